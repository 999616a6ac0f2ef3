//! The agents' streams, with gRPC health and reflection.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use cacheplane_model::AgentMessage;
use cacheplane_proto::v1::control_server::{Control, ControlServer, SERVICE_NAME};
use cacheplane_proto::{DESCRIPTORS, MAX_AGENT_MESSAGE, Wire, framed_size, v1};
use tokio::net::TcpListener;
use tokio::runtime::{Builder, Runtime};
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Certificate, Identity, Server, ServerTlsConfig};
use tonic::{Request, Response, Status, Streaming};
use tonic_health::ServingStatus;

use crate::Shared;
use crate::access::{RateLimit, RouterCertificate};
use crate::engine::{DOWNLINK, Handle, SessionId};

const HELLO_TIMEOUT: Duration = Duration::from_secs(5);
const KEEPALIVE: (Duration, Duration) = (Duration::from_secs(2), Duration::from_secs(5));
/// Per agent and second. A stream above either is read more slowly.
const MESSAGE_RATE: u32 = 1000;
const BYTE_RATE: u32 = 8_000_000;

struct Service(Arc<Shared>);

pub(crate) fn serve(
    listener: TcpListener,
    shared: Arc<Shared>,
) -> anyhow::Result<impl Future<Output = ()>> {
    let mut server = Server::builder()
        .http2_keepalive_interval(Some(KEEPALIVE.0))
        .http2_keepalive_timeout(Some(KEEPALIVE.1));
    if let Some(identity) = &shared.identity {
        let tls = ServerTlsConfig::new()
            .identity(Identity::from_pem(&identity.certificate, &identity.key))
            .timeout(HELLO_TIMEOUT);
        server = server
            .tls_config(tls.client_ca_root(Certificate::from_pem(&identity.authority)))
            .context("the credentials cannot be used")?;
    }
    let (reporter, health) = tonic_health::server::health_reporter();
    let reflection = || {
        let builder = tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(DESCRIPTORS);
        builder.register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let control =
        ControlServer::new(Service(shared.clone())).max_decoding_message_size(MAX_AGENT_MESSAGE);
    let routes = server
        .max_concurrent_streams(16)
        .add_service(control)
        .add_service(health);
    let routes = routes
        .add_service(reflection().build_v1()?)
        .add_service(reflection().build_v1alpha()?);

    let mut role = shared.role.subscribe();
    let report_health = async move {
        let mut serving = None;
        while let Ok(now) = role
            .wait_for(|role| Some(role.serving) != serving)
            .await
            .map(|role| role.serving)
        {
            reporter
                .set_service_status(
                    SERVICE_NAME,
                    if now {
                        ServingStatus::Serving
                    } else {
                        ServingStatus::NotServing
                    },
                )
                .await;
            serving = Some(now);
        }
    };
    let (listener, threads) = (listener.into_std()?, Threads::start()?);
    let serving = async move {
        let incoming = TcpIncoming::from(TcpListener::from_std(listener)?).with_nodelay(Some(true));
        anyhow::Ok(
            routes
                .serve_with_incoming_shutdown(incoming, shared.stopping.clone().cancelled_owned())
                .await?,
        )
    };
    Ok(async move {
        tokio::select! {
            served = threads.run(serving) => served.unwrap_or_else(|error| tracing::error!(%error, "the gRPC server failed")),
            () = report_health => {}
        }
    })
}

/// A runtime for the streams alone. Every agent reports at once, and REST and the lease must not queue behind them.
struct Threads(Option<Runtime>);

impl Threads {
    fn start() -> std::io::Result<Self> {
        let workers =
            std::thread::available_parallelism().map_or(1, |cores| cores.get().div_ceil(2));
        let runtime = Builder::new_multi_thread()
            .worker_threads(workers)
            .thread_name("streams")
            .enable_all()
            .build()?;
        Ok(Self(Some(runtime)))
    }

    async fn run(
        self,
        task: impl Future<Output = anyhow::Result<()>> + Send + 'static,
    ) -> anyhow::Result<()> {
        self.0
            .as_ref()
            .context("the runtime has gone")?
            .spawn(task)
            .await?
    }
}

/// A runtime's own drop waits, which a task may not.
impl Drop for Threads {
    fn drop(&mut self) {
        self.0
            .take()
            .into_iter()
            .for_each(Runtime::shutdown_background);
    }
}

fn decode(message: v1::AgentMessage) -> Result<AgentMessage, Status> {
    AgentMessage::from_wire(message).map_err(|fault| Status::invalid_argument(fault.to_string()))
}

impl Service {
    fn certificate<T>(&self, request: &Request<T>) -> Result<Option<RouterCertificate>, Status> {
        let Some(_) = self.0.identity else {
            return Ok(None);
        };
        let certificate = request
            .peer_certs()
            .and_then(|chain| RouterCertificate::parse(chain.first()?));
        let certificate = certificate
            .ok_or_else(|| Status::unauthenticated("the certificate names no router"))?;
        certificate
            .check(&self.0.grants.borrow())
            .err()
            .map_or(Ok(Some(certificate)), |fault| {
                Err(Status::unauthenticated(fault))
            })
    }

    async fn open(
        &self,
        request: Request<Streaming<v1::AgentMessage>>,
    ) -> Result<<Self as Control>::SessionStream, Status> {
        let (certificate, peer, role) = (
            self.certificate(&request)?,
            request.remote_addr(),
            self.0.role.borrow().clone(),
        );
        let standby = || Status::unavailable("this controller is not the leader");
        let (engine, mut incoming) = (
            role.engine.filter(|_| role.serving).ok_or_else(standby)?,
            request.into_inner(),
        );
        let first = tokio::time::timeout(HELLO_TIMEOUT, incoming.message())
            .await
            .unwrap_or(Ok(None))?;
        let Some(AgentMessage::Hello(mut hello)) = first.map(decode).transpose()? else {
            return Err(Status::invalid_argument("a session must begin with Hello"));
        };
        if let Some(other) = certificate
            .as_ref()
            .filter(|certificate| certificate.router != hello.router)
        {
            return Err(Status::permission_denied(format!(
                "the certificate is for router {:?}, not {:?}",
                other.router, hello.router
            )));
        }
        // An agent that listens on every address is reached at the one that it calls from.
        if let Some((address, peer)) = hello
            .address
            .as_mut()
            .zip(peer.as_ref().map(SocketAddr::ip))
            && address
                .host
                .parse()
                .is_ok_and(|ip: IpAddr| ip.is_unspecified())
        {
            address.host = peer.to_canonical().to_string();
        }

        let ((downlink, outgoing), router) = (mpsc::channel(DOWNLINK), hello.router.clone());
        let id = engine
            .call(move |engine| engine.open(&hello, downlink))
            .await
            .ok_or_else(standby)?
            .map_err(Status::not_found)?;
        tracing::debug!(?router, "an agent connected");
        let shared = self.0.clone();
        tokio::spawn(async move {
            let Err(reason) = listen(incoming, &engine, id, &shared, certificate).await;
            tracing::debug!(
                ?router,
                reason = reason.message(),
                "an agent's session ended"
            );
            engine.tell(move |engine| engine.end(id, reason)).await;
        });
        Ok(ReceiverStream::new(outgoing))
    }
}

#[tonic::async_trait]
impl Control for Service {
    type SessionStream = ReceiverStream<Result<v1::ControllerMessage, Status>>;

    async fn session(
        &self,
        request: Request<Streaming<v1::AgentMessage>>,
    ) -> Result<Response<Self::SessionStream>, Status> {
        let peer = request.remote_addr();
        self.open(request)
            .await
            .map(Response::new)
            .inspect_err(|status| {
                tracing::debug!(?peer, reason = status.message(), "refused an agent")
            })
    }
}

async fn listen(
    mut incoming: Streaming<v1::AgentMessage>,
    engine: &Handle,
    id: SessionId,
    shared: &Shared,
    certificate: Option<RouterCertificate>,
) -> Result<std::convert::Infallible, Status> {
    let (messages, bytes) = (
        RateLimit::new(MESSAGE_RATE, 5 * MESSAGE_RATE),
        RateLimit::new(BYTE_RATE, MAX_AGENT_MESSAGE as u32),
    );
    let mut checks = tokio::time::interval(Duration::from_secs(1));
    loop {
        let message = tokio::select! {
            message = incoming.message() => message?.ok_or_else(|| Status::cancelled("the agent ended the session"))?,
            () = shared.stopping.cancelled() => return Err(Status::unavailable("the controller is stopping")),
            _ = checks.tick(), if certificate.is_some() => match certificate.as_ref().and_then(|held| held.check(&shared.grants.borrow()).err()) {
                Some(fault) => return Err(Status::unauthenticated(fault)),
                None => continue,
            },
        };
        let size = framed_size(&message);
        // A later release may send kinds that this one can do without.
        if message.kind.is_some() {
            let message = decode(message)?;
            if !engine
                .tell(move |engine| engine.handle(id, message, size))
                .await
            {
                return Err(Status::unavailable("the controller no longer leads"));
            }
        }
        messages.wait_for(1).await;
        bytes.wait_for(size).await;
    }
}
