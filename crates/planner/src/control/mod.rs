//! The controller's side of the control stream.
//!
//! # The control stream
//!
//! Each router's agent keeps one two-way stream open to the controller. The messages are defined in
//! [`cacheplane_model::message`]. A stream goes like this:
//!
//! ```text
//! agent                                    controller
//!   | -- Hello: my name, my version ----------> |
//!   | -- Surroundings ------------------------> |   and again whenever they change
//!   | <----------------- Policy 7, whole ------ |
//!   | -- Reply: 7 accepted -------------------> |
//!   | <----------------- Hints, all of them --- |
//!   |                                           |
//!   | <----------------- Poll, round 1 -------- |   every period
//!   | -- Report, round 1 ---------------------> |
//!   | <----------------- Policy 12, since 7 --- |   only if something has changed
//!   | -- Reply: 12 accepted ------------------> |
//!   |                                           |
//!   | -- Events: I now hold /a ---------------> |   at any time
//!   |                                           | -- Hints: /a is there --> the edges
//! ```
//!
//! After the Hello, neither side waits for the other. Only a Reply must follow its Policy, and a
//! Report its Poll.
//!
//! **Hello.** The agent speaks first. It names its router and the version of the policy that it is
//! using. This opens a *session*, which replaces any that the router had. The controller assumes
//! nothing about what the router was sent earlier, and forgets what the router said it holds.
//!
//! **Policies.** A policy is all that the controller asks of one router: its settings, routes,
//! partitions and replicas. The first of a session is sent whole. Each later one is sent as a
//! *delta*, which has only the changes and names the version that it builds on. A router whose
//! policy has not changed is sent nothing.
//!
//! **Replies.** The router applies an update completely or not at all, and replies with the version
//! that it is then using. A reply with an error is a refusal, and any other is an acceptance. (The
//! API calls a refusal a `nack`. It has nothing to do with NDN's Nack packet.)
//!
//! - If a delta did not build on the router's version, the whole policy is sent again at once.
//! - If the router found the policy invalid, it keeps its old one. It is sent nothing more until
//!   its policy changes, and then the whole of it.
//! - If no reply has come after a whole period, the whole policy is sent again.
//!
//! **Versions and epochs.** A version is an epoch and a number. The number rises with every policy
//! sent to any router. The epoch is higher for each controller that takes over, and a router
//! refuses a policy whose epoch is below that of its policy in use. So a leader that has been
//! replaced cannot undo its successor's policy.
//!
//! **Poll and report.** At the end of each period the controller polls every router, which keeps
//! all their periods in step. A router answers with a report of its consumers' requests and its own
//! counters. The controller plans once all have answered, or after a second at most. A late report
//! counts in the next period, and a repeated one is ignored.
//!
//! **Events.** A router says which names its store has gained and lost, and which QoS flows it
//! wants to adopt. From these the controller keeps its directory and settles the adoptions.
//!
//! **Hints.** These tell an edge the nearest holder of a name, and the adopter of a flow. A session
//! starts with all of them, and after that gets the changes. They change too often to be worth a
//! version, and a stale one costs only a detour, so they get no reply.
//!
//! **Surroundings.** A router says which prefixes its applications serve, and which neighbours have
//! stopped answering. The controller's routes follow from these.
//!
//! # The code
//!
//! [`ControlPlane`] (`plane.rs`) passes each message to the part that it concerns, and notes in
//! `stale.rs` what must be worked out again. A few milliseconds later it *flushes*: it brings the
//! planning up to date, and sends the policies and hints that result.
//!
//! | Part | Owns |
//! |---|---|
//! | `sessions.rs`, `router_state.rs` | Each router's session, versions, ACKs and NACKs |
//! | `period.rs` | The period's clock, the polls and the reports that have come |
//! | `planning.rs` | The network, and the order in which the next four are worked out |
//! | - `topology.rs` | The links that are down, and the routes |
//! | - `edges.rs` | Which routers are edges |
//! | - `rented.rs` | The dedicated space |
//! | - `replicas.rs` | The replicas of `planned` |
//! | `policies.rs`, `provider_policy.rs` | The building of each router's policy |
//! | `hints.rs` | The directory and the adoptions, and the hints that follow from them |
//! | - `pace.rs`, `allowance.rs` | When hints are sent, and which are worth their bytes |
//! | `explain.rs` | Nothing: it reads the others to say why a request goes where it does |

mod allowance;
mod edges;
mod explain;
mod hints;
mod pace;
mod period;
mod plane;
mod planning;
mod policies;
mod provider_policy;
mod records;
mod rented;
mod replicas;
mod router_state;
mod sessions;
mod stale;
mod topology;

use cacheplane_model::{ControllerMessage, MILLISECOND, Micros, RouterId};

pub use self::explain::Explanation;
pub use self::plane::ControlPlane;
pub use self::records::{Holding, Memory, Notice, PeriodSample, Presence};
pub use self::router_state::RouterState;

/// How long after a change the flush comes. The wait gathers changes that arrive together.
const FLUSH_DELAY: Micros = 5 * MILLISECOND;

/// The messages that wait to be sent, in order, each with the router that it is for.
type Outbox = Vec<(RouterId, ControllerMessage)>;
