//! Keeps a face to each neighbour and origin that the policy names, and probes the neighbours.
//!
//! A probe is a frame with no packet, whose header names the router that sent it. Agents send one
//! on each link about twice a second, and a link that stays silent for [`LINK_TIMEOUT`] is taken
//! down. Over UDP both ends make their own face. Over TCP only one end dials, and the other learns
//! from the first probe which neighbour the connection belongs to.

mod addresses;
mod link;

use cacheplane_forwarder::header::Extension;
use cacheplane_forwarder::{FaceId, FaceKind, LINK_TIMEOUT, PROBE_INTERVAL, Route};
use cacheplane_model::policy::{Neighbour, ProviderPolicy};
use cacheplane_model::{Address, Micros, RouterId};
use cacheplane_ndn::{LpHeader, MAX_PACKET_SIZE, NameBuf};

use self::addresses::Addresses;
pub(crate) use self::addresses::Hosts;
use self::link::{Health, Link};
use super::data_plane::DataPlane;
use crate::faces::{Persistency, Priority, Role};
use crate::options::Options;

/// The value of [`Route::origin`] that marks the routes to providers' origins. NFD does not use it.
const ADDED_BY_POLICY: u64 = 200;
/// The least time between probes. It is a little under their interval, so that a check that comes
/// on time is never too early to send them.
const MIN_PROBE_GAP: Micros = PROBE_INTERVAL * 9 / 10;

/// The origin of a provider that is attached to this router.
#[derive(PartialEq)]
pub(super) struct Origin {
    prefix: NameBuf,
    address: Address,
}

/// The origins that a policy's providers have at this router.
pub(super) fn origins(providers: &[ProviderPolicy]) -> Vec<Origin> {
    let origin = |provider: &ProviderPolicy| {
        Some(Origin {
            address: provider.origin.clone()?,
            prefix: provider.prefix.clone(),
        })
    };
    providers.iter().filter_map(origin).collect()
}

pub(super) struct Links {
    /// One for each neighbour, in the policy's order.
    links: Vec<Link>,
    origins: Vec<Origin>,
    addresses: Addresses,
    emulate_delay: bool,
    next_probe: Micros,
    /// Whether a neighbour has been lost or regained since the uplink last asked.
    lost_changed: bool,
}

impl Links {
    pub(super) fn new(options: &Options) -> Self {
        Self {
            links: Vec::new(),
            origins: Vec::new(),
            addresses: Addresses::new(options),
            emulate_delay: options.emulate_delay,
            next_probe: 0,
            lost_changed: false,
        }
    }

    pub(super) fn origins(&self) -> &[Origin] {
        &self.origins
    }

    /// Takes effect at the next [`Links::rebuild`].
    pub(super) fn set_origins(&mut self, origins: Vec<Origin>) {
        self.origins = origins;
    }

    /// Takes effect at the next [`Links::rebuild`].
    pub(super) fn set_hosts(&mut self, hosts: Hosts) {
        self.addresses.set_hosts(hosts);
    }

    /// The neighbours that cannot be reached.
    pub(super) fn lost(&self) -> Vec<RouterId> {
        let lost = self.links.iter().filter(|link| link.health.is_lost());
        lost.map(|link| link.neighbour.router).collect()
    }

    /// Whether a neighbour has been lost or regained since the last call.
    pub(super) fn take_lost_changed(&mut self) -> bool {
        std::mem::take(&mut self.lost_changed)
    }

    /// Makes the faces match the forwarder's settings and the origins. Faces that are still right
    /// are kept.
    pub(super) fn rebuild(&mut self, plane: &mut DataPlane) {
        self.addresses.listen_on_own_address(plane);
        self.connect_neighbours(plane);
        let mut needed = self.connect_origins(plane);
        needed.extend(self.link_faces());
        release_other_faces(plane, &needed);
        self.notice_face_changes(plane);
        self.configure_link_faces(plane);
    }

    fn link_faces(&self) -> impl Iterator<Item = FaceId> {
        self.links.iter().filter_map(|link| link.face)
    }

    /// Makes a link for each neighbour. One that had a link before keeps that link's health.
    fn connect_neighbours(&mut self, plane: &mut DataPlane) {
        let mut old_links = std::mem::take(&mut self.links);
        for neighbour in plane.forwarder.settings().neighbours.clone() {
            let old_link = old_links
                .iter()
                .position(|link| link.neighbour.name == neighbour.name)
                .map(|index| old_links.swap_remove(index));
            let face = self.face_to_neighbour(plane, &neighbour, old_link.as_ref());
            let health = match old_link {
                Some(link) => link.health,
                None => Health::new(plane.now()),
            };
            self.links.push(Link {
                neighbour,
                face,
                health,
            });
        }
    }

    fn face_to_neighbour(
        &self,
        plane: &mut DataPlane,
        neighbour: &Neighbour,
        old_link: Option<&Link>,
    ) -> Option<FaceId> {
        let address = neighbour.address.as_ref()?;
        let settings = plane.forwarder.settings();
        if !self.addresses.is_dialled_by(settings, neighbour) {
            return self.addresses.face_to(plane, address);
        }
        // Only the neighbour can make this connection. Keep the one that it made, unless it moved.
        let old_link = old_link.filter(|link| link.neighbour.address == neighbour.address)?;
        let face = plane.faces.table.get(old_link.face?)?;
        (!face.is_udp()).then_some(face.id)
    }

    /// Gives each origin a face and a route, and returns the faces.
    fn connect_origins(&self, plane: &mut DataPlane) -> Vec<FaceId> {
        let rib = plane.forwarder.rib_mut();
        rib.remove_where(|route| route.origin == ADDED_BY_POLICY);
        let mut faces = Vec::new();
        for origin in &self.origins {
            let Some(face) = self.addresses.face_to(plane, &origin.address) else {
                continue;
            };
            let route = Route {
                origin: ADDED_BY_POLICY,
                ..Route::to(face)
            };
            let rib = plane.forwarder.rib_mut();
            rib.add(origin.prefix.as_name(), route);
            plane.assign(face, Role::Origin, FaceKind::Remote);
            faces.push(face);
        }
        faces
    }

    /// Gives each link's face its settings, and tells the forwarder which face leads where.
    fn configure_link_faces(&mut self, plane: &mut DataPlane) {
        let mut faces_by_router = Vec::new();
        for link in &self.links {
            if let Some(face) = link.face {
                self.configure_link_face(plane, face, &link.neighbour);
                faces_by_router.push((link.neighbour.router, face));
            }
        }
        plane.forwarder.set_links(faces_by_router);
        self.update_health(plane);
    }

    fn configure_link_face(&self, plane: &mut DataPlane, id: FaceId, neighbour: &Neighbour) {
        let now = plane.now();
        let old_kind = plane.faces.table.get(id).map(|face| face.kind);
        let kind = if neighbour.agent {
            FaceKind::Agent
        } else {
            FaceKind::Remote
        };
        plane.assign(id, Role::Link(neighbour.name.clone()), kind);

        let Some(face) = plane.faces.table.get_mut(id) else {
            return;
        };
        face.mtu = match neighbour.mtu {
            Some(mtu) if face.is_udp() => MAX_PACKET_SIZE.min(mtu as usize),
            _ => MAX_PACKET_SIZE,
        };
        if self.emulate_delay {
            face.emulated_delay = neighbour.delay;
        }
        if old_kind != Some(FaceKind::Agent) {
            // The face is new as a link, so its earlier silence does not count against it.
            face.last_active = now;
            send_probe(plane, id);
        }
    }

    /// Handles a probe that says that it comes from `router`.
    pub(super) fn on_probe(&mut self, plane: &mut DataPlane, id: FaceId, router: RouterId) {
        let Some(face) = plane.faces.table.get(id) else {
            return;
        };
        if face.kind == FaceKind::Agent {
            plane.mark_up(id);
            self.notice_face_changes(plane);
        } else if !face.is_udp() && face.role == Role::Ordinary {
            self.adopt_connection(plane, id, router);
        }
    }

    /// Makes a TCP connection the link to `router`, if that neighbour is the one to dial and the
    /// connection comes from its host. The link's previous face is closed.
    fn adopt_connection(&mut self, plane: &mut DataPlane, id: FaceId, router: RouterId) {
        let Some(caller) = plane.faces.table.get(id).and_then(|face| face.peer()) else {
            return;
        };
        let settings = plane.forwarder.settings();
        let link = self.links.iter_mut().find(|link| {
            link.neighbour.router == router
                && self.addresses.is_dialled_by(settings, &link.neighbour)
                && self.addresses.is_host_of(&link.neighbour, caller.ip())
        });
        let Some(link) = link else {
            return;
        };
        let previous_face = link.face.replace(id);
        self.configure_link_faces(plane);
        if let Some(previous_face) = previous_face {
            plane.close(previous_face);
            self.notice_face_changes(plane);
        }
    }

    /// Takes down the links that have been silent for too long, and sends the probes that are due.
    pub(super) fn probe_neighbours(&mut self, plane: &mut DataPlane) {
        let now = plane.now();
        let probes_are_due = self.next_probe <= now;
        if probes_are_due {
            self.next_probe = now + MIN_PROBE_GAP;
        }
        let faces: Vec<FaceId> = self.link_faces().collect();
        for id in faces {
            take_down_if_silent(plane, id);
            self.notice_face_changes(plane);
            if probes_are_due {
                send_probe(plane, id);
            }
        }
        self.update_health(plane);
    }

    /// Must follow anything that may have closed a face, or marked one up or down.
    pub(super) fn notice_face_changes(&mut self, plane: &mut DataPlane) {
        if plane.take_faces_changed() {
            self.update_health(plane);
        }
    }

    fn update_health(&mut self, plane: &DataPlane) {
        for link in &mut self.links {
            if link.update_health(&plane.faces) {
                self.lost_changed = true;
            }
        }
    }
}

/// Gives up the faces to neighbours and origins that are not among the `needed`.
fn release_other_faces(plane: &mut DataPlane, needed: &[FaceId]) {
    let faces = plane.faces.table.iter();
    let unneeded: Vec<FaceId> = faces
        .filter(|face| matches!(face.role, Role::Link(_) | Role::Origin))
        .map(|face| face.id)
        .filter(|id| !needed.contains(id))
        .collect();
    for id in unneeded {
        plane.assign(id, Role::Ordinary, FaceKind::Remote);
        let Some(face) = plane.faces.table.get(id) else {
            continue;
        };
        // A face that an operator created, or gave a route, stays as an ordinary face.
        if face.persistency == Persistency::OnDemand && !has_route(plane, id) {
            plane.close(id);
        } else if face.is_udp() {
            // No probe will come to bring it up again.
            plane.mark_up(id);
        }
    }
}

fn has_route(plane: &DataPlane, face: FaceId) -> bool {
    let mut routes = plane.forwarder.rib().iter().flat_map(|(_, routes)| routes);
    routes.any(|route| route.face == face)
}

/// Takes a face to an agent down if nothing has come by it for [`LINK_TIMEOUT`].
fn take_down_if_silent(plane: &mut DataPlane, id: FaceId) {
    let Some(face) = plane.faces.table.get(id) else {
        return;
    };
    let silence = plane.now() - face.last_active;
    if face.kind != FaceKind::Agent || silence < LINK_TIMEOUT + face.emulated_delay {
        return;
    }
    if face.is_udp() {
        plane.mark_down(id);
    } else if face.up {
        plane.faces.broken.push(id);
    }
}

/// Sends a probe by a face, if it leads to an agent. A UDP face is probed even while it is down,
/// since that is how the neighbour learns that the link works again.
pub(super) fn send_probe(plane: &mut DataPlane, id: FaceId) {
    let Some(face) = plane.faces.table.get(id) else {
        return;
    };
    let can_send = face.up || face.is_udp();
    if face.kind != FaceKind::Agent || !can_send {
        return;
    }
    let mut extension = Vec::new();
    Extension::Probe(plane.forwarder.settings().router).write(&mut extension);
    let header = LpHeader {
        extension: &extension,
        ..LpHeader::default()
    };
    plane.faces.send_frame(id, &header, &[], Priority::Prompt);
}
