//! The messages of the control stream, which joins each router's agent to the controller.
//!
//! The agent opens the stream. Both sides then send whenever they have something to say, and the
//! messages of each side arrive in order. In what follows, a *holder* is a router that has a copy
//! of a packet, an *edge* is a router with users, and an *adopter* is the one router that keeps the
//! Data of a QoS flow. An edge *steers* an Interest when it sends it to such a router, and not
//! toward the origin.
//!
//! ```text
//! agent                                   controller
//!   |  When the stream opens:                 |
//!   |------ Hello ---------------------------->  which router this is
//!   |------ Surroundings, Events ------------->  local prefixes, lost links, stored names
//!   <------ Policy (whole) -------------------|  what the router should do
//!   |------ Reply ---------------------------->  applied, or refused and why
//!   <------ Hints (with reset) ---------------|  all holders and adopters
//!   |                                         |
//!   |  Once in each period:                   |
//!   <------ Poll -----------------------------|  ends the period
//!   |------ Report --------------------------->  the period's demand, and the router's status
//!   |                                         |
//!   |  Whenever something changes:            |
//!   <------ Policy (changes only) ------------|  after a new plan, route or setting
//!   |------ Reply ---------------------------->
//!   |------ Events --------------------------->  copies gained and lost, claims on flows
//!   <------ Hints ----------------------------|  the changes of holders and adopters
//!   |------ Surroundings --------------------->  a prefix or a link came or went
//!   <------ Purge ----------------------------|  at the operator's request
//! ```
//!
//! Only two messages are answered: a policy with a [`Reply`], and a poll with a [`Report`].
//!
//! The controller sends two kinds of state. A policy must be right, so it has a version, is applied
//! whole or not at all, and is saved by the agent. [`crate::policy`] has those rules. [`Hints`]
//! change far more often, and a wrong one only costs a detour, so they have no such protection.
//!
//! When the stream breaks, the agent goes on forwarding with its last policy and connects again.
//! Both sides then send their whole state, just as they did when the stream first opened.

use cacheplane_ndn::NameBuf;

use crate::policy::{PolicyUpdate, Version};
use crate::{Address, Class, Micros, NameKey, Report, RouterId};

/// Bounds on what one router may send. Agents keep within them, and the controller refuses more.
pub mod limits {
    /// The most names whose requests one report counts, over all providers.
    pub const REPORT_NAMES: usize = 16_384;

    /// The longest encoded name in a message from an agent, in bytes. Packets with longer names
    /// are forwarded and stored, but the controller does not hear of those names.
    pub const NAME_BYTES: usize = 512;

    /// The most entries in each list of one [`Events`](super::Events).
    pub const EVENTS: usize = 16_384;

    /// The most prefixes in one [`Surroundings`](super::Surroundings).
    pub const PREFIXES: usize = 10_000;

    /// The most names in an edge's RIT (Router Index Table), which holds the holders that hints
    /// have named. The directory records no more names than this for one router either.
    pub const RIT_ENTRIES: usize = 1 << 20;
}

/// A message from an agent to the controller.
#[derive(Clone, Debug, PartialEq)]
pub enum AgentMessage {
    /// Says which router this is. It is always the first message.
    Hello(Hello),
    /// Answers a [`ControllerMessage::Policy`].
    Reply(Reply),
    /// Answers a [`ControllerMessage::Poll`].
    Report(Box<Report>),
    /// Says what the store has gained and lost, and claims QoS flows.
    Events(Events),
    /// Lists local prefixes and lost neighbours. It is sent on connecting and after every change.
    Surroundings(Surroundings),
}

/// How an agent introduces itself. The controller ends the stream if it has no such router.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Hello {
    /// The router's name in the network.
    pub router: String,
    /// The version of the policy in use, which is all zeros if the router has never had one.
    pub version: Version,
    /// Where the router listens. Its neighbours get this if the network has no address for it.
    pub address: Option<Address>,
}

/// An agent's answer to a policy update. The update was accepted if `error` is `None`, and
/// otherwise refused.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Reply {
    /// The [`Version::number`] of the update that is answered. It lets the controller tell a late
    /// reply from the reply to its latest update.
    pub offered: u64,
    /// The version that the router uses: the new one if it accepted, and the old one if it refused.
    pub in_use: Version,
    /// Why the update was refused.
    pub error: Option<String>,
    /// Whether it was refused because it does not follow the version in use. The controller then
    /// sends a whole policy at once. After any other refusal, it waits until the policy changes.
    pub out_of_step: bool,
}

/// What has changed in a router's store, gathered over a few milliseconds.
///
/// The controller keeps its directory of holders from these. It applies `evicted` before `placed`
/// and `proven`, so a name that is in both is still held.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Events {
    /// The names of new copies that may never be used. Under `planned`, the controller passes them
    /// on to the edges only while it has control traffic to spare.
    pub placed: Vec<NameBuf>,
    /// The names of copies that are known to be wanted, such as replicas and copies that have had a
    /// hit. A name may have been in `placed` before, but need not have been.
    pub proven: Vec<NameBuf>,
    /// The names of copies that were announced before and have left the store.
    pub evicted: Vec<NameKey>,
    /// The QoS flows that the router wants to adopt or to keep.
    pub claims: Vec<Claim>,
}

impl Events {
    /// Whether there is nothing to send.
    pub fn is_empty(&self) -> bool {
        self.placed.is_empty()
            && self.proven.is_empty()
            && self.evicted.is_empty()
            && self.claims.is_empty()
    }
}

/// A router's request to become the adopter of a QoS flow, or to remain it.
///
/// Only the adopter keeps the flow's Data in its QoS partition. The first claim wins, for as long
/// as it is renewed. The router does not wait for an answer: if another router has won, it learns
/// so from [`Hints::adopters`] and drops its copies from that partition.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Claim {
    /// The prefix that identifies the flow.
    pub flow: NameBuf,
    /// The flow's QoS class.
    pub class: Class,
    /// How long the adoption lasts without another claim, in microseconds.
    pub lease: Micros,
}

/// What a router sees around it that routes depend on. Each message replaces the one before.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Surroundings {
    /// The prefixes that the router's local applications have registered.
    pub prefixes: Vec<NameBuf>,
    /// The neighbours that have stopped answering. A link counts as down if either end says so.
    pub lost: Vec<RouterId>,
}

/// A message from the controller to an agent.
#[derive(Clone, Debug, PartialEq)]
pub enum ControllerMessage {
    /// A whole policy, or the changes to the last one. The agent answers with a [`Reply`].
    Policy(Box<PolicyUpdate>),
    /// Says where names and flows are, so that the router can steer Interests there.
    Hints(Hints),
    /// Ends the router's period. The agent answers with a [`Report`].
    ///
    /// The controller polls all routers together, so their periods stay in step with its own.
    Poll {
        /// The number of the period, which the report repeats. Each controller counts from 1.
        round: u64,
    },
    /// Drops every copy under this prefix from the store.
    Purge(NameBuf),
}

/// Changes to a router's tables of where Interests are best sent.
///
/// A stale hint costs a detour at worst, because a target that lacks the Data forwards the Interest
/// to the origin. Hints therefore have no version, get no reply and are not saved.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Hints {
    /// Whether to forget all earlier hints before applying these.
    pub reset: bool,
    /// Names, each with the holder that is nearest to this router. `None` removes the name from
    /// the RIT, because no holder is worth going to.
    pub holders: Vec<(NameKey, Option<RouterId>)>,
    /// Flows, each with its adopter. `None` means that the adoption has ended.
    pub adopters: Vec<(NameKey, Option<RouterId>)>,
}

impl Hints {
    /// The most entries that the controller puts in each list of one message. A router forwards
    /// nothing while it applies a message, so longer lists are split.
    pub const CHUNK: usize = 4096;

    /// Whether applying these hints would do nothing.
    pub fn is_empty(&self) -> bool {
        !self.reset && self.holders.is_empty() && self.adopters.is_empty()
    }
}
