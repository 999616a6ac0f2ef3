//! The gRPC server around the control service: TLS, keepalives, health, reflection and threads.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use cacheplane_proto::v1::control_server::{ControlServer, SERVICE_NAME};
use cacheplane_proto::{DESCRIPTORS, MAX_AGENT_MESSAGE};
use tokio::net::TcpListener;
use tokio::runtime::{Builder, Runtime};
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;
use tonic::transport::server::{Router, TcpIncoming};
use tonic::transport::{Certificate, Server, ServerTlsConfig};
use tonic_health::ServingStatus;
use tonic_health::server::HealthReporter;

use super::ControlService;
use crate::access::Identity;
use crate::shared::{Role, Shared};

/// How often an agent is pinged. Without pings, one that vanished would seem to stay connected.
const PING_INTERVAL: Duration = Duration::from_secs(2);
/// How long a ping may go unanswered before the connection is closed.
const PING_TIMEOUT: Duration = Duration::from_secs(5);
/// How long a TLS handshake may take, so that a silent caller cannot hold a connection open.
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(5);
/// An agent needs only one stream. The rest leave room for health checks and reflection.
const MAX_STREAMS_PER_CONNECTION: u32 = 16;

/// Sets the server up, and gives the task that runs it until the controller stops.
pub(crate) fn serve(
    listener: TcpListener,
    shared: Arc<Shared>,
) -> anyhow::Result<impl Future<Output = ()>> {
    let mut server = Server::builder()
        .http2_keepalive_interval(Some(PING_INTERVAL))
        .http2_keepalive_timeout(Some(PING_TIMEOUT))
        .max_concurrent_streams(MAX_STREAMS_PER_CONNECTION);
    if let Some(identity) = &shared.identity {
        server = server
            .tls_config(mutual_tls(identity))
            .context("the credentials cannot be used")?;
    }

    let role = shared.role.subscribe();
    let stopping = shared.stopping.clone();
    let control =
        ControlServer::new(ControlService { shared }).max_decoding_message_size(MAX_AGENT_MESSAGE);
    let (reporter, health) = tonic_health::server::health_reporter();
    let services = server
        .add_service(control)
        .add_service(health)
        .add_service(reflection().build_v1()?)
        .add_service(reflection().build_v1alpha()?);

    // A tokio listener belongs to the runtime that made it, so it moves as a standard one.
    let listener = listener.into_std()?;
    let runtime = StreamRuntime::start()?;
    Ok(async move {
        tokio::select! {
            served = runtime.serve(services, listener, stopping) => {
                if let Err(error) = served {
                    tracing::error!(%error, "the gRPC server failed");
                }
            }
            () = report_health(role, reporter) => {}
        }
    })
}

/// TLS in which the caller too must show a certificate from the controller's authority.
fn mutual_tls(identity: &Identity) -> ServerTlsConfig {
    let own = tonic::transport::Identity::from_pem(&identity.certificate, &identity.key);
    ServerTlsConfig::new()
        .identity(own)
        .timeout(HANDSHAKE_TIMEOUT)
        .client_ca_root(Certificate::from_pem(&identity.authority))
}

/// Describes the services to tools such as `grpcurl`.
fn reflection() -> tonic_reflection::server::Builder<'static> {
    tonic_reflection::server::Builder::configure()
        .register_encoded_file_descriptor_set(DESCRIPTORS)
        .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
}

/// Keeps the health service saying whether this controller serves agents.
async fn report_health(mut role: watch::Receiver<Role>, reporter: HealthReporter) {
    let mut reported = None;
    loop {
        let serving = match role.wait_for(|role| Some(role.serving) != reported).await {
            Ok(role) => role.serving,
            Err(_controller_gone) => return,
        };
        let status = if serving {
            ServingStatus::Serving
        } else {
            ServingStatus::NotServing
        };
        reporter.set_service_status(SERVICE_NAME, status).await;
        reported = Some(serving);
    }
}

/// Threads for the control streams alone. Every agent reports at the same moment, and neither REST
/// nor the renewal of the lease may queue behind those reports.
struct StreamRuntime {
    /// `None` only while this is being dropped.
    runtime: Option<Runtime>,
}

impl StreamRuntime {
    /// Starts a thread for every two processors, which leaves the rest to the driver and REST.
    fn start() -> std::io::Result<Self> {
        let processors = std::thread::available_parallelism().map_or(1, |count| count.get());
        let runtime = Builder::new_multi_thread()
            .worker_threads(processors.div_ceil(2))
            .thread_name("streams")
            .enable_all()
            .build()?;
        Ok(Self {
            runtime: Some(runtime),
        })
    }

    /// Runs the services on these threads until `stopping` is cancelled.
    async fn serve(
        self,
        services: Router,
        listener: std::net::TcpListener,
        stopping: CancellationToken,
    ) -> anyhow::Result<()> {
        let runtime = self.runtime.as_ref().context("the runtime has gone")?;
        let serving = runtime.spawn(async move {
            let listener = TcpListener::from_std(listener)?;
            let incoming = TcpIncoming::from(listener).with_nodelay(Some(true));
            services
                .serve_with_incoming_shutdown(incoming, stopping.cancelled_owned())
                .await?;
            anyhow::Ok(())
        });
        serving.await?
    }
}

impl Drop for StreamRuntime {
    fn drop(&mut self) {
        // Simply dropping a runtime waits for its threads, which an async task must not do.
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}
