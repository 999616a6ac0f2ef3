//! A stand-in for an agent. It speaks the real protocol to the controller, but forwards nothing.

use std::time::Duration;

use cacheplane_model::message::{Hello, Reply};
use cacheplane_model::policy::Version;
use cacheplane_model::report::{Demand, NameCount, Outcomes};
use cacheplane_model::{AgentMessage, Report, SECOND};
use cacheplane_ndn::NameBuf;
use cacheplane_proto::v1::control_client::ControlClient;
use cacheplane_proto::v1::controller_message::Kind;
use cacheplane_proto::{MAX_CONTROLLER_MESSAGE, Wire};
use tokio_stream::StreamExt;
use tokio_stream::wrappers::UnboundedReceiverStream;

/// The names in each report, which are divided evenly among the providers.
const REPORTED_NAMES: u32 = 10;

pub(crate) struct StandIn {
    /// The controller's gRPC address.
    pub(crate) controller: String,
    pub(crate) router: String,
    /// The prefixes of the providers for which it reports demand.
    pub(crate) prefixes: Vec<NameBuf>,
}

impl StandIn {
    /// Keeps a stream to the controller open, for ever.
    pub(crate) async fn run(self) {
        loop {
            // An error is expected while the controller is still starting.
            let _ = self.serve_stream().await;
            // The pause is random, so that the stand-ins do not all come back at once.
            tokio::time::sleep(Duration::from_millis(fastrand::u64(500..1000))).await;
        }
    }

    /// Connects, and then acknowledges every policy and answers every poll.
    async fn serve_stream(&self) -> anyhow::Result<()> {
        let (sender, receiver) = tokio::sync::mpsc::unbounded_channel();
        sender.send(AgentMessage::Hello(Hello {
            router: self.router.clone(),
            ..Hello::default()
        }))?;
        let outgoing = UnboundedReceiverStream::new(receiver).map(|message| message.to_wire());

        let client = ControlClient::connect(format!("http://{}", self.controller)).await?;
        let mut client = client.max_decoding_message_size(MAX_CONTROLLER_MESSAGE);
        let mut incoming = client.session(outgoing).await?.into_inner();
        while let Some(message) = incoming.message().await? {
            match message.kind {
                Some(Kind::Policy(update)) => {
                    let version: Version = update.version.unwrap_or_default().into();
                    sender.send(AgentMessage::Reply(Reply {
                        offered: version.number,
                        in_use: version,
                        ..Reply::default()
                    }))?;
                }
                Some(Kind::Poll(round)) => {
                    sender.send(AgentMessage::Report(self.report(round).into()))?;
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn report(&self, round: u64) -> Report {
        let mut demand = Vec::new();
        for prefix in &self.prefixes {
            let names = REPORTED_NAMES / self.prefixes.len() as u32;
            demand.push(random_demand(prefix, names));
        }
        Report {
            round,
            duration: SECOND,
            demand,
            ..Report::default()
        }
    }
}

/// A hundred requests that all missed, with the counts of the `name_count` most requested names.
/// The names are partly random, so that routers agree on some of them and plans keep changing.
fn random_demand(prefix: &NameBuf, name_count: u32) -> Demand {
    let mut names = Vec::new();
    for rank in 1..=name_count {
        let object = rank << fastrand::u32(..8);
        names.push(NameCount {
            name: prefix.child(object.to_string()),
            count: 20 / rank,
            first: 0,
            last: 4000,
        });
    }
    Demand {
        provider: Some(prefix.clone()),
        outcomes: Outcomes {
            requests: 100,
            misses: 100,
            ..Outcomes::default()
        },
        distinct: 60,
        names,
    }
}
