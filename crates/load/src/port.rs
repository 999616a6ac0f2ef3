//! One end of the load: a socket that reads and writes in batches, and never blocks.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{SocketAddr, UdpSocket};
use std::os::unix::net::UnixStream;

use cacheplane_agent::sys;
use cacheplane_ndn::tlv;

/// The room for one datagram: the largest NDN packet, of 8,800 bytes, and its link header.
pub(crate) const DATAGRAM_BYTES: usize = 9216;
/// The room for one read, which is a whole batch of datagrams.
pub(crate) const READ_BUFFER_BYTES: usize = sys::BATCH * DATAGRAM_BYTES;
/// Has [`sys::send`] use the kernel's UDP segmentation offload, as the agent does.
pub(crate) const SEGMENTATION_OFFLOAD: bool = true;
/// The size to ask for of each of the kernel's buffers, so that a window of large packets fits.
const KERNEL_BUFFER_BYTES: usize = 4 << 20;

/// A connection to the forwarder.
#[non_exhaustive]
pub enum Socket {
    /// A stream that is already connected.
    Unix(UnixStream),
    /// Datagrams to and from one address.
    Udp {
        /// The load's own socket.
        socket: UdpSocket,
        /// The forwarder's address.
        peer: SocketAddr,
    },
}

/// The two ends of the load.
pub struct Ports {
    pub(crate) consumer: Port,
    pub(crate) producer: Port,
}

impl Ports {
    /// Makes both sockets non-blocking, and gives each its buffers.
    pub fn new(consumer: Socket, producer: Socket) -> io::Result<Self> {
        Ok(Self {
            consumer: Port::new(consumer)?,
            producer: Port::new(producer)?,
        })
    }
}

/// A socket with its buffers, which are reused so that the load does not allocate.
pub(crate) struct Port {
    socket: Socket,
    input: Vec<u8>,
    /// On a stream, how many bytes at the start of `input` belong to a frame that is incomplete.
    incomplete_bytes: usize,
    /// Over UDP, the sender and the size of each datagram in `input`.
    input_datagrams: Vec<(SocketAddr, usize)>,
    /// The frames to send, end to end.
    output: Vec<u8>,
    /// How many bytes at the start of `output` have been sent.
    written_bytes: usize,
    /// Over UDP, the destination and the size of each datagram in `output` that is still unsent.
    output_datagrams: Vec<(SocketAddr, usize)>,
}

impl Port {
    fn new(socket: Socket) -> io::Result<Self> {
        match &socket {
            Socket::Unix(stream) => configure_socket(stream.into())?,
            Socket::Udp { socket, .. } => configure_socket(socket.into())?,
        }
        Ok(Self {
            socket,
            input: vec![0; READ_BUFFER_BYTES],
            incomplete_bytes: 0,
            input_datagrams: Vec::new(),
            output: Vec::new(),
            written_bytes: 0,
            output_datagrams: Vec::new(),
        })
    }

    /// Reads from the socket once, and calls `handle` with each whole frame. `handle` may append
    /// one frame to its second argument, which the next [`Self::flush`] sends.
    pub(crate) fn receive(
        &mut self,
        mut handle: impl FnMut(&[u8], &mut Vec<u8>),
    ) -> io::Result<()> {
        match &mut self.socket {
            Socket::Udp { socket, peer } => {
                unless_blocked(sys::receive(
                    socket,
                    &mut self.input,
                    &mut self.input_datagrams,
                ))?;
                let buffers = self.input.chunks(DATAGRAM_BYTES);
                for (&(_sender, size), buffer) in self.input_datagrams.iter().zip(buffers) {
                    let reply_start = self.output.len();
                    handle(&buffer[..size.min(buffer.len())], &mut self.output);
                    let reply_size = self.output.len() - reply_start;
                    if reply_size > 0 {
                        self.output_datagrams.push((*peer, reply_size));
                    }
                }
            }
            Socket::Unix(stream) => {
                let free_space = &mut self.input[self.incomplete_bytes..];
                let end = match unless_blocked(stream.read(free_space))? {
                    None => return Ok(()),
                    Some(0) => return Err(io::Error::other("the forwarder closed the connection")),
                    Some(count) => self.incomplete_bytes + count,
                };
                let mut start = 0;
                while let Some(size) = tlv::element_size(&self.input[start..end])
                    && size <= end - start
                {
                    handle(&self.input[start..start + size], &mut self.output);
                    start += size;
                }
                self.input.copy_within(start..end, 0);
                self.incomplete_bytes = end - start;
            }
        }
        Ok(())
    }

    /// Adds a frame to those that the next [`Self::flush`] sends.
    pub(crate) fn queue(&mut self, frame: &[u8]) {
        self.output.extend_from_slice(frame);
        if let Socket::Udp { peer, .. } = self.socket {
            self.output_datagrams.push((peer, frame.len()));
        }
    }

    /// Writes to the socket once. What the socket does not take is kept for the next call.
    pub(crate) fn flush(&mut self) -> io::Result<()> {
        if self.written_bytes < self.output.len() {
            self.written_bytes += self.write_unsent()?;
        }
        // Removing the sent bytes moves the unsent ones, so it waits until that is free or overdue.
        if self.written_bytes == self.output.len() || self.written_bytes > KERNEL_BUFFER_BYTES {
            self.output.drain(..self.written_bytes);
            self.written_bytes = 0;
        }
        Ok(())
    }

    /// Returns how many bytes the socket took.
    fn write_unsent(&mut self) -> io::Result<usize> {
        let unsent = &self.output[self.written_bytes..];
        match &mut self.socket {
            Socket::Unix(stream) => Ok(unless_blocked(stream.write(unsent))?.unwrap_or(0)),
            Socket::Udp { socket, .. } => {
                let result =
                    sys::send(socket, unsent, &self.output_datagrams, SEGMENTATION_OFFLOAD);
                let count = unless_blocked(result)?.unwrap_or(0);
                let sent = self.output_datagrams.drain(..count);
                Ok(sent.map(|(_peer, size)| size).sum())
            }
        }
    }
}

/// Gives `None` instead of an error if a socket is not ready.
pub(crate) fn unless_blocked<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Ok(value) => Ok(Some(value)),
        Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(None),
        Err(error) => Err(error),
    }
}

/// Gives a socket large buffers in the kernel, and makes it non-blocking.
pub(crate) fn configure_socket(socket: socket2::SockRef<'_>) -> io::Result<()> {
    socket.set_send_buffer_size(KERNEL_BUFFER_BYTES)?;
    socket.set_recv_buffer_size(KERNEL_BUFFER_BYTES)?;
    socket.set_nonblocking(true)
}
