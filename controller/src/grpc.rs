//! The controller's end of the control streams.
//!
//! Each agent holds one two-way gRPC stream to the leader, as `control.proto` defines it. This
//! module admits the stream and carries its messages. What they mean is left to the driver.
//!
//! A stream is admitted in these steps, and refused with the status shown if one fails:
//!
//! 1. If the controller has credentials, the agent's certificate must name a router, and be
//!    neither revoked nor expired (UNAUTHENTICATED).
//! 2. This controller must be the leader (UNAVAILABLE).
//! 3. The first message must be a Hello, and arrive in time (INVALID_ARGUMENT).
//! 4. The Hello must name the same router as the certificate (PERMISSION_DENIED).
//! 5. The driver must accept that router, and open a session for it (NOT_FOUND).
//!
//! From then on the two directions are independent. The driver puts messages for the agent into the
//! session's outbox, and gRPC sends them. A task of this module, the [`Reader`], decodes the
//! agent's messages and submits them to the driver. An agent that sends too much is read more
//! slowly, but none of its messages is dropped.
//!
//! The reader ends the session when the stream breaks, a message cannot be decoded, the certificate
//! stops being valid, or the controller stops. The driver can end it too. In every case the agent
//! goes on forwarding by its last policy, and connects again.

mod server;

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use cacheplane_model::AgentMessage;
use cacheplane_model::message::Hello;
use cacheplane_proto::v1::control_server::Control;
use cacheplane_proto::{MAX_AGENT_MESSAGE, Wire, framed_size, v1};
use tokio::sync::mpsc;
use tokio::time::{Interval, timeout};
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status, Streaming};

pub(crate) use self::server::serve;
use crate::access::{RateLimit, RouterCertificate};
use crate::driver::{Driver, DriverHandle, OUTBOX_CAPACITY, SessionId};
use crate::shared::Shared;

/// How long a caller may take over its Hello, so that a silent one cannot hold a stream open.
const HELLO_TIMEOUT: Duration = Duration::from_secs(5);
/// How often an open session's certificate is checked again. A revocation must take effect within
/// two seconds, which includes the time for this controller to learn of it.
const CERTIFICATE_CHECK_INTERVAL: Duration = Duration::from_secs(1);

/// How many messages a second are read from one agent, so that it cannot crowd the others out of
/// the driver. An agent batches its events over 5 ms, and so sends far fewer.
const MESSAGES_PER_SECOND: u32 = 1000;
/// How many messages may come at once: five seconds' worth.
const MESSAGE_BURST: u32 = 5 * MESSAGES_PER_SECOND;
/// How many bytes a second are read from one agent, for the same reason.
const BYTES_PER_SECOND: u32 = 8_000_000;
/// How many bytes may come at once: enough for the largest message.
const BYTE_BURST: u32 = MAX_AGENT_MESSAGE as u32;

/// The messages from an agent.
type Incoming = Streaming<v1::AgentMessage>;
/// The messages to an agent.
type Outgoing = ReceiverStream<Result<v1::ControllerMessage, Status>>;

/// The gRPC service that agents call.
struct ControlService {
    shared: Arc<Shared>,
}

#[tonic::async_trait]
impl Control for ControlService {
    type SessionStream = Outgoing;

    async fn session(&self, request: Request<Incoming>) -> Result<Response<Outgoing>, Status> {
        let peer = request.remote_addr();
        let admitted = self.admit(request).await;
        if let Err(status) = &admitted {
            tracing::debug!(?peer, reason = status.message(), "refused an agent");
        }
        admitted.map(Response::new)
    }
}

impl ControlService {
    /// Takes a new stream through the steps of admission, and starts its reader.
    async fn admit(&self, request: Request<Incoming>) -> Result<Outgoing, Status> {
        let certificate = self.authenticate(&request)?;
        let driver = self.serving_driver()?;

        let peer = request.remote_addr();
        let mut incoming = request.into_inner();
        let mut hello = read_hello(&mut incoming).await?;
        if let Some(certificate) = &certificate {
            require_same_router(certificate, &hello)?;
        }
        if let Some(peer) = peer {
            resolve_wildcard_address(&mut hello, peer);
        }

        let router = hello.router.clone();
        let (outbox, outgoing) = mpsc::channel(OUTBOX_CAPACITY);
        let session = driver
            .call(move |driver| driver.open_session(&hello, outbox))
            .await
            .ok_or_else(not_the_leader)?
            .map_err(Status::not_found)?;
        tracing::debug!(?router, "an agent connected");

        let reader = Reader {
            incoming,
            session,
            driver,
            shared: self.shared.clone(),
            certificate,
            certificate_checks: tokio::time::interval(CERTIFICATE_CHECK_INTERVAL),
            message_limit: RateLimit::new(MESSAGES_PER_SECOND, MESSAGE_BURST),
            byte_limit: RateLimit::new(BYTES_PER_SECOND, BYTE_BURST),
        };
        tokio::spawn(run_session(reader, router));
        Ok(ReceiverStream::new(outgoing))
    }

    /// The caller's valid certificate, or `None` if this controller runs without credentials.
    fn authenticate(
        &self,
        request: &Request<Incoming>,
    ) -> Result<Option<RouterCertificate>, Status> {
        if self.shared.identity.is_none() {
            return Ok(None);
        }
        let certificate = request
            .peer_certs()
            .and_then(|chain| RouterCertificate::parse(chain.first()?))
            .ok_or_else(|| Status::unauthenticated("the certificate names no router"))?;
        require_valid(&certificate, &self.shared)?;
        Ok(Some(certificate))
    }

    /// The driver, if this controller may serve agents.
    fn serving_driver(&self) -> Result<DriverHandle, Status> {
        let role = self.shared.current_role();
        match role.driver {
            Some(driver) if role.serving => Ok(driver),
            _ => Err(not_the_leader()),
        }
    }
}

fn not_the_leader() -> Status {
    Status::unavailable("this controller is not the leader")
}

fn require_valid(certificate: &RouterCertificate, shared: &Shared) -> Result<(), Status> {
    let grants = shared.grants.current();
    certificate.check(&grants).map_err(Status::unauthenticated)
}

fn require_same_router(certificate: &RouterCertificate, hello: &Hello) -> Result<(), Status> {
    if certificate.router == hello.router {
        return Ok(());
    }
    Err(Status::permission_denied(format!(
        "the certificate is for router {:?}, not {:?}",
        certificate.router, hello.router
    )))
}

async fn read_hello(incoming: &mut Incoming) -> Result<Hello, Status> {
    let first = match timeout(HELLO_TIMEOUT, incoming.message()).await {
        Ok(received) => received?,
        Err(_too_late) => None,
    };
    match first.map(decode).transpose()? {
        Some(AgentMessage::Hello(hello)) => Ok(hello),
        _ => Err(Status::invalid_argument("a session must begin with Hello")),
    }
}

/// An agent may say that it listens on `0.0.0.0` or `::`, which its neighbours cannot send to. They
/// are given the address that it calls from instead.
fn resolve_wildcard_address(hello: &mut Hello, peer: SocketAddr) {
    if let Some(address) = &mut hello.address
        && let Ok(host) = address.host.parse::<IpAddr>()
        && host.is_unspecified()
    {
        address.host = peer.ip().to_canonical().to_string();
    }
}

fn decode(message: v1::AgentMessage) -> Result<AgentMessage, Status> {
    AgentMessage::from_wire(message).map_err(|error| Status::invalid_argument(error.to_string()))
}

/// Reads an agent's stream for as long as it can, and then has the driver end the session.
async fn run_session(reader: Reader, router: String) {
    let driver = reader.driver.clone();
    let session = reader.session;
    let reason = reader.read_to_end().await;
    tracing::debug!(
        ?router,
        reason = reason.message(),
        "an agent's session ended"
    );
    let end = move |driver: &mut Driver| driver.end_session(session, reason);
    driver.submit(Box::new(end)).await;
}

/// Carries one agent's messages to the driver.
struct Reader {
    incoming: Incoming,
    session: SessionId,
    driver: DriverHandle,
    shared: Arc<Shared>,
    /// `None` if this controller runs without credentials.
    certificate: Option<RouterCertificate>,
    certificate_checks: Interval,
    message_limit: RateLimit,
    byte_limit: RateLimit,
}

impl Reader {
    /// Relays messages until the session must end, and gives the reason.
    async fn read_to_end(mut self) -> Status {
        loop {
            if let Err(reason) = self.relay_one().await {
                return reason;
            }
        }
    }

    /// Passes the next message to the driver, and then pauses if the agent is past its limits.
    async fn relay_one(&mut self) -> Result<(), Status> {
        let message = self.next_message().await?;
        let bytes = framed_size(&message);
        // A message of an unknown kind is skipped, so that a later release can add kinds.
        if message.kind.is_some() {
            let message = decode(message)?;
            let session = self.session;
            let handle = move |driver: &mut Driver| driver.handle_message(session, message, bytes);
            if !self.driver.submit(Box::new(handle)).await {
                return Err(Status::unavailable("the controller no longer leads"));
            }
        }
        self.message_limit.wait_for(1).await;
        self.byte_limit.wait_for(bytes).await;
        Ok(())
    }

    /// Waits for a message, and meanwhile watches for other reasons to end the session.
    async fn next_message(&mut self) -> Result<v1::AgentMessage, Status> {
        loop {
            tokio::select! {
                received = self.incoming.message() => {
                    let ended = || Status::cancelled("the agent ended the session");
                    return received?.ok_or_else(ended);
                }
                () = self.shared.stopping.cancelled() => {
                    return Err(Status::unavailable("the controller is stopping"));
                }
                _ = self.certificate_checks.tick(), if self.certificate.is_some() => {
                    if let Some(certificate) = &self.certificate {
                        require_valid(certificate, &self.shared)?;
                    }
                }
            }
        }
    }
}
