//! Unix and TCP sockets: the connection of one face, and the sockets that listen for connections.

use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, bail};
use socket2::{Domain, SockAddr, Socket, TcpKeepalive, Type};

/// The bytes that are gathered for one write. Later frames wait in the face's queue, where prompt
/// ones can still overtake the rest.
const OUTPUT_BYTES: usize = 192 << 10;
/// The bytes of kernel buffer to ask for on a Unix socket, so that several writes fit.
const UNIX_SEND_BUFFER: usize = 1 << 20;
/// The silence after which TCP checks on its peer, so that the face of a vanished peer is closed.
const KEEPALIVE_AFTER: Duration = Duration::from_secs(30);
/// The time between those checks.
const KEEPALIVE_INTERVAL: Duration = Duration::from_secs(5);
/// How many connections may wait to be accepted, as when all applications return after a restart.
const LISTEN_QUEUE: i32 = 1024;
/// As with NFD, every local user may connect. The folder's permissions can narrow that.
const SOCKET_FILE_MODE: u32 = 0o666;

/// The connection of a Unix or TCP face.
#[derive(Default)]
pub(crate) struct Stream {
    /// `None` between a failure and the next attempt to connect.
    pub(crate) socket: Option<Socket>,
    /// `None` for a Unix socket.
    pub(crate) peer: Option<SocketAddr>,
    /// Whether this end made the connection.
    pub(crate) dialled: bool,
    /// Whether the connection is still being made.
    pub(crate) connecting: bool,
    /// The start of a frame whose rest has not arrived.
    pub(crate) partial_frame: Vec<u8>,
    /// How many bytes of an oversized frame have still to arrive and be discarded.
    pub(crate) bytes_to_skip: usize,
    /// Whether the peer has closed its side. No further event comes then, so the socket must be
    /// read to its end.
    pub(crate) peer_closed: bool,
    /// Whether the socket takes no more. The event loop clears this when there is room again.
    pub(crate) blocked: bool,
    /// The frames that wait to be sent, end to end.
    output: Vec<u8>,
    /// How many bytes of `output` the socket has taken.
    written: usize,
}

impl Stream {
    /// Takes over a socket that is connected already, and that this end cannot connect again.
    pub(crate) fn accepted(socket: Socket, peer: Option<SocketAddr>) -> io::Result<Self> {
        match peer {
            Some(_) => configure_tcp(&socket)?,
            None => configure_unix(&socket)?,
        }
        Ok(Self {
            socket: Some(socket),
            peer,
            ..Self::default()
        })
    }

    /// Starts to connect over TCP. If that fails at once, the stream is left without a socket.
    pub(crate) fn dial(peer: SocketAddr) -> Self {
        Self {
            socket: start_connecting(peer).ok(),
            connecting: true,
            ..Self::unconnected(peer)
        }
    }

    /// A stream that waits to be dialled again.
    pub(crate) fn unconnected(peer: SocketAddr) -> Self {
        Self {
            peer: Some(peer),
            dialled: true,
            blocked: true,
            ..Self::default()
        }
    }

    #[inline]
    pub(super) fn has_room(&self) -> bool {
        self.output.len() < OUTPUT_BYTES
    }

    /// Lets `write_frame` append a frame to those that wait to be sent.
    #[inline]
    pub(super) fn write(&mut self, write_frame: impl FnOnce(&mut Vec<u8>)) {
        write_frame(&mut self.output);
    }

    /// Writes as much as the socket takes. Returns true if that was everything.
    pub(super) fn flush(&mut self) -> io::Result<bool> {
        while let Some(socket) = &self.socket
            && !self.blocked
            && self.written < self.output.len()
        {
            match socket.send_with_flags(&self.output[self.written..], libc::MSG_NOSIGNAL) {
                Ok(count) => {
                    self.written += count;
                    // After a short write the socket is full, so another call would be wasted.
                    self.blocked = self.written < self.output.len();
                }
                Err(error) if error.kind() == ErrorKind::WouldBlock => self.blocked = true,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        if self.written == self.output.len() {
            self.output.clear();
            self.written = 0;
        }
        Ok(self.output.is_empty())
    }

    /// Gives back the memory of a burst that is over.
    pub(crate) fn shrink_buffers(&mut self) {
        self.output.shrink_to_fit();
        self.partial_frame.shrink_to_fit();
    }

    /// Takes the frames that wait to be sent, so that a test needs no socket to see them.
    #[cfg(test)]
    pub(crate) fn take_output(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.output)
    }
}

fn configure_tcp(socket: &Socket) -> io::Result<()> {
    let keepalive = TcpKeepalive::new()
        .with_time(KEEPALIVE_AFTER)
        .with_interval(KEEPALIVE_INTERVAL);
    socket.set_tcp_nodelay(true)?;
    socket.set_tcp_keepalive(&keepalive)?;
    socket.set_nonblocking(true)
}

fn configure_unix(socket: &Socket) -> io::Result<()> {
    socket.set_send_buffer_size(UNIX_SEND_BUFFER)?;
    socket.set_nonblocking(true)
}

fn start_connecting(peer: SocketAddr) -> io::Result<Socket> {
    let socket = Socket::new(Domain::for_address(peer), Type::STREAM, None)?;
    configure_tcp(&socket)?;
    match socket.connect(&peer.into()) {
        Err(error) if error.raw_os_error() != Some(libc::EINPROGRESS) => Err(error),
        _ => Ok(socket),
    }
}

fn listen(domain: Domain, address: &SockAddr) -> io::Result<Socket> {
    let socket = Socket::new(domain, Type::STREAM, None)?;
    socket.set_reuse_address(true)?;
    if domain == Domain::IPV6 {
        socket.set_only_v6(true)?;
    }
    socket.bind(address)?;
    socket.listen(LISTEN_QUEUE)?;
    socket.set_nonblocking(true)?;
    Ok(socket)
}

pub(crate) fn listen_tcp(address: SocketAddr) -> io::Result<Socket> {
    listen(Domain::for_address(address), &address.into())
}

/// Listens on a socket file, and makes its folder if need be.
pub(crate) fn listen_unix(path: &Path) -> anyhow::Result<Socket> {
    let shown = path.display();
    let address = SockAddr::unix(path)
        .with_context(|| format!("the socket path {shown} is longer than 107 bytes"))?;
    remove_stale_socket(path)?;

    let advice = || {
        format!(
            "cannot listen on {shown}. Run as a user who may write there, or pass --socket \
             /tmp/ndn.sock and give applications NDN_CLIENT_TRANSPORT=unix:///tmp/ndn.sock"
        )
    };
    if let Some(folder) = path.parent() {
        std::fs::create_dir_all(folder).with_context(advice)?;
    }
    let socket = listen(Domain::UNIX, &address).with_context(advice)?;
    std::fs::set_permissions(path, PermissionsExt::from_mode(SOCKET_FILE_MODE))?;
    Ok(socket)
}

/// Removes a socket file that nothing listens on. Any other file at `path` is an error.
fn remove_stale_socket(path: &Path) -> anyhow::Result<()> {
    let Ok(metadata) = path.symlink_metadata() else {
        return Ok(());
    };
    let shown = path.display();
    if !metadata.file_type().is_socket() {
        bail!("{shown} exists and is not a socket. Choose another --socket");
    }
    if UnixStream::connect(path).is_ok() {
        bail!(
            "another forwarder is listening on {shown}. Stop it, choose another --socket, or run \
             beside NFD with --nfd {shown}"
        );
    }
    // If the file stays, listening fails next, and that error gives advice.
    let _ = std::fs::remove_file(path);
    Ok(())
}
