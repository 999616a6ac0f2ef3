//! Relays on loopback that a test can cut: one for UDP between routers, and one for TCP.

use std::collections::HashSet;
use std::io;
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream, UdpSocket};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::free_port;

/// How often an idle thread of a switchboard looks whether the switchboard has been dropped.
const IDLE_TIMEOUT: Duration = Duration::from_millis(200);
/// More than the largest frame.
const BUFFER_BYTES: usize = 10_000;

/// Relays all UDP between routers, which are numbered from 0.
///
/// Each router has a public address on the switchboard, which goes in the network file, and a
/// private address at which its agent really listens. A datagram to a router's public address is
/// passed to its private one, and seems to come from the sender's public address.
pub(crate) struct Switchboard {
    routers: Vec<Addresses>,
    /// The pairs of routers between which nothing passes, as [`link`] gives them.
    cut_links: Mutex<HashSet<[usize; 2]>>,
    largest_datagram: AtomicUsize,
}

struct Addresses {
    public: UdpSocket,
    private: SocketAddr,
}

/// The same key for both directions of a link.
fn link(one: usize, other: usize) -> [usize; 2] {
    [one.min(other), one.max(other)]
}

impl Switchboard {
    /// Starts a thread for each router. The threads end after the result is dropped.
    pub(crate) fn new(router_count: usize) -> Arc<Self> {
        let mut routers = Vec::new();
        for _ in 0..router_count {
            let public = UdpSocket::bind("127.0.0.1:0").unwrap();
            public.set_read_timeout(Some(IDLE_TIMEOUT)).unwrap();
            let private = SocketAddr::from(([127, 0, 0, 1], free_port()));
            routers.push(Addresses { public, private });
        }
        let board = Arc::new(Self {
            routers,
            cut_links: Mutex::default(),
            largest_datagram: AtomicUsize::new(0),
        });
        for to in 0..router_count {
            let board = Arc::downgrade(&board);
            std::thread::spawn(move || {
                let mut buffer = vec![0; BUFFER_BYTES];
                while let Some(board) = board.upgrade() {
                    board.relay_one_datagram(to, &mut buffer);
                }
            });
        }
        board
    }

    fn relay_one_datagram(&self, to: usize, buffer: &mut [u8]) {
        let destination = &self.routers[to];
        let Ok((size, sender)) = destination.public.recv_from(buffer) else {
            return;
        };
        let Some(from) = self
            .routers
            .iter()
            .position(|router| router.private == sender)
        else {
            return;
        };
        self.largest_datagram.fetch_max(size, Ordering::Relaxed);
        let is_cut = self.cut_links.lock().unwrap().contains(&link(from, to));
        if !is_cut {
            // A datagram that cannot be sent is lost, as on a real link.
            let _ = self.routers[from]
                .public
                .send_to(&buffer[..size], destination.private);
        }
    }

    /// A router's `address` for the network file.
    pub(crate) fn public(&self, router: usize) -> String {
        format!(
            "udp://{}",
            self.routers[router].public.local_addr().unwrap()
        )
    }

    /// The address to give a router's agent as `--udp`.
    pub(crate) fn private(&self, router: usize) -> String {
        self.routers[router].private.to_string()
    }

    /// Drops everything between two routers, in both directions.
    pub(crate) fn cut(&self, one: usize, other: usize) {
        self.cut_links.lock().unwrap().insert(link(one, other));
    }

    /// Undoes every cut.
    pub(crate) fn restore(&self) {
        self.cut_links.lock().unwrap().clear();
    }

    /// The size in bytes of the largest datagram that any router has sent.
    pub(crate) fn largest_datagram(&self) -> usize {
        self.largest_datagram.load(Ordering::Relaxed)
    }
}

/// Relays TCP connections to one address. Its threads last as long as the test program.
pub(crate) struct Tunnel {
    /// Where it listens.
    pub(crate) address: String,
    /// Both sockets of each connection that it carries, or `None` while it is cut.
    sockets: Arc<Mutex<Option<Vec<TcpStream>>>>,
}

impl Tunnel {
    pub(crate) fn to(target: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let tunnel = Self {
            address: listener.local_addr().unwrap().to_string(),
            sockets: Arc::new(Mutex::new(Some(Vec::new()))),
        };
        let sockets = tunnel.sockets.clone();
        let target = target.to_owned();
        std::thread::spawn(move || {
            for near in listener.incoming().flatten() {
                if let Some(sockets) = &mut *sockets.lock().unwrap()
                    && let Ok(far) = TcpStream::connect(&target)
                {
                    copy_in_background(&near, &far);
                    copy_in_background(&far, &near);
                    sockets.extend([far, near]);
                }
            }
        });
        tunnel
    }

    /// Closes every connection, and closes new ones as soon as they come.
    pub(crate) fn cut(&self) {
        let sockets = self.sockets.lock().unwrap().take();
        for socket in sockets.unwrap_or_default() {
            let _ = socket.shutdown(Shutdown::Both);
        }
    }

    /// Lets new connections through again.
    pub(crate) fn restore(&self) {
        self.sockets.lock().unwrap().get_or_insert_default();
    }
}

/// Copies one direction of a connection until it ends, for whatever reason, and then closes `to`.
fn copy_in_background(from: &TcpStream, to: &TcpStream) {
    let mut from = from.try_clone().unwrap();
    let mut to = to.try_clone().unwrap();
    std::thread::spawn(move || {
        let _ = io::copy(&mut from, &mut to);
        let _ = to.shutdown(Shutdown::Both);
    });
}
