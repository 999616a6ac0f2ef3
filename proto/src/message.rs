//! Converts the messages of each direction of the control stream. Reports and policy updates are
//! large enough to have modules of their own.

use cacheplane_model::limits::ROUTERS;
use cacheplane_model::message::{Claim, Events, Hello, Hints, Reply, Surroundings, limits};
use cacheplane_model::policy::PolicyUpdate;
use cacheplane_model::{AgentMessage, ControllerMessage, NameKey, Report, RouterId};
use cacheplane_ndn::NameBuf;

use crate::convert::{
    check_limit, check_router_name, read_address, read_list, read_name, read_prefix, read_setting,
    read_version, write_address, write_name,
};
use crate::v1::agent_message::Kind as AgentKind;
use crate::v1::controller_message::Kind as ControllerKind;
use crate::{BadMessage, Wire, v1};

/// Bounds the reason in a refusal, which the controller keeps and logs.
const ERROR_BYTES: usize = 16_384;

impl Wire for AgentMessage {
    type Message = v1::AgentMessage;

    fn to_wire(&self) -> v1::AgentMessage {
        let kind = match self {
            Self::Hello(hello) => AgentKind::Hello(write_hello(hello)),
            Self::Reply(reply) => AgentKind::Reply(write_reply(reply)),
            Self::Report(report) => AgentKind::Report(Box::new(report.to_wire())),
            Self::Events(events) => AgentKind::Events(events.to_wire()),
            Self::Surroundings(surroundings) => {
                AgentKind::Surroundings(write_surroundings(surroundings))
            }
        };
        v1::AgentMessage { kind: Some(kind) }
    }

    fn from_wire(message: v1::AgentMessage) -> Result<Self, BadMessage> {
        Ok(match message.kind.ok_or_else(unknown_kind)? {
            AgentKind::Hello(hello) => Self::Hello(read_hello(hello)?),
            AgentKind::Reply(reply) => Self::Reply(read_reply(reply)?),
            AgentKind::Report(report) => Self::Report(Box::new(Report::from_wire(*report)?)),
            AgentKind::Events(events) => Self::Events(Events::from_wire(events)?),
            AgentKind::Surroundings(surroundings) => {
                Self::Surroundings(read_surroundings(surroundings)?)
            }
        })
    }
}

impl Wire for ControllerMessage {
    type Message = v1::ControllerMessage;

    fn to_wire(&self) -> v1::ControllerMessage {
        let kind = match self {
            Self::Policy(update) => ControllerKind::Policy(Box::new(update.to_wire())),
            Self::Hints(hints) => ControllerKind::Hints(write_hints(hints)),
            Self::Poll { round } => ControllerKind::Poll(*round),
            Self::Purge(prefix) => ControllerKind::Purge(write_name(prefix)),
        };
        v1::ControllerMessage { kind: Some(kind) }
    }

    fn from_wire(message: v1::ControllerMessage) -> Result<Self, BadMessage> {
        Ok(match message.kind.ok_or_else(unknown_kind)? {
            ControllerKind::Policy(update) => {
                Self::Policy(Box::new(PolicyUpdate::from_wire(*update)?))
            }
            ControllerKind::Hints(hints) => Self::Hints(read_hints(hints)?),
            ControllerKind::Poll(round) => Self::Poll { round },
            ControllerKind::Purge(prefix) => Self::Purge(read_prefix(&prefix)?),
        })
    }
}

fn unknown_kind() -> BadMessage {
    BadMessage("the message is of a kind that this release does not know".into())
}

fn write_hello(hello: &Hello) -> v1::Hello {
    v1::Hello {
        router: hello.router.clone(),
        version: Some(hello.version.into()),
        address: write_address(hello.address.as_ref()),
    }
}

fn read_hello(hello: v1::Hello) -> Result<Hello, BadMessage> {
    check_router_name(&hello.router)?;
    Ok(Hello {
        router: hello.router,
        version: read_version(hello.version),
        address: read_address(hello.address)?,
    })
}

fn write_reply(reply: &Reply) -> v1::Reply {
    v1::Reply {
        offered: reply.offered,
        in_use: Some(reply.in_use.into()),
        error: reply.error.clone(),
        out_of_step: reply.out_of_step,
    }
}

fn read_reply(reply: v1::Reply) -> Result<Reply, BadMessage> {
    if let Some(error) = &reply.error {
        check_limit("bytes in an error", error.len(), ERROR_BYTES)?;
    }
    Ok(Reply {
        offered: reply.offered,
        in_use: read_version(reply.in_use),
        error: reply.error,
        out_of_step: reply.out_of_step,
    })
}

fn write_surroundings(surroundings: &Surroundings) -> v1::Surroundings {
    v1::Surroundings {
        prefixes: surroundings.prefixes.iter().map(write_name).collect(),
        lost: surroundings.lost.clone(),
    }
}

fn read_surroundings(surroundings: v1::Surroundings) -> Result<Surroundings, BadMessage> {
    let v1::Surroundings { prefixes, lost } = surroundings;
    check_limit("lost neighbours", lost.len(), ROUTERS)?;
    let prefixes = read_names("announced prefixes", prefixes, limits::PREFIXES)?;
    Ok(Surroundings { prefixes, lost })
}

/// Reads a list of at most `limit` names. `what` says what they are, for the error.
fn read_names(what: &str, names: Vec<Vec<u8>>, limit: usize) -> Result<Vec<NameBuf>, BadMessage> {
    check_limit(what, names.len(), limit)?;
    read_list(names, |name| read_name(&name))
}

impl Wire for Events {
    type Message = v1::Events;

    fn to_wire(&self) -> v1::Events {
        v1::Events {
            placed: self.placed.iter().map(write_name).collect(),
            proven: self.proven.iter().map(write_name).collect(),
            evicted: self.evicted.iter().map(|&NameKey(key)| key).collect(),
            claims: self.claims.iter().map(write_claim).collect(),
        }
    }

    fn from_wire(events: v1::Events) -> Result<Self, BadMessage> {
        let longer_list = events.evicted.len().max(events.claims.len());
        check_limit("evictions or claims", longer_list, limits::EVENTS)?;
        Ok(Self {
            placed: read_names("placements", events.placed, limits::EVENTS)?,
            proven: read_names("placements", events.proven, limits::EVENTS)?,
            evicted: events.evicted.into_iter().map(NameKey).collect(),
            claims: read_list(events.claims, read_claim)?,
        })
    }
}

fn write_claim(claim: &Claim) -> v1::Claim {
    v1::Claim {
        flow: write_name(&claim.flow),
        class: claim.class.to_string(),
        lease: claim.lease,
    }
}

fn read_claim(claim: v1::Claim) -> Result<Claim, BadMessage> {
    Ok(Claim {
        flow: read_name(&claim.flow)?,
        class: read_setting(&claim.class)?,
        lease: claim.lease,
    })
}

/// The key of a name or a flow, and the router to steer it to, if any.
type Hint = (NameKey, Option<RouterId>);

fn write_hints(hints: &Hints) -> v1::Hints {
    let (names, holders) = write_hint_lists(&hints.holders);
    let (flows, adopters) = write_hint_lists(&hints.adopters);
    v1::Hints {
        reset: hints.reset,
        names,
        holders,
        flows,
        adopters,
    }
}

fn read_hints(hints: v1::Hints) -> Result<Hints, BadMessage> {
    Ok(Hints {
        reset: hints.reset,
        holders: read_hint_lists(hints.names, hints.holders)?,
        adopters: read_hint_lists(hints.flows, hints.adopters)?,
    })
}

/// Splits hints into a list of keys and a list of routers. A router is sent as its id plus 1, which
/// leaves 0 for "none".
fn write_hint_lists(hints: &[Hint]) -> (Vec<u64>, Vec<u32>) {
    hints
        .iter()
        .map(|&(NameKey(key), router)| (key, router.map_or(0, |id| id + 1)))
        .unzip()
}

/// The reverse of [`write_hint_lists`].
fn read_hint_lists(keys: Vec<u64>, routers: Vec<u32>) -> Result<Vec<Hint>, BadMessage> {
    if keys.len() != routers.len() {
        return Err(BadMessage("the lists of a hint differ in length".into()));
    }
    let pairs = keys.into_iter().zip(routers);
    let hints = pairs.map(|(key, router)| (NameKey(key), router.checked_sub(1)));
    Ok(hints.collect())
}
