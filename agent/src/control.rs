//! The agent's half of the control stream. `proto/cacheplane/v1/control.proto` defines the messages
//! and describes the whole exchange.
//!
//! The agent tries each of its controllers in turn, for as long as it runs. One attempt is called a
//! session, and goes like this:
//!
//! 1. The agent opens a stream and sends `Hello`. A standby refuses it, and the leader accepts.
//! 2. It gives the sending end of the stream to the packet thread. All later messages to the
//!    controller come from there, so they leave in the order in which things happened.
//! 3. It reads the controller's messages, and carries each one out before it reads the next.
//! 4. The session ends when the stream fails, or when the controller proves to have been replaced.
//!
//! Between sessions, the router goes on forwarding by its last policy.

use std::convert::Infallible;
use std::error::Error;
use std::time::Duration;

use anyhow::{anyhow, bail};
use cacheplane_forwarder::{Intake, Prepared};
use cacheplane_model::message::{Hello, Reply};
use cacheplane_model::policy::{PolicyUpdate, Version};
use cacheplane_model::{Address, AgentMessage, ControllerMessage, Policy};
use cacheplane_proto::v1::control_client::ControlClient;
use cacheplane_proto::v1::controller_message::Kind;
use cacheplane_proto::{MAX_CONTROLLER_MESSAGE, Wire, v1};
use tokio::sync::{mpsc, watch};
use tokio_stream::StreamExt;
use tokio_stream::wrappers::ReceiverStream;
use tonic::Streaming;
use tonic::transport::Endpoint;

use crate::router::Router;
use crate::router::remote::Remote;

/// How long opening a stream may take. A frozen controller still accepts connections, so without a
/// limit the agent would not move on to the next.
const OPEN_TIMEOUT: Duration = Duration::from_secs(2);
/// The first pause after every controller has been tried. It doubles each time.
const FIRST_PAUSE_MS: u64 = 100;
/// The longest such pause. It bounds how late an agent finds a new leader.
const LONGEST_PAUSE_MS: u64 = 1000;
/// How many messages may wait to be sent. The packet thread never waits for the controller, so it
/// ends a stream that falls further behind.
const WAITING_MESSAGES: usize = 1024;
/// The time that a last reply is given to leave before its stream is closed.
const LAST_REPLY_TIME: Duration = Duration::from_millis(100);

/// Keeps a control stream open, and does what the controller asks.
pub(crate) struct ControlTask {
    /// This router's name in the network.
    pub(crate) router_name: String,
    /// Where this router listens, if its options say.
    pub(crate) address: Option<Address>,
    /// Holds the policy in use, and checks each update against it.
    pub(crate) intake: Intake,
    /// Passes each policy that has been applied to the agent's other tasks.
    pub(crate) applied_policies: watch::Sender<Policy>,
    /// The handle on the packet thread.
    pub(crate) remote: Remote,
}

impl ControlTask {
    /// Holds a session with one controller after another. It never returns.
    pub(crate) async fn run(mut self, controllers: Vec<Endpoint>) {
        let mut pause_ms = FIRST_PAUSE_MS;
        let mut last_errors = vec![String::new(); controllers.len()];
        loop {
            for (controller, last_error) in controllers.iter().zip(&mut last_errors) {
                let version_before = self.version_in_use();
                let Err(error) = self.run_session(controller).await;
                self.disconnect_packet_thread().await;

                let got_policy = self.version_in_use() != version_before;
                if got_policy {
                    pause_ms = FIRST_PAUSE_MS;
                }
                // A controller that keeps failing in the same way is logged only once.
                let error = error.root_cause().to_string();
                if got_policy || error != *last_error {
                    tracing::warn!(
                        controller = %controller.uri(),
                        error,
                        "no session, so forwarding goes on by the last policy"
                    );
                }
                *last_error = error;
            }
            // A random length keeps agents that lost a controller together from returning together.
            let random_pause_ms = fastrand::u64(pause_ms / 2..=pause_ms);
            tokio::time::sleep(Duration::from_millis(random_pause_ms)).await;
            pause_ms = (2 * pause_ms).min(LONGEST_PAUSE_MS);
        }
    }

    fn version_in_use(&self) -> Version {
        self.intake.policy().version
    }

    /// Holds one session, and returns the error that ended it.
    async fn run_session(&mut self, controller: &Endpoint) -> anyhow::Result<Infallible> {
        // The controller accepts a stream only once it has read Hello, so that is queued first.
        let (sender, outgoing) = mpsc::channel(WAITING_MESSAGES);
        sender.try_send(AgentMessage::Hello(Hello {
            router: self.router_name.clone(),
            version: self.version_in_use(),
            address: self.address.clone(),
        }))?;
        let opening = open_stream(controller, outgoing);
        let Ok(opened) = tokio::time::timeout(OPEN_TIMEOUT, opening).await else {
            bail!("it did not answer");
        };
        let mut incoming = opened?;
        tracing::info!(controller = %controller.uri(), "connected");

        let connect = move |router: &mut Router| router.set_control_stream(Some(sender));
        self.remote.call(connect).await?;

        loop {
            let Some(message) = incoming.message().await.map_err(plain_error)? else {
                bail!("the controller ended the session");
            };
            self.on_message(message).await?;
        }
    }

    async fn disconnect_packet_thread(&self) {
        let disconnect = |router: &mut Router| router.set_control_stream(None);
        // This fails only if the packet thread has stopped, which `Agent::failed` reports.
        let _ = self.remote.call(disconnect).await;
    }

    /// Carries out one message from the controller. An error ends the session.
    async fn on_message(&mut self, message: v1::ControllerMessage) -> anyhow::Result<()> {
        match message.kind {
            Some(Kind::Policy(update)) => self.on_policy_update(*update).await,
            Some(_) => {
                let message = ControllerMessage::from_wire(message)?;
                let work = move |router: &mut Router| carry_out(router, &message);
                self.remote.call(work).await
            }
            // A later release may send kinds of message that this one can do without.
            None => Ok(()),
        }
    }

    /// Applies an update or refuses it, and replies either way.
    async fn on_policy_update(&mut self, update: v1::PolicyUpdate) -> anyhow::Result<()> {
        let offered_epoch = update.version.unwrap_or_default().epoch;

        // A large policy takes a while to check and build, so a thread of its own does that.
        let intake = self.intake.clone();
        let checked = tokio::task::spawn_blocking(move || check_update(intake, update)).await?;
        let refusal = checked.reply.error.clone();

        // The packet thread only swaps the new tables in.
        let reply_and_apply = move |router: &mut Router| {
            router.tell_controller(AgentMessage::Reply(checked.reply));
            checked.tables.map(|tables| router.apply(tables))
        };
        let old_tables = self.remote.call(reply_and_apply).await?;
        // Freeing large tables is slow too, which is why they come back to this task.
        drop(old_tables);
        self.intake = checked.intake;

        let Some(error) = refusal else {
            let policy = self.intake.policy().clone();
            self.applied_policies.send_replace(policy);
            return Ok(());
        };
        if offered_epoch < self.version_in_use().epoch {
            // A later leader has replaced this controller, so nothing more that it says is read.
            tokio::time::sleep(LAST_REPLY_TIME).await;
            bail!(error);
        }
        tracing::warn!(error, "refused a policy");
        Ok(())
    }
}

/// Connects to a controller and starts to send it `outgoing`. Returns the controller's messages.
async fn open_stream(
    controller: &Endpoint,
    outgoing: mpsc::Receiver<AgentMessage>,
) -> anyhow::Result<Streaming<v1::ControllerMessage>> {
    let channel = controller.connect().await?;
    let mut client = ControlClient::new(channel).max_decoding_message_size(MAX_CONTROLLER_MESSAGE);
    let outgoing = ReceiverStream::new(outgoing).map(|message| message.to_wire());
    let response = client.session(outgoing).await.map_err(plain_error)?;
    Ok(response.into_inner())
}

/// The result of checking a policy update.
struct CheckedUpdate {
    /// Holds the updated policy, or the old one if the update was refused.
    intake: Intake,
    /// The answer for the controller. It has an error if the update was refused.
    reply: Reply,
    /// What the forwarder is to swap in. `None` if the update was refused.
    tables: Option<Prepared>,
}

/// Decodes an update, checks it against the policy in `intake`, and builds its tables.
fn check_update(mut intake: Intake, update: v1::PolicyUpdate) -> CheckedUpdate {
    let offered = update.version.unwrap_or_default().number;
    let (reply, tables) = match PolicyUpdate::from_wire(update) {
        Ok(update) => intake.accept(&update),
        Err(fault) => {
            let refusal = Reply {
                offered,
                in_use: intake.policy().version,
                error: Some(fault.to_string()),
                out_of_step: false,
            };
            (refusal, None)
        }
    };
    CheckedUpdate {
        intake,
        reply,
        tables,
    }
}

/// Does what any message but a policy update asks. It runs on the packet thread.
fn carry_out(router: &mut Router, message: &ControllerMessage) {
    let now = router.now();
    match message {
        ControllerMessage::Hints(hints) => router.forwarder().handle_hints(now, hints),
        ControllerMessage::Poll { round } => router.send_report(*round),
        ControllerMessage::Purge(prefix) => {
            let packets = router.forwarder().purge(now, prefix.as_name(), usize::MAX);
            tracing::info!(%prefix, packets, "purged");
        }
        // `on_policy_update` takes these.
        ControllerMessage::Policy(_) => {}
    }
}

/// The part of a gRPC status that is worth logging: its deepest cause, such as a reset connection,
/// or else the text that the controller gave.
fn plain_error(status: tonic::Status) -> anyhow::Error {
    let causes = std::iter::successors(status.source(), |&error| error.source());
    match causes.last() {
        Some(cause) => anyhow!("{cause}"),
        None => anyhow!("{}", status.message()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn whole_policy(epoch: u64, number: u64) -> v1::PolicyUpdate {
        let policy = Policy {
            version: Version { epoch, number },
            ..Policy::default()
        };
        policy.whole().to_wire()
    }

    #[test]
    fn an_update_that_cannot_be_decoded_is_refused_and_changes_nothing() {
        let accepted = check_update(Intake::default(), whole_policy(1, 1));
        assert_eq!(accepted.reply.error, None);
        assert!(accepted.tables.is_some());

        let mut update = whole_policy(1, 2);
        update.settings.as_mut().unwrap().scheme = "no such scheme".into();
        let refused = check_update(accepted.intake, update);
        assert!(refused.reply.error.is_some());
        assert!(refused.tables.is_none());
        assert_eq!(refused.reply.offered, 2);
        assert_eq!(refused.reply.in_use, accepted.reply.in_use);
        assert_eq!(refused.intake.policy().version, accepted.reply.in_use);
    }
}
