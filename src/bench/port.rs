//! One end of the load: a socket with batched reads and writes that never blocks.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{SocketAddr, UdpSocket};
use std::os::unix::net::UnixStream;

use cacheplane_agent::sys;
use cacheplane_ndn::tlv;

pub const BUFFER_BYTES: usize = sys::BATCH * 9216;
const SOCKET_BUFFER: usize = 4 << 20;

pub enum Socket {
    Unix(UnixStream),
    /// With its peer.
    Udp(UdpSocket, SocketAddr),
}

pub struct Port {
    socket: Socket,
    input: Vec<u8>,
    /// Bytes at the start of the input that begin a frame.
    held: usize,
    senders: Vec<(SocketAddr, usize)>,
    output: Vec<u8>,
    written: usize,
    datagrams: Vec<(SocketAddr, usize)>,
}

/// Takes a socket that would block for one that has nothing to do.
pub fn or_idle<T: Default>(result: io::Result<T>) -> io::Result<T> {
    result.or_else(|error| {
        if error.kind() == ErrorKind::WouldBlock {
            Ok(T::default())
        } else {
            Err(error)
        }
    })
}

pub fn prepare(socket: socket2::SockRef<'_>) -> io::Result<()> {
    socket.set_send_buffer_size(SOCKET_BUFFER)?;
    socket.set_recv_buffer_size(SOCKET_BUFFER)?;
    socket.set_nonblocking(true)
}

impl Port {
    pub fn new(socket: Socket) -> io::Result<Self> {
        match &socket {
            Socket::Unix(stream) => prepare(stream.into()),
            Socket::Udp(udp, _) => prepare(udp.into()),
        }?;
        let (senders, output, datagrams) = Default::default();
        Ok(Self {
            socket,
            input: vec![0; BUFFER_BYTES],
            held: 0,
            senders,
            output,
            written: 0,
            datagrams,
        })
    }

    /// Reads once. `handle` gets each frame, and may append one in reply.
    pub fn receive(&mut self, mut handle: impl FnMut(&[u8], &mut Vec<u8>)) -> io::Result<()> {
        match &mut self.socket {
            Socket::Udp(socket, peer) => {
                or_idle(sys::receive(socket, &mut self.input, &mut self.senders))?;
                for (&(_, size), slot) in self
                    .senders
                    .iter()
                    .zip(self.input.chunks(BUFFER_BYTES / sys::BATCH))
                {
                    let before = self.output.len();
                    handle(&slot[..size.min(slot.len())], &mut self.output);
                    self.datagrams.extend(
                        (self.output.len() > before).then_some((*peer, self.output.len() - before)),
                    );
                }
            }
            Socket::Unix(stream) => {
                let end = match or_idle(stream.read(&mut self.input[self.held..]).map(Some))? {
                    None => return Ok(()),
                    Some(0) => return Err(io::Error::other("the forwarder closed the connection")),
                    Some(count) => self.held + count,
                };
                let mut start = 0;
                while let Some(size) =
                    tlv::element_size(&self.input[start..end]).filter(|&size| size <= end - start)
                {
                    handle(&self.input[start..start + size], &mut self.output);
                    start += size;
                }
                self.input.copy_within(start..end, 0);
                self.held = end - start;
            }
        }
        Ok(())
    }

    pub fn queue(&mut self, frame: &[u8]) {
        self.output.extend_from_slice(frame);
        if let Socket::Udp(_, peer) = self.socket {
            self.datagrams.push((peer, frame.len()));
        }
    }

    /// Writes once.
    pub fn flush(&mut self) -> io::Result<()> {
        let rest = &self.output[self.written..];
        self.written += match &mut self.socket {
            _ if rest.is_empty() => 0,
            Socket::Unix(stream) => or_idle(stream.write(rest))?,
            Socket::Udp(socket, _) => {
                let sent = or_idle(sys::send(socket, rest, &self.datagrams, true))?;
                self.datagrams
                    .drain(..sent)
                    .map(|datagram| datagram.1)
                    .sum()
            }
        };
        if self.written == self.output.len() || self.written > SOCKET_BUFFER {
            self.output.drain(..std::mem::take(&mut self.written));
        }
        Ok(())
    }
}
