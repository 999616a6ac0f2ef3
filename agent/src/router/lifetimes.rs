//! What becomes of a face when it connects, fails or falls idle.
//!
//! A permanent TCP face survives a failure: it goes down, waits, dials again, and comes back up
//! with its number and its routes. Any other face is closed when its connection fails. A UDP face
//! has no connection, so only an on-demand one ends by itself, after a long silence.

use std::net::SocketAddr;

use cacheplane_forwarder::FaceId;
use cacheplane_model::{Micros, SECOND, Transport};

use super::data_plane::DataPlane;
use crate::faces::{Carrier, Face, Persistency, Stream, uri};

/// A face is only checked once it has been quiet this long. So this is also the pause between a
/// failure and the next attempt to connect.
const QUIET_AFTER: Micros = SECOND / 2;
/// How long a TCP connection may take. The kernel's own limit is minutes.
const CONNECT_TIMEOUT: Micros = 3 * SECOND;

/// Handles the end of an attempt to connect. Returns true if it succeeded and the face is up.
/// Otherwise the face is reported as broken.
pub(super) fn finish_dial(plane: &mut DataPlane, id: FaceId) -> bool {
    let now = plane.now();
    if let Some(face) = plane.faces.table.get_mut(id)
        && let Some(local) = connected_address(face)
    {
        face.uris.local = uri(Transport::Tcp, local);
        face.last_active = now;
        plane.mark_up(id);
        true
    } else {
        plane.faces.broken.push(id);
        false
    }
}

/// The local address of a TCP face, if its socket is connected.
fn connected_address(face: &Face) -> Option<SocketAddr> {
    let Carrier::Stream(stream) = &face.carrier else {
        return None;
    };
    let socket = stream.socket.as_ref()?;
    if socket.peer_addr().is_err() {
        return None;
    }
    socket.local_addr().ok()?.as_socket()
}

/// Handles a face whose connection has failed.
pub(super) fn on_broken(plane: &mut DataPlane, id: FaceId) {
    let now = plane.now();
    let Some(face) = plane.faces.table.get_mut(id) else {
        return;
    };
    if face.effective_persistency() == Persistency::Permanent
        && let Carrier::Stream(stream) = &mut face.carrier
        && let Some(peer) = stream.peer
    {
        *stream = Stream::unconnected(peer);
        face.last_active = now;
        plane.mark_down(id);
    } else {
        plane.close(id);
    }
}

/// Closes idle faces, dials failed ones again, and gives up on connections that take too long.
pub(super) fn check_quiet_faces(plane: &mut DataPlane) {
    let now = plane.now();
    let faces = plane.faces.table.iter();
    let quiet: Vec<FaceId> = faces
        .filter(|face| now - face.last_active >= QUIET_AFTER)
        .map(|face| face.id)
        .collect();
    for id in quiet {
        check_quiet_face(plane, id);
    }
}

fn check_quiet_face(plane: &mut DataPlane, id: FaceId) {
    let now = plane.now();
    let Some(face) = plane.faces.table.get_mut(id) else {
        return;
    };
    if face.idle_deadline().is_some_and(|deadline| deadline <= now) {
        plane.close(id);
        return;
    }
    let Carrier::Stream(stream) = &mut face.carrier else {
        return;
    };
    if stream.socket.is_none()
        && let Some(peer) = stream.peer
    {
        *stream = Stream::dial(peer);
        face.last_active = now;
        plane.watch_stream(id);
    } else if stream.connecting && now - face.last_active >= CONNECT_TIMEOUT {
        plane.faces.broken.push(id);
    } else {
        stream.shrink_buffers();
    }
}
