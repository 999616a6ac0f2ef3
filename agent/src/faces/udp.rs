//! A UDP socket, and the datagrams that wait to leave by it.

use std::io::{self, ErrorKind};
use std::net::{SocketAddr, UdpSocket};

use socket2::{Domain, Socket, Type};

use crate::sys;

const SOCKET_BUFFER: usize = 4 << 20;
const WRITE_BYTES: usize = 128 << 10;

pub(crate) struct Udp {
    pub socket: UdpSocket,
    pub local: SocketAddr,
    /// Whether an unknown sender gets a face.
    pub listening: bool,
    pub blocked: bool,
    pub(super) out: Vec<u8>,
    pub(super) datagrams: Vec<(SocketAddr, usize)>,
    /// Whether the kernel has so far accepted segmentation offload.
    segments: bool,
}

impl Udp {
    pub fn bind(address: SocketAddr, listening: bool) -> io::Result<Self> {
        let socket = Socket::new(Domain::for_address(address), Type::DGRAM, None)?;
        if address.is_ipv6() {
            socket.set_only_v6(true)?;
        }
        socket.set_recv_buffer_size(SOCKET_BUFFER)?;
        socket.set_send_buffer_size(SOCKET_BUFFER)?;
        socket.set_nonblocking(true)?;
        socket.bind(&address.into())?;
        let (socket, out, datagrams) = (UdpSocket::from(socket), Vec::new(), Vec::new());
        Ok(Self {
            local: socket.local_addr()?,
            socket,
            listening,
            blocked: false,
            out,
            datagrams,
            segments: true,
        })
    }

    pub fn can_reach(&self, peer: SocketAddr) -> bool {
        self.local.is_ipv4() == peer.is_ipv4()
            && (peer.ip().is_loopback() || !self.local.ip().is_loopback())
    }

    #[inline]
    pub(super) fn has_room(&self) -> bool {
        self.out.len() < WRITE_BYTES
    }

    /// Sends what the socket takes, and returns how many datagrams failed. A failure never takes a face down.
    pub(super) fn flush(&mut self) -> u64 {
        let (mut done, mut offset, mut failed, mut plainly) = (0, 0, 0, false);
        while done < self.datagrams.len() && !self.blocked {
            let segment = self.segments && !plainly;
            let count = match sys::send(
                &self.socket,
                &self.out[offset..],
                &self.datagrams[done..],
                segment,
            ) {
                Ok(count) => count,
                Err(error) => {
                    self.blocked = error.kind() == ErrorKind::WouldBlock;
                    self.segments &=
                        !matches!(error.raw_os_error(), Some(libc::EIO | libc::ENOPROTOOPT));
                    // A path with a small MTU refuses segments that it would take as IP fragments.
                    plainly = true;
                    let lost = !segment && !self.blocked && error.kind() != ErrorKind::Interrupted;
                    failed += u64::from(lost);
                    usize::from(lost)
                }
            };
            offset += self.datagrams[done..done + count]
                .iter()
                .map(|datagram| datagram.1)
                .sum::<usize>();
            done += count;
        }
        self.out.drain(..offset);
        self.datagrams.drain(..done);
        failed
    }
}
