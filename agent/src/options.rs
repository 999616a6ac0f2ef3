//! How an agent is configured.

use std::net::SocketAddr;
use std::path::PathBuf;

use cacheplane_model::{Capacity, Transport};
use cacheplane_ndn::NameBuf;

use crate::controllers::Controllers;

/// How to run an agent. The default is a plain NDN forwarder that listens nowhere.
#[derive(Clone, Default)]
pub struct Options {
    /// The controllers to take policies from. Without any, the agent is a plain NDN forwarder.
    pub controllers: Option<Controllers>,
    /// The Unix socket on which to listen for applications.
    pub socket: Option<PathBuf>,
    /// The UDP addresses to listen on. If there are any, a UDP address in the policy is not opened.
    pub udp: Vec<SocketAddr>,
    /// The TCP addresses to listen on. If there are any, a TCP address in the policy is not opened.
    pub tcp: Vec<SocketAddr>,
    /// The size of the store until there is a policy, whether a saved one or a controller's.
    pub cache: Option<Capacity>,
    /// The Unix socket of an NFD to run beside.
    pub nfd: Option<PathBuf>,
    /// The folder in which the last good policy is kept. It is used only with `controllers`.
    pub state: Option<PathBuf>,
    /// The names of the network regions that this router is in. An Interest whose forwarding hint
    /// is a prefix of one has arrived, and loses that forwarding hint.
    pub regions: Vec<NameBuf>,
    /// The address on which to serve `/metrics` and `/healthz` over HTTP.
    pub metrics: Option<SocketAddr>,
    /// Whether to hold each packet back for its link's delay, so that routers on one machine behave
    /// as if they were far apart.
    pub emulate_delay: bool,
}

impl Options {
    /// The UDP addresses to listen on, and then the TCP ones.
    pub(crate) fn listen_addresses(&self) -> impl Iterator<Item = (Transport, SocketAddr)> {
        let udp = self.udp.iter().map(|&address| (Transport::Udp, address));
        let tcp = self.tcp.iter().map(|&address| (Transport::Tcp, address));
        udp.chain(tcp)
    }
}
