//! The two directions of the stream, and their small messages.

use cacheplane_model::limits::{PREFIX_BYTES, ROUTER_NAME_BYTES, ROUTERS};
use cacheplane_model::message::{Claim, Events, Hello, Hints, Reply, Surroundings, limits};
use cacheplane_model::policy::PolicyUpdate;
use cacheplane_model::{AgentMessage, ControllerMessage, NameKey, Report, RouterId};
use cacheplane_ndn::NameBuf;

use crate::v1::agent_message::Kind as Up;
use crate::v1::controller_message::Kind as Down;
use crate::{BadMessage, Wire, bytes, each, name, parse, v1, within};

const ERROR_BYTES: usize = 16_384;

fn names(what: &str, list: Vec<Vec<u8>>, most: usize) -> Result<Vec<NameBuf>, BadMessage> {
    within(what, list.len(), most)?;
    each(list, |bytes| name(&bytes, limits::NAME_BYTES))
}

fn unknown_kind() -> BadMessage {
    BadMessage("the message is of a kind that this release does not know".into())
}

impl Wire for AgentMessage {
    type Message = v1::AgentMessage;

    fn to_wire(&self) -> v1::AgentMessage {
        let kind = match self {
            Self::Hello(hello) => Up::Hello(v1::Hello {
                router: hello.router.clone(),
                version: Some(hello.version.into()),
                address: hello.address.as_ref().map(ToString::to_string),
            }),
            Self::Reply(reply) => Up::Reply(v1::Reply {
                offered: reply.offered,
                in_use: Some(reply.in_use.into()),
                error: reply.error.clone(),
                out_of_step: reply.out_of_step,
            }),
            Self::Report(report) => Up::Report(Box::new(report.to_wire())),
            Self::Events(events) => Up::Events(events.to_wire()),
            Self::Surroundings(around) => Up::Surroundings(v1::Surroundings {
                prefixes: around.prefixes.iter().map(bytes).collect(),
                lost: around.lost.clone(),
            }),
        };
        v1::AgentMessage { kind: Some(kind) }
    }

    fn from_wire(message: v1::AgentMessage) -> Result<Self, BadMessage> {
        Ok(match message.kind.ok_or_else(unknown_kind)? {
            Up::Hello(hello) => {
                within(
                    "bytes in a router's name",
                    hello.router.len(),
                    ROUTER_NAME_BYTES,
                )?;
                Self::Hello(Hello {
                    router: hello.router,
                    version: hello.version.unwrap_or_default().into(),
                    address: hello.address.as_deref().map(parse).transpose()?,
                })
            }
            Up::Reply(reply) => {
                within(
                    "bytes in an error",
                    reply.error.as_ref().map_or(0, String::len),
                    ERROR_BYTES,
                )?;
                Self::Reply(Reply {
                    offered: reply.offered,
                    in_use: reply.in_use.unwrap_or_default().into(),
                    error: reply.error,
                    out_of_step: reply.out_of_step,
                })
            }
            Up::Report(report) => Self::Report(Box::new(Report::from_wire(*report)?)),
            Up::Events(events) => Self::Events(Events::from_wire(events)?),
            Up::Surroundings(around) => {
                within("lost neighbours", around.lost.len(), ROUTERS)?;
                let prefixes = names("announced prefixes", around.prefixes, limits::PREFIXES)?;
                Self::Surroundings(Surroundings {
                    prefixes,
                    lost: around.lost,
                })
            }
        })
    }
}

impl Wire for Events {
    type Message = v1::Events;

    fn to_wire(&self) -> v1::Events {
        let claim = |claim: &Claim| v1::Claim {
            flow: bytes(&claim.flow),
            class: claim.class.to_string(),
            lease: claim.lease,
        };
        v1::Events {
            placed: self.placed.iter().map(bytes).collect(),
            proven: self.proven.iter().map(bytes).collect(),
            evicted: self.evicted.iter().map(|key| key.0).collect(),
            claims: self.claims.iter().map(claim).collect(),
        }
    }

    fn from_wire(events: v1::Events) -> Result<Self, BadMessage> {
        within(
            "evictions or claims",
            events.evicted.len().max(events.claims.len()),
            limits::EVENTS,
        )?;
        let claim = |claim: v1::Claim| {
            Ok(Claim {
                flow: name(&claim.flow, limits::NAME_BYTES)?,
                class: parse(&claim.class)?,
                lease: claim.lease,
            })
        };
        Ok(Self {
            placed: names("placements", events.placed, limits::EVENTS)?,
            proven: names("placements", events.proven, limits::EVENTS)?,
            evicted: events.evicted.into_iter().map(NameKey).collect(),
            claims: each(events.claims, claim)?,
        })
    }
}

fn split(hints: &[(NameKey, Option<RouterId>)]) -> (Vec<u64>, Vec<u32>) {
    hints
        .iter()
        .map(|(key, router)| (key.0, router.map_or(0, |router| router + 1)))
        .unzip()
}

fn join(keys: Vec<u64>, routers: Vec<u32>) -> Result<Vec<(NameKey, Option<RouterId>)>, BadMessage> {
    if keys.len() != routers.len() {
        return Err(BadMessage("the lists of a hint differ in length".into()));
    }
    Ok(keys
        .into_iter()
        .zip(routers)
        .map(|(key, router)| (NameKey(key), router.checked_sub(1)))
        .collect())
}

impl Wire for ControllerMessage {
    type Message = v1::ControllerMessage;

    fn to_wire(&self) -> v1::ControllerMessage {
        let kind = match self {
            Self::Policy(update) => Down::Policy(Box::new(update.to_wire())),
            Self::Hints(hints) => {
                let ((names, holders), (flows, adopters)) =
                    (split(&hints.holders), split(&hints.adopters));
                Down::Hints(v1::Hints {
                    reset: hints.reset,
                    names,
                    holders,
                    flows,
                    adopters,
                })
            }
            Self::Poll { round } => Down::Poll(*round),
            Self::Purge(prefix) => Down::Purge(bytes(prefix)),
        };
        v1::ControllerMessage { kind: Some(kind) }
    }

    fn from_wire(message: v1::ControllerMessage) -> Result<Self, BadMessage> {
        Ok(match message.kind.ok_or_else(unknown_kind)? {
            Down::Policy(update) => Self::Policy(Box::new(PolicyUpdate::from_wire(*update)?)),
            Down::Hints(hints) => Self::Hints(Hints {
                reset: hints.reset,
                holders: join(hints.names, hints.holders)?,
                adopters: join(hints.flows, hints.adopters)?,
            }),
            Down::Poll(round) => Self::Poll { round },
            Down::Purge(prefix) => Self::Purge(name(&prefix, PREFIX_BYTES)?),
        })
    }
}
