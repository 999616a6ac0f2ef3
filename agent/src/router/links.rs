//! Keeps a face to each neighbour and origin that the policy names, and probes the neighbours.

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr};

use cacheplane_forwarder::header::Extension;
use cacheplane_forwarder::{
    FaceId, FaceKind, LINK_TIMEOUT, PROBE_INTERVAL, Prepared, Retired, Route,
};
use cacheplane_model::policy::{Neighbour, ProviderPolicy};
use cacheplane_model::{Address, Micros, RouterId, Transport};
use cacheplane_ndn::{LpHeader, MAX_PACKET_SIZE, NameBuf};

use super::Router;
use super::lifecycle::any_address;
use crate::Options;
use crate::faces::{Carrier, Persistency, Role};

/// Marks the routes to origins in the RIB. NFD has no use for this number.
const ORIGIN_POLICY: u64 = 200;

struct Link {
    neighbour: Neighbour,
    face: Option<FaceId>,
    /// Whether it has ever been up, and until when it need not be.
    proven: bool,
    grace: Micros,
    lost: bool,
}

#[derive(Default)]
pub(super) struct Links {
    links: Vec<Link>,
    origins: Vec<(NameBuf, Address)>,
    /// The router's own address in the policy, once it listens there.
    listening: Option<Address>,
    /// The transports on which the operator has chosen where to listen, in the order that the controller hears of.
    chosen: Vec<Transport>,
    hosts: HashMap<String, Vec<IpAddr>>,
    emulate_delay: bool,
    next_probe: Micros,
}

impl Links {
    pub fn new(options: &Options) -> Self {
        let chosen = [
            (Transport::Udp, &options.udp),
            (Transport::Tcp, &options.tcp),
        ];
        let chosen = chosen
            .into_iter()
            .filter(|(_, addresses)| !addresses.is_empty())
            .map(|chosen| chosen.0)
            .collect();
        Self {
            chosen,
            emulate_delay: options.emulate_delay,
            ..Self::default()
        }
    }

    pub fn lost(&self) -> Vec<RouterId> {
        self.links
            .iter()
            .filter(|link| link.lost)
            .map(|link| link.neighbour.router)
            .collect()
    }

    fn addresses(&self, address: &Address) -> Vec<SocketAddr> {
        let ips = address.host.parse().map_or_else(
            |_| self.hosts.get(&address.host).cloned().unwrap_or_default(),
            |ip| vec![ip],
        );
        ips.into_iter()
            .map(|ip| SocketAddr::new(ip, address.port))
            .collect()
    }
}

fn origins(providers: &[ProviderPolicy]) -> Vec<(NameBuf, Address)> {
    providers
        .iter()
        .filter_map(|provider| Some((provider.prefix.clone(), provider.origin.clone()?)))
        .collect()
}

impl Router {
    pub fn apply(&mut self, prepared: Prepared) -> Retired {
        let (origins, settings) = (origins(prepared.providers()), prepared.settings().clone());
        let changed = *settings != *self.forwarder.settings();
        let retired = self.forwarder.apply(self.now(), prepared);
        if changed || origins != self.links.origins {
            self.links.origins = origins;
            self.make_links();
        }
        retired
    }

    /// Takes what host names have resolved to.
    pub fn set_hosts(&mut self, hosts: HashMap<String, Vec<IpAddr>>) {
        self.links.hosts = hosts;
        self.make_links();
    }

    fn listen_as_told(&mut self) {
        let wanted = self
            .forwarder
            .settings()
            .address
            .clone()
            .filter(|own| !self.links.chosen.contains(&own.transport));
        let Some(own) = wanted.filter(|own| self.links.listening.as_ref() != Some(own)) else {
            return;
        };
        let Some(&exact) = self.links.addresses(&own).first() else {
            return;
        };
        // Behind NAT, the address that neighbours know is not one of this machine's.
        let bound = self
            .listen_on(own.transport, exact)
            .or_else(|error| match error.kind() {
                std::io::ErrorKind::AddrNotAvailable => {
                    self.listen_on(own.transport, any_address(exact, own.port))
                }
                _ => Err(error),
            });
        match bound {
            Ok(bound) => {
                tracing::info!("listening on {}", Address::new(own.transport, bound));
                self.links.listening = Some(own);
            }
            Err(error) => {
                tracing::error!(%error, "cannot listen on {own}, which the network gives this router")
            }
        }
    }

    fn face_to(&mut self, address: &Address) -> Option<FaceId> {
        let peer = *self.links.addresses(address).first()?;
        let Some(id) = self.find_face(address.transport, peer) else {
            let made = self.dial(address.transport, peer, Persistency::OnDemand);
            return made
                .inspect_err(|error| tracing::error!(%error, "cannot make a face to {address}"))
                .ok();
        };
        // The router may have begun to listen since the face was made.
        let best = (address.transport == Transport::Udp)
            .then(|| self.udp_socket_for(peer).ok())
            .flatten();
        if let (Carrier::Udp { socket, .. }, Some(best)) =
            (&mut self.faces.get_mut(id)?.carrier, best)
        {
            *socket = best;
        }
        Some(id)
    }

    /// A link is over TCP if either end listens on TCP, and then only one end dials.
    fn awaits_call_from(&self, neighbour: &Neighbour) -> bool {
        let settings = self.forwarder.settings();
        let own = settings.address.as_ref().map(|own| own.transport).or(self
            .links
            .chosen
            .first()
            .copied());
        let theirs = neighbour.address.as_ref().map(|address| address.transport);
        neighbour.agent
            && own == Some(Transport::Tcp)
            && (theirs != own || neighbour.router < settings.router)
    }

    fn make_links(&mut self) {
        self.listen_as_told();
        let (mut old, mut used) = (std::mem::take(&mut self.links.links), Vec::new());
        for neighbour in self.forwarder.settings().neighbours.clone() {
            let before = old
                .iter()
                .position(|link| link.neighbour.name == neighbour.name)
                .map(|at| old.swap_remove(at));
            let face = match &neighbour.address {
                Some(_) if self.awaits_call_from(&neighbour) => {
                    let same = before
                        .as_ref()
                        .filter(|link| link.neighbour.address == neighbour.address);
                    same.and_then(|link| link.face)
                        .filter(|&face| self.faces.get(face).is_some_and(|face| !face.is_udp()))
                }
                Some(address) => self.face_to(address),
                None => None,
            };
            let (proven, grace, lost) = before
                .map_or((false, self.now() + LINK_TIMEOUT, false), |link| {
                    (link.proven, link.grace, link.lost)
                });
            used.extend(face);
            self.links.links.push(Link {
                neighbour,
                face,
                proven,
                grace,
                lost,
            });
        }
        self.forwarder
            .rib_mut()
            .remove_where(|route| route.origin == ORIGIN_POLICY);
        for (prefix, address) in self.links.origins.clone() {
            let Some(face) = self.face_to(&address) else {
                continue;
            };
            self.forwarder.rib_mut().add(
                prefix.as_name(),
                Route {
                    origin: ORIGIN_POLICY,
                    ..Route::to(face)
                },
            );
            self.assign(face, Role::Origin, FaceKind::Remote);
            used.push(face);
        }
        let unused = self.faces.iter().filter(|face| {
            matches!(face.role, Role::Link(_) | Role::Origin) && !used.contains(&face.id)
        });
        for (id, persistency) in unused
            .map(|face| (face.id, face.persistency))
            .collect::<Vec<_>>()
        {
            // An operator's face or route keeps it, as an ordinary face.
            let routed = self
                .forwarder
                .rib()
                .iter()
                .flat_map(|(_, routes)| routes)
                .any(|route| route.face == id);
            self.assign(id, Role::None, FaceKind::Remote);
            if persistency == Persistency::OnDemand && !routed {
                self.close(id);
            } else if self.faces.get(id).is_some_and(|face| face.is_udp()) {
                self.set_up(id, true);
            }
        }
        self.adopt_link_faces();
    }

    fn assign(&mut self, id: FaceId, role: Role, kind: FaceKind) {
        self.forwarder.set_face_kind(id, kind);
        if let Some(face) = self.faces.get_mut(id) {
            (face.role, face.kind, face.local_fields, face.emulated_delay) = (role, kind, false, 0);
        }
    }

    fn adopt_link_faces(&mut self) {
        let linked: Vec<_> = self
            .links
            .links
            .iter()
            .filter_map(|link| Some((link.neighbour.clone(), link.face?)))
            .collect();
        for (neighbour, id) in &linked {
            let is_new = self
                .faces
                .get(*id)
                .is_some_and(|face| face.kind != FaceKind::Agent);
            self.assign(
                *id,
                Role::Link(neighbour.name.clone()),
                if neighbour.agent {
                    FaceKind::Agent
                } else {
                    FaceKind::Remote
                },
            );
            let (now, emulate) = (self.now(), self.links.emulate_delay);
            let Some(face) = self.faces.get_mut(*id) else {
                continue;
            };
            face.mtu = neighbour
                .mtu
                .filter(|_| face.is_udp())
                .map_or(MAX_PACKET_SIZE, |mtu| MAX_PACKET_SIZE.min(mtu as usize));
            face.emulated_delay = if emulate { neighbour.delay } else { 0 };
            if is_new {
                face.heard = now;
                self.probe(*id);
            }
        }
        self.forwarder.set_links(
            linked
                .into_iter()
                .map(|(neighbour, face)| (neighbour.router, face))
                .collect(),
        );
        self.check_links();
    }

    pub(super) fn probe(&mut self, id: FaceId) {
        if self
            .faces
            .get(id)
            .is_some_and(|face| face.kind == FaceKind::Agent && (face.up || face.is_udp()))
        {
            let mut extension = Vec::new();
            Extension::Probe(self.forwarder.settings().router).write(&mut extension);
            self.faces.send_frame(
                id,
                &LpHeader {
                    extension: &extension,
                    ..LpHeader::default()
                },
                &[],
                true,
            );
        }
    }

    /// A neighbour that dials is known by its probe, and believed if it calls from its own host.
    pub(super) fn on_probe(&mut self, id: FaceId, router: RouterId) {
        let Some(face) = self.faces.get(id) else {
            return;
        };
        if face.kind == FaceKind::Agent {
            return self.set_up(id, true);
        }
        let caller = face
            .peer()
            .filter(|_| !face.is_udp() && face.role == Role::None)
            .map(|peer| peer.ip());
        let is_caller = |link: &Link| {
            let addresses = link
                .neighbour
                .address
                .iter()
                .flat_map(|address| self.links.addresses(address));
            let from_its_host = addresses
                .into_iter()
                .any(|address| Some(address.ip()) == caller);
            link.neighbour.router == router
                && self.awaits_call_from(&link.neighbour)
                && from_its_host
        };
        if let Some(at) = self.links.links.iter().position(is_caller) {
            let replaced = self.links.links[at].face.replace(id);
            self.adopt_link_faces();
            replaced.into_iter().for_each(|old| self.close(old));
        }
    }

    pub(super) fn tend_links(&mut self) {
        let now = self.now();
        let probing = self.links.next_probe <= now;
        if probing {
            self.links.next_probe = now + PROBE_INTERVAL * 9 / 10;
        }
        for id in self
            .links
            .links
            .iter()
            .filter_map(|link| link.face)
            .collect::<Vec<_>>()
        {
            let Some(face) = self
                .faces
                .get(id)
                .filter(|face| face.kind == FaceKind::Agent)
            else {
                continue;
            };
            match (
                now - face.heard >= LINK_TIMEOUT + face.emulated_delay,
                face.is_udp(),
            ) {
                (true, true) => self.set_up(id, false),
                (true, false) if face.up => self.faces.broken.push(id),
                _ => {}
            }
            if probing {
                self.probe(id);
            }
        }
        self.check_links();
    }

    /// Notes which neighbours are lost. One that has never been reached is given time first.
    pub(super) fn check_links(&mut self) {
        for link in &mut self.links.links {
            let up = link
                .face
                .and_then(|face| self.faces.get(face))
                .is_some_and(|face| face.up);
            link.proven |= up;
            let lost = !up && (link.proven || link.grace <= self.faces.now);
            if std::mem::replace(&mut link.lost, lost) != lost {
                self.uplink.note_change();
                match (lost, &link.neighbour.address) {
                    (false, _) => tracing::info!(neighbour = ?link.neighbour.name, "a link is up"),
                    (true, Some(address)) => {
                        tracing::warn!(neighbour = ?link.neighbour.name, %address, "a link is down")
                    }
                    (true, None) => {
                        tracing::warn!(neighbour = ?link.neighbour.name, "a link is down, as the neighbour has no address")
                    }
                }
            }
        }
    }
}
