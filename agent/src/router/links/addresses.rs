//! Turns the addresses in a policy into sockets and faces.

use std::collections::HashMap;
use std::io::ErrorKind;
use std::net::{IpAddr, SocketAddr};

use cacheplane_forwarder::FaceId;
use cacheplane_model::policy::{Neighbour, Settings};
use cacheplane_model::{Address, Transport};

use crate::faces::{Carrier, Persistency};
use crate::options::Options;
use crate::router::data_plane::DataPlane;
use crate::router::sockets::wildcard_like;

/// The IP addresses of each host name, best first.
pub(crate) type Hosts = HashMap<String, Vec<IpAddr>>;

/// What the router knows of its own addresses and of other hosts'.
pub(super) struct Addresses {
    hosts: Hosts,
    /// The transport of each address in the options. The controller hears of the first.
    configured: Vec<Transport>,
    /// The router's own address in the policy, once it listens there.
    listening: Option<Address>,
}

impl Addresses {
    pub(super) fn new(options: &Options) -> Self {
        let configured = options.listen_addresses().map(|(transport, _)| transport);
        Self {
            hosts: Hosts::new(),
            configured: configured.collect(),
            listening: None,
        }
    }

    pub(super) fn set_hosts(&mut self, hosts: Hosts) {
        self.hosts = hosts;
    }

    /// The IP addresses of a host. A name that has not been resolved yet has none.
    fn ips(&self, host: &str) -> Vec<IpAddr> {
        match host.parse() {
            Ok(ip) => vec![ip],
            Err(_) => self.hosts.get(host).cloned().unwrap_or_default(),
        }
    }

    fn resolve(&self, address: &Address) -> Option<SocketAddr> {
        let ip = *self.ips(&address.host).first()?;
        Some(SocketAddr::new(ip, address.port))
    }

    pub(super) fn is_host_of(&self, neighbour: &Neighbour, ip: IpAddr) -> bool {
        match &neighbour.address {
            Some(address) => self.ips(&address.host).contains(&ip),
            None => false,
        }
    }

    /// Whether this router waits for the neighbour to connect, and makes no face to it itself.
    ///
    /// A link between agents uses TCP if either end listens on TCP, and only one end dials. If both
    /// listen on TCP, the one with the lower id dials.
    pub(super) fn is_dialled_by(&self, settings: &Settings, neighbour: &Neighbour) -> bool {
        let own_transport = match &settings.address {
            Some(address) => Some(address.transport),
            None => self.configured.first().copied(),
        };
        if !neighbour.agent || own_transport != Some(Transport::Tcp) {
            return false;
        }
        let their_transport = neighbour.address.as_ref().map(|address| address.transport);
        their_transport != Some(Transport::Tcp) || neighbour.router < settings.router
    }

    /// Listens on the address that the policy gives this router, unless the options already say
    /// where to listen on that transport. A failure is logged.
    pub(super) fn listen_on_own_address(&mut self, plane: &mut DataPlane) {
        let Some(own) = &plane.forwarder.settings().address else {
            return;
        };
        if self.configured.contains(&own.transport) || self.listening.as_ref() == Some(own) {
            return;
        }
        let Some(exact) = self.resolve(own) else {
            return;
        };

        let udp = &mut plane.faces.udp;
        let bound = match plane.sockets.listen(udp, own.transport, exact) {
            // Behind NAT, the address that neighbours know is not one of this machine's.
            Err(error) if error.kind() == ErrorKind::AddrNotAvailable => {
                let any_interface = SocketAddr::new(wildcard_like(exact), own.port);
                plane.sockets.listen(udp, own.transport, any_interface)
            }
            outcome => outcome,
        };
        match bound {
            Ok(bound) => {
                tracing::info!("listening on {}", Address::new(own.transport, bound));
                self.listening = Some(own.clone());
            }
            Err(error) => tracing::error!(
                %error,
                "cannot listen on {own}, which the network gives this router"
            ),
        }
    }

    /// Finds or makes a face to an address. Gives `None` if its host has not been resolved, or if
    /// the face cannot be made.
    pub(super) fn face_to(&self, plane: &mut DataPlane, address: &Address) -> Option<FaceId> {
        let peer = self.resolve(address)?;
        if let Some(id) = plane.faces.table.to_peer(address.transport, peer) {
            use_best_udp_socket(plane, id);
            return Some(id);
        }
        match plane.dial(address.transport, peer, Persistency::OnDemand) {
            Ok(id) => Some(id),
            Err(error) => {
                tracing::error!(%error, "cannot make a face to {address}");
                None
            }
        }
    }
}

/// Chooses a UDP face's socket again, since the router may have begun to listen after making it.
fn use_best_udp_socket(plane: &mut DataPlane, id: FaceId) {
    if let Some(face) = plane.faces.table.get_mut(id)
        && let Carrier::Udp { socket, peer } = &mut face.carrier
        && let Ok(best) = plane.sockets.udp_socket_for(&mut plane.faces.udp, *peer)
    {
        *socket = best;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether router `own` waits for router `other`. Each is an id and an address.
    fn waits(own: (u32, &str), other: (u32, &str)) -> bool {
        let (router, address) = own;
        let settings = Settings {
            router,
            address: address.parse().ok(),
            ..Settings::default()
        };
        let (router, address) = other;
        let neighbour = Neighbour {
            router,
            address: address.parse().ok(),
            agent: true,
            ..Neighbour::default()
        };
        Addresses::new(&Options::default()).is_dialled_by(&settings, &neighbour)
    }

    #[test]
    fn exactly_one_end_of_a_tcp_link_waits() {
        let tcp = "tcp://192.0.2.1:6363";
        let udp = "udp://192.0.2.2:6363";

        assert!(waits((2, tcp), (1, tcp)));
        assert!(!waits((1, tcp), (2, tcp)));

        assert!(waits((1, tcp), (2, udp)));
        assert!(!waits((2, udp), (1, tcp)));

        assert!(!waits((2, udp), (1, udp)));
    }
}
