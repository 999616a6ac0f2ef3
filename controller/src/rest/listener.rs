//! Accepts HTTP connections, through TLS if the controller has credentials.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use axum::serve::Listener;
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;
use tokio_util::either::Either;

/// How long a TLS handshake may take, so that a silent client cannot hold a connection open.
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(5);
/// Bounds the handshakes under way. Further connections wait to be accepted.
const MAX_HANDSHAKES: usize = 1024;

/// A listener that gives axum only connections that are ready for HTTP.
pub(super) struct Connections {
    listener: TcpListener,
    /// `None` for plain HTTP.
    acceptor: Option<TlsAcceptor>,
    /// Each handshake is a task, so that a slow client holds no other up. A failure gives `None`.
    handshakes: JoinSet<Option<(TlsStream<TcpStream>, SocketAddr)>>,
}

impl Connections {
    pub(super) fn new(listener: TcpListener, acceptor: Option<TlsAcceptor>) -> Self {
        Self {
            listener,
            acceptor,
            handshakes: JoinSet::new(),
        }
    }
}

impl Listener for Connections {
    type Io = Either<TcpStream, TlsStream<TcpStream>>;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (Self::Io, SocketAddr) {
        loop {
            let has_room = self.handshakes.len() < MAX_HANDSHAKES;
            tokio::select! {
                (stream, peer) = Listener::accept(&mut self.listener), if has_room => {
                    // If this fails the connection still works, with more delay.
                    stream.set_nodelay(true).ok();
                    let Some(acceptor) = &self.acceptor else {
                        return (Either::Left(stream), peer);
                    };
                    self.handshakes.spawn(handshake(acceptor.clone(), stream, peer));
                }
                Some(finished) = self.handshakes.join_next() => {
                    if let Ok(Some((stream, peer))) = finished {
                        return (Either::Right(stream), peer);
                    }
                }
            }
        }
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.listener.local_addr()
    }
}

async fn handshake(
    acceptor: TlsAcceptor,
    stream: TcpStream,
    peer: SocketAddr,
) -> Option<(TlsStream<TcpStream>, SocketAddr)> {
    match tokio::time::timeout(HANDSHAKE_TIMEOUT, acceptor.accept(stream)).await {
        Ok(Ok(encrypted)) => Some((encrypted, peer)),
        _ => None,
    }
}
