//! Unix and TCP sockets.

use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, bail};
use socket2::{Domain, SockAddr, Socket, TcpKeepalive, Type};

/// Bytes that are gathered for one write. What comes after them waits in the face's queue, where order can change.
const WRITE_BYTES: usize = 192 << 10;
const UNIX_BUFFER: usize = 1 << 20;

#[derive(Default)]
pub(crate) struct Stream {
    /// `None` between a failure and the next attempt.
    pub socket: Option<Socket>,
    /// For TCP.
    pub peer: Option<SocketAddr>,
    /// Whether this end made the connection, and whether that is still under way.
    pub dialled: bool,
    pub connecting: bool,
    /// The start of a frame whose rest has not come.
    pub partial: Vec<u8>,
    /// Bytes of an oversized frame that have yet to pass.
    pub skip: usize,
    /// Whether the peer has closed its side, so that a short read does not mean that all has been read.
    pub closing: bool,
    /// Whether the last write did not take everything.
    pub blocked: bool,
    pub(super) out: Vec<u8>,
    written: usize,
}

fn configure(socket: &Socket, tcp: bool) -> io::Result<()> {
    if tcp {
        socket.set_tcp_nodelay(true)?;
        socket.set_tcp_keepalive(
            &TcpKeepalive::new()
                .with_time(Duration::from_secs(30))
                .with_interval(Duration::from_secs(5)),
        )?;
    } else {
        socket.set_send_buffer_size(UNIX_BUFFER)?;
    }
    socket.set_nonblocking(true)
}

impl Stream {
    pub fn accepted(socket: Socket, peer: Option<SocketAddr>) -> io::Result<Self> {
        configure(&socket, peer.is_some()).map(|()| Self {
            socket: Some(socket),
            peer,
            ..Self::default()
        })
    }

    /// Starts to connect. If that fails at once, the stream is left without a socket.
    pub fn dial(peer: SocketAddr) -> Self {
        let socket =
            Socket::new(Domain::for_address(peer), Type::STREAM, None).and_then(|socket| {
                configure(&socket, true)?;
                match socket.connect(&peer.into()) {
                    Err(error) if error.raw_os_error() != Some(libc::EINPROGRESS) => Err(error),
                    _ => Ok(socket),
                }
            });
        Self {
            socket: socket.ok(),
            connecting: true,
            ..Self::unconnected(peer)
        }
    }

    pub fn unconnected(peer: SocketAddr) -> Self {
        Self {
            peer: Some(peer),
            dialled: true,
            blocked: true,
            ..Self::default()
        }
    }

    #[inline]
    pub(super) fn has_room(&self) -> bool {
        self.out.len() < WRITE_BYTES
    }

    /// Writes what the socket takes. True if that was everything.
    pub(super) fn flush(&mut self) -> io::Result<bool> {
        while let Some(socket) = self
            .socket
            .as_ref()
            .filter(|_| !self.blocked && self.written < self.out.len())
        {
            match socket.send_with_flags(&self.out[self.written..], libc::MSG_NOSIGNAL) {
                Ok(count) => {
                    (self.written, self.blocked) =
                        (self.written + count, self.written + count < self.out.len())
                }
                Err(error) if error.kind() == ErrorKind::WouldBlock => self.blocked = true,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        if self.written == self.out.len() {
            self.out.clear();
            self.written = 0;
        }
        Ok(self.out.is_empty())
    }

    /// Gives back the memory of a burst that is over.
    pub fn rest(&mut self) {
        self.out.shrink_to_fit();
        self.partial.shrink_to_fit();
    }
}

fn listen(domain: Domain, address: &SockAddr) -> io::Result<Socket> {
    let socket = Socket::new(domain, Type::STREAM, None)?;
    socket.set_reuse_address(true)?;
    if domain == Domain::IPV6 {
        socket.set_only_v6(true)?;
    }
    socket.bind(address)?;
    socket.listen(1024)?;
    socket.set_nonblocking(true).map(|()| socket)
}

pub(crate) fn listen_tcp(address: SocketAddr) -> io::Result<Socket> {
    listen(Domain::for_address(address), &address.into())
}

/// Takes the place of a socket file that nothing listens on.
pub(crate) fn listen_unix(path: &Path) -> anyhow::Result<Socket> {
    let shown = path.display();
    let address = SockAddr::unix(path)
        .with_context(|| format!("the socket path {shown} is longer than 107 bytes"))?;
    match path.symlink_metadata() {
        Ok(found) if !found.file_type().is_socket() => {
            bail!("{shown} exists and is not a socket. Choose another --socket")
        }
        Ok(_) if UnixStream::connect(path).is_ok() => {
            bail!(
                "another forwarder is listening on {shown}. Stop it, choose another --socket, or run beside NFD with --nfd {shown}"
            )
        }
        Ok(_) => _ = std::fs::remove_file(path),
        Err(_) => {}
    }
    let made = path
        .parent()
        .map_or(Ok(()), std::fs::create_dir_all)
        .and_then(|()| listen(Domain::UNIX, &address));
    let socket = made.with_context(|| {
        format!(
            "cannot listen on {shown}. Run as a user who may write there, or pass --socket /tmp/ndn.sock and give \
             applications NDN_CLIENT_TRANSPORT=unix:///tmp/ndn.sock"
        )
    })?;
    // As with NFD, every local user may connect. The folder's permissions can narrow that.
    std::fs::set_permissions(path, PermissionsExt::from_mode(0o666))?;
    Ok(socket)
}
