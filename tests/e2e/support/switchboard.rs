//! Relays on loopback that can be cut.

use std::collections::HashSet;
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream, UdpSocket};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::free_port;

/// Stands between routers. Each has a public address here, and a private one at which its agent listens.
pub struct Switchboard {
    lines: Vec<(UdpSocket, SocketAddr)>,
    pub cut: Mutex<HashSet<[usize; 2]>>,
    pub largest: AtomicUsize,
}

impl Switchboard {
    pub fn new(routers: usize) -> Arc<Self> {
        let lines = (0..routers)
            .map(|_| {
                (
                    UdpSocket::bind("127.0.0.1:0").unwrap(),
                    ([127, 0, 0, 1], free_port()).into(),
                )
            })
            .collect();
        let board = Arc::new(Self {
            lines,
            cut: Mutex::default(),
            largest: AtomicUsize::new(0),
        });
        for to in 0..routers {
            let (board, mut buffer) = (Arc::downgrade(&board), vec![0; 10_000]);
            std::thread::spawn(move || {
                while let Some(board) = board.upgrade() {
                    board.relay(to, &mut buffer);
                }
            });
        }
        board
    }

    fn relay(&self, to: usize, buffer: &mut [u8]) -> Option<usize> {
        self.lines[to]
            .0
            .set_read_timeout(Some(Duration::from_millis(200)))
            .ok()?;
        let (size, sender) = self.lines[to].0.recv_from(buffer).ok()?;
        let from = self.lines.iter().position(|line| line.1 == sender)?;
        self.largest.fetch_max(size, Ordering::Relaxed);
        let open = !self
            .cut
            .lock()
            .unwrap()
            .contains(&[from.min(to), from.max(to)]);
        open.then(|| {
            self.lines[from]
                .0
                .send_to(&buffer[..size], self.lines[to].1)
                .ok()
        })?
    }

    pub fn public(&self, router: usize) -> String {
        format!("udp://{}", self.lines[router].0.local_addr().unwrap())
    }

    pub fn private(&self, router: usize) -> String {
        self.lines[router].1.to_string()
    }
}

/// A TCP relay.
pub struct Tunnel {
    pub address: String,
    /// The connections that it carries, or `None` while it is cut.
    open: Arc<Mutex<Option<Vec<TcpStream>>>>,
}

impl Tunnel {
    pub fn to(target: &str) -> Self {
        let (listener, target, open) = (
            TcpListener::bind("127.0.0.1:0").unwrap(),
            target.to_owned(),
            Arc::new(Mutex::new(Some(Vec::new()))),
        );
        let tunnel = Self {
            address: listener.local_addr().unwrap().to_string(),
            open: open.clone(),
        };
        std::thread::spawn(move || {
            for near in listener.incoming().flatten() {
                let (Some(open), Ok(far)) =
                    (&mut *open.lock().unwrap(), TcpStream::connect(&target))
                else {
                    continue;
                };
                for (from, to) in [(&near, &far), (&far, &near)] {
                    let [mut from, mut to, kept] =
                        [from, to, to].map(|stream| stream.try_clone().unwrap());
                    open.push(kept);
                    std::thread::spawn(move || {
                        (
                            std::io::copy(&mut from, &mut to),
                            to.shutdown(Shutdown::Both),
                        )
                    });
                }
            }
        });
        tunnel
    }

    pub fn set_open(&self, open: bool) {
        let carried = std::mem::replace(&mut *self.open.lock().unwrap(), open.then(Vec::new));
        carried
            .iter()
            .flatten()
            .for_each(|stream| _ = stream.shutdown(Shutdown::Both));
    }
}
