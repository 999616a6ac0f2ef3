//! A UDP socket, and the datagrams that wait to leave by it.

use std::io::{self, ErrorKind};
use std::net::{SocketAddr, UdpSocket};

use socket2::{Domain, Socket, Type};

use crate::sys;

/// The bytes of kernel buffer to ask for in each direction, so that a burst is not lost.
const KERNEL_BUFFER: usize = 4 << 20;
/// The bytes that are gathered for one flush. Later frames wait in the queues of their faces.
const OUTPUT_BYTES: usize = 128 << 10;

pub(crate) struct Udp {
    pub(crate) socket: UdpSocket,
    pub(crate) local: SocketAddr,
    /// Whether an unknown sender gets a face.
    pub(crate) listening: bool,
    /// Whether the kernel's buffer is full. The event loop clears this when there is room again.
    pub(crate) blocked: bool,
    /// The datagrams that wait to be sent, end to end.
    output: Vec<u8>,
    /// The destination and the size of each datagram in `output`.
    datagrams: Vec<(SocketAddr, usize)>,
    /// False once the kernel has said that it cannot do segmentation offload.
    offload_supported: bool,
}

impl Udp {
    /// A socket on which any sender gets a face.
    pub(crate) fn listen(address: SocketAddr) -> io::Result<Self> {
        let mut udp = Self::bind(address)?;
        udp.listening = true;
        Ok(udp)
    }

    /// A socket that only serves peers that already have a face.
    pub(crate) fn bind(address: SocketAddr) -> io::Result<Self> {
        let socket = Socket::new(Domain::for_address(address), Type::DGRAM, None)?;
        if address.is_ipv6() {
            socket.set_only_v6(true)?;
        }
        socket.set_recv_buffer_size(KERNEL_BUFFER)?;
        socket.set_send_buffer_size(KERNEL_BUFFER)?;
        socket.set_nonblocking(true)?;
        socket.bind(&address.into())?;
        let socket = UdpSocket::from(socket);
        Ok(Self {
            local: socket.local_addr()?,
            socket,
            listening: false,
            blocked: false,
            output: Vec::new(),
            datagrams: Vec::new(),
            offload_supported: true,
        })
    }

    pub(crate) fn can_reach(&self, peer: SocketAddr) -> bool {
        let same_family = self.local.is_ipv4() == peer.is_ipv4();
        let loopback_only = self.local.ip().is_loopback();
        same_family && (peer.ip().is_loopback() || !loopback_only)
    }

    #[inline]
    pub(super) fn has_room(&self) -> bool {
        self.output.len() < OUTPUT_BYTES
    }

    /// Adds a datagram for `peer`, whose bytes `write_frame` appends.
    #[inline]
    pub(super) fn write(&mut self, peer: SocketAddr, write_frame: impl FnOnce(&mut Vec<u8>)) {
        let start = self.output.len();
        write_frame(&mut self.output);
        self.datagrams.push((peer, self.output.len() - start));
    }

    /// Sends as much as the socket takes, and returns how many datagrams it refused. Those are
    /// dropped, and their faces stay up.
    pub(super) fn flush(&mut self) -> u64 {
        let mut done = 0;
        let mut done_bytes = 0;
        let mut refused = 0;
        let mut offload = self.offload_supported;
        while done < self.datagrams.len() && !self.blocked {
            let waiting = &self.datagrams[done..];
            let count = match sys::send(&self.socket, &self.output[done_bytes..], waiting, offload)
            {
                Ok(count) => count,
                Err(error) if error.kind() == ErrorKind::WouldBlock => {
                    self.blocked = true;
                    break;
                }
                Err(error) => {
                    if matches!(error.raw_os_error(), Some(libc::EIO | libc::ENOPROTOOPT)) {
                        self.offload_supported = false;
                    }
                    if offload || error.kind() == ErrorKind::Interrupted {
                        // Try again without offload. A path with a small MTU refuses segments
                        // that it would carry as IP fragments.
                        offload = false;
                        continue;
                    }
                    // The error belongs to the first datagram, so only that one is dropped.
                    refused += 1;
                    1
                }
            };
            for (_, size) in &waiting[..count] {
                done_bytes += size;
            }
            done += count;
        }
        self.output.drain(..done_bytes);
        self.datagrams.drain(..done);
        refused
    }
}
