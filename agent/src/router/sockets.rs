//! The sockets that the router listens on, and the poll that says which sockets are ready.
//!
//! UDP sockets are opened here too, but the faces keep the list of them, because faces send by
//! them. The functions that need that list take it as `udp`.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::os::fd::{AsRawFd, RawFd};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Context;
use cacheplane_model::{Address, Transport};
use mio::unix::SourceFd;
use mio::{Events, Interest, Poll, Token};
use socket2::Socket;

use crate::faces::{Udp, listen_tcp, listen_unix, uri};
use crate::options::Options;

/// What a readiness event is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Source {
    /// The queue of tasks from other threads.
    Tasks,
    /// The Unix or TCP listener with this index.
    Listener(usize),
    /// The UDP socket with this index.
    Udp(usize),
    /// The stream of the face in this slot.
    Stream(usize),
}

impl Source {
    /// A token holds the kind of source in this many low bits, and the index above them.
    const KIND_BITS: u32 = 2;
    const KIND_MASK: usize = (1 << Self::KIND_BITS) - 1;

    pub(super) fn token(self) -> Token {
        let (kind, index) = match self {
            Self::Tasks => (0, 0),
            Self::Listener(index) => (1, index),
            Self::Udp(index) => (2, index),
            Self::Stream(slot) => (3, slot),
        };
        Token((index << Self::KIND_BITS) | kind)
    }

    pub(super) fn of(Token(token): Token) -> Self {
        let index = token >> Self::KIND_BITS;
        match token & Self::KIND_MASK {
            0 => Self::Tasks,
            1 => Self::Listener(index),
            2 => Self::Udp(index),
            _ => Self::Stream(index),
        }
    }
}

/// A Unix or TCP socket that accepts connections.
pub(super) struct Listener {
    pub(super) socket: Socket,
    pub(super) uri: String,
    /// The file of a Unix socket. It is removed with the listener.
    file: Option<PathBuf>,
}

impl Drop for Listener {
    fn drop(&mut self) {
        if let Some(file) = &self.file {
            // A file that stays does no harm, because the next start replaces it.
            let _ = std::fs::remove_file(file);
        }
    }
}

pub(super) struct Sockets {
    /// None is ever removed, so an index into this list stays valid.
    listeners: Vec<Listener>,
    poll: Poll,
}

impl Sockets {
    pub(super) fn new(poll: Poll) -> Self {
        Self {
            listeners: Vec::new(),
            poll,
        }
    }

    pub(super) fn listeners(&self) -> &[Listener] {
        &self.listeners
    }

    /// Waits until a socket is ready, or for `timeout` at most.
    pub(super) fn wait(&mut self, events: &mut Events, timeout: Duration) -> io::Result<()> {
        self.poll.poll(events, Some(timeout))
    }

    /// Asks for events about a socket, until it is closed.
    pub(super) fn watch(&self, socket: RawFd, source: Source) -> io::Result<()> {
        // An event reports a change, so asking for writability costs a wake-up only after a write.
        let interest = Interest::READABLE | Interest::WRITABLE;
        let registry = self.poll.registry();
        registry.register(&mut SourceFd(&socket), source.token(), interest)
    }

    /// Opens the sockets that the options ask for. Returns the UDP addresses and then the TCP ones,
    /// with the ports that they got.
    pub(super) fn listen_as_configured(
        &mut self,
        udp: &mut Vec<Udp>,
        options: &Options,
    ) -> anyhow::Result<Vec<Address>> {
        if let Some(path) = &options.socket {
            self.listen_on_file(path)?;
        }
        let mut listening = Vec::new();
        for (transport, address) in options.listen_addresses() {
            let bound = self.listen(udp, transport, address).with_context(|| {
                format!("cannot listen on {}", Address::new(transport, address))
            })?;
            listening.push(Address::new(transport, bound));
        }
        Ok(listening)
    }

    /// Listens on an address, and returns it with the port that it got.
    pub(super) fn listen(
        &mut self,
        udp: &mut Vec<Udp>,
        transport: Transport,
        address: SocketAddr,
    ) -> io::Result<SocketAddr> {
        match transport {
            Transport::Udp => {
                let index = self.add_udp(udp, Udp::listen(address)?)?;
                Ok(udp[index].local)
            }
            Transport::Tcp => {
                let socket = listen_tcp(address)?;
                let bound = socket.local_addr()?.as_socket().unwrap_or(address);
                self.add_listener(Listener {
                    socket,
                    uri: uri(transport, bound),
                    file: None,
                })?;
                Ok(bound)
            }
        }
    }

    /// The index of the UDP socket by which to reach a peer. One is opened if none can reach it.
    pub(super) fn udp_socket_for(&self, udp: &mut Vec<Udp>, peer: SocketAddr) -> io::Result<usize> {
        // A listening socket is preferred, because its address is the one that neighbours know.
        let listening = udp
            .iter()
            .position(|socket| socket.listening && socket.can_reach(peer));
        let found = listening.or_else(|| udp.iter().position(|socket| socket.can_reach(peer)));
        if let Some(index) = found {
            return Ok(index);
        }
        let local_ip = if peer.ip().is_loopback() {
            peer.ip()
        } else {
            wildcard_like(peer)
        };
        self.add_udp(udp, Udp::bind(SocketAddr::new(local_ip, 0))?)
    }

    fn listen_on_file(&mut self, path: &Path) -> anyhow::Result<()> {
        let socket = listen_unix(path)?;
        let file = std::path::absolute(path)?;
        self.add_listener(Listener {
            socket,
            uri: format!("unix://{}", file.display()),
            file: Some(file),
        })?;
        Ok(())
    }

    fn add_listener(&mut self, listener: Listener) -> io::Result<()> {
        let source = Source::Listener(self.listeners.len());
        self.watch(listener.socket.as_raw_fd(), source)?;
        self.listeners.push(listener);
        Ok(())
    }

    fn add_udp(&self, udp: &mut Vec<Udp>, new: Udp) -> io::Result<usize> {
        let index = udp.len();
        self.watch(new.socket.as_raw_fd(), Source::Udp(index))?;
        udp.push(new);
        Ok(index)
    }
}

/// The IP address that means "any interface", in the same family as `address`.
pub(super) fn wildcard_like(address: SocketAddr) -> IpAddr {
    match address {
        SocketAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
        SocketAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_token_leads_back_to_its_source() {
        for source in [
            Source::Tasks,
            Source::Listener(0),
            Source::Udp(3),
            Source::Stream(8191),
        ] {
            assert_eq!(Source::of(source.token()), source);
        }
    }
}
