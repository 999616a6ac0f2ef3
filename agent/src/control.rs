//! The stream to the controller.

use std::time::Duration;

use anyhow::{Context, anyhow, bail, ensure};
use cacheplane_forwarder::Intake;
use cacheplane_model::message::{Hello, Reply};
use cacheplane_model::policy::PolicyUpdate;
use cacheplane_model::{Address, AgentMessage, ControllerMessage, Policy};
use cacheplane_proto::v1::control_client::ControlClient;
use cacheplane_proto::v1::controller_message::Kind;
use cacheplane_proto::{CONTROLLER_NAME, MAX_CONTROLLER_MESSAGE, Wire, v1};
use tokio::sync::{mpsc, watch};
use tokio_stream::StreamExt;
use tokio_stream::wrappers::ReceiverStream;
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint, Identity};

use crate::router::Remote;

/// A frozen controller still accepts connections, so opening needs a limit of its own.
const OPEN_TIMEOUT: Duration = Duration::from_secs(2);
const KEEPALIVE: (Duration, Duration) = (Duration::from_secs(1), Duration::from_secs(3));
/// The pause after every controller has been tried doubles between these.
const RETRY_MS: (u64, u64) = (100, 1000);
const UPLINK_MESSAGES: usize = 1024;

/// In PEM.
#[derive(Clone)]
pub struct Credentials {
    pub authority: String,
    pub certificate: String,
    pub key: String,
}

#[derive(Clone)]
pub struct Controllers {
    /// This router's name in the network.
    pub router: String,
    /// Tried in turn until one leads.
    pub urls: Vec<String>,
    pub credentials: Option<Credentials>,
}

impl Controllers {
    pub(crate) fn endpoints(&self) -> anyhow::Result<Vec<Endpoint>> {
        let scheme = if self.credentials.is_some() {
            "https"
        } else {
            "http"
        };
        let endpoint = |url: &String| {
            let (given, rest) = url.split_once("://").unwrap_or((scheme, url));
            match given {
                _ if given == scheme => {}
                "https" => bail!("{url} needs this router's --credentials"),
                "http" => bail!(
                    "with --credentials the controller is reached by TLS: write https://{rest}"
                ),
                _ => bail!("{url:?} is not a controller's address, such as http://127.0.0.1:7070"),
            }
            let endpoint = Endpoint::from_shared(format!("{scheme}://{rest}"))
                .with_context(|| format!("{url:?} is not a URL"))?;
            let endpoint = endpoint
                .http2_keep_alive_interval(KEEPALIVE.0)
                .keep_alive_timeout(KEEPALIVE.1);
            let Some(Credentials {
                authority,
                certificate,
                key,
            }) = &self.credentials
            else {
                return Ok(endpoint);
            };
            let tls = ClientTlsConfig::new()
                .ca_certificate(Certificate::from_pem(authority))
                .domain_name(CONTROLLER_NAME);
            endpoint
                .tls_config(tls.identity(Identity::from_pem(certificate, key)))
                .context("the credentials cannot be used")
        };
        ensure!(!self.urls.is_empty(), "no controller is named");
        self.urls.iter().map(endpoint).collect()
    }
}

pub(crate) struct Link {
    pub name: String,
    pub address: Option<Address>,
    pub intake: Intake,
    /// Gets each policy that has been applied.
    pub policies: watch::Sender<Policy>,
    pub remote: Remote,
}

fn explain(status: tonic::Status) -> anyhow::Error {
    let cause =
        std::iter::successors(std::error::Error::source(&status), |error| error.source()).last();
    cause.map_or_else(
        || anyhow!("{}", status.message()),
        |cause| anyhow!("{cause}"),
    )
}

impl Link {
    pub async fn run(mut self, endpoints: Vec<Endpoint>) {
        let (mut pause, mut logged) = (RETRY_MS.0, vec![String::new(); endpoints.len()]);
        loop {
            for (endpoint, logged) in endpoints.iter().zip(&mut logged) {
                let before = self.intake.policy().version;
                let Err(error) = self.session(endpoint).await;
                _ = self.remote.call(|router| router.set_uplink(None)).await;
                let (error, served) = (
                    error.root_cause().to_string(),
                    self.intake.policy().version != before,
                );
                if served || error != *logged {
                    tracing::warn!(controller = %endpoint.uri(), error, "no session, so forwarding goes on by the last policy");
                }
                (*logged, pause) = (error, if served { RETRY_MS.0 } else { pause });
            }
            tokio::time::sleep(Duration::from_millis(fastrand::u64(pause / 2..=pause))).await;
            pause = (2 * pause).min(RETRY_MS.1);
        }
    }

    async fn session(&mut self, endpoint: &Endpoint) -> anyhow::Result<std::convert::Infallible> {
        let (uplink, outgoing) = mpsc::channel(UPLINK_MESSAGES);
        let hello = Hello {
            router: self.name.clone(),
            version: self.intake.policy().version,
            address: self.address.clone(),
        };
        uplink.try_send(AgentMessage::Hello(hello))?;
        let open = async {
            let mut client = ControlClient::new(endpoint.connect().await?)
                .max_decoding_message_size(MAX_CONTROLLER_MESSAGE);
            client
                .session(ReceiverStream::new(outgoing).map(|message| message.to_wire()))
                .await
                .map_err(explain)
        };
        let mut incoming = tokio::time::timeout(OPEN_TIMEOUT, open)
            .await
            .map_err(|_| anyhow!("it did not answer"))??
            .into_inner();
        tracing::info!(controller = %endpoint.uri(), "connected");
        self.remote
            .call(move |router| router.set_uplink(Some(uplink)))
            .await?;
        loop {
            let message = incoming
                .message()
                .await
                .map_err(explain)?
                .context("the controller ended the session")?;
            match message.kind {
                Some(Kind::Policy(update)) => self.take_policy(*update).await?,
                // A later release may send kinds that this one can do without.
                None => {}
                kind => {
                    let message = ControllerMessage::from_wire(v1::ControllerMessage { kind })?;
                    self.remote
                        .call(move |router| obey(router, &message))
                        .await?;
                }
            }
        }
    }

    /// Decodes and checks a policy and builds its tables off the packet thread, which then only swaps them in.
    async fn take_policy(&mut self, update: v1::PolicyUpdate) -> anyhow::Result<()> {
        let (mut intake, offered) = (self.intake.clone(), update.version.unwrap_or_default());
        let (intake, (reply, prepared)) = tokio::task::spawn_blocking(move || {
            let (offered, in_use) = (offered.number, intake.policy().version);
            let refusal = |fault: cacheplane_proto::BadMessage| {
                (
                    Reply {
                        offered,
                        in_use,
                        error: Some(fault.to_string()),
                        out_of_step: false,
                    },
                    None,
                )
            };
            let outcome = PolicyUpdate::from_wire(update)
                .map_or_else(refusal, |update| intake.accept(&update));
            (intake, outcome)
        })
        .await?;
        let error = reply.error.clone();
        let retired = self.remote.call(move |router| {
            router.faces.told.push_back(AgentMessage::Reply(reply));
            prepared.map(|prepared| router.apply(prepared))
        });
        drop(retired.await?);
        self.intake = intake;
        match error {
            None => _ = self.policies.send_replace(self.intake.policy().clone()),
            Some(error) if offered.epoch < self.intake.policy().version.epoch => {
                // The pause lets the NACK leave. Nothing more from this controller is read.
                tokio::time::sleep(Duration::from_millis(100)).await;
                bail!(error)
            }
            Some(error) => tracing::warn!(error, "refused a policy"),
        }
        Ok(())
    }
}

fn obey(router: &mut crate::router::Router, message: &ControllerMessage) {
    match message {
        ControllerMessage::Hints(hints) => router.forwarder.handle_hints(router.now(), hints),
        ControllerMessage::Poll { round } => router.report(*round),
        ControllerMessage::Purge(prefix) => {
            let packets = router
                .forwarder
                .purge(router.now(), prefix.as_name(), usize::MAX);
            tracing::info!(%prefix, packets, "purged");
        }
        ControllerMessage::Policy(_) => {}
    }
}
