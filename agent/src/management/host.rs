//! What management needs from the router that it manages.

use std::io;
use std::net::SocketAddr;

use cacheplane_forwarder::{FaceId, Forwarder};
use cacheplane_model::Transport;

use super::face_events::FaceEvents;
use crate::faces::{Faces, Persistency};

/// The router, as management sees it.
pub(crate) trait Host {
    /// Lends the tables that commands change and datasets describe.
    fn tables(&mut self) -> Tables<'_>;

    /// The URI of each socket that the router listens on.
    fn listening_uris(&self) -> Vec<String>;

    /// Makes a face to `peer`. A TCP face is down until it has connected.
    fn dial(
        &mut self,
        transport: Transport,
        peer: SocketAddr,
        persistency: Persistency,
    ) -> io::Result<FaceId>;

    /// Closes a face and removes its routes.
    fn close(&mut self, face: FaceId);
}

/// The parts of a router that management reads and changes directly.
pub(crate) struct Tables<'a> {
    pub(crate) forwarder: &'a mut Forwarder,
    /// Also gives the time, and carries the answers.
    pub(crate) faces: &'a mut Faces,
    pub(crate) events: &'a mut FaceEvents,
}
