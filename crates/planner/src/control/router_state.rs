//! One router's session: what it has said, and which policy it has been offered.

use std::sync::Arc;

use cacheplane_model::message::Reply;
use cacheplane_model::policy::{PolicyUpdate, Version};
use cacheplane_model::report::{Outcomes, Status};
use cacheplane_model::{Address, Micros, Policy, Report, RouterId};
use cacheplane_ndn::NameBuf;

use super::Presence;

/// What the controller knows of one router.
#[derive(Default)]
pub struct RouterState {
    /// Whether it has a session.
    pub connected: bool,
    /// The version of the policy that it says it is using.
    pub version: Version,
    /// Why it refused the last policy, if it did.
    pub nack: Option<String>,
    /// Its counters and tables, from its last report.
    pub status: Arc<Status>,
    /// When its last report came, if any has.
    pub reported_at: Option<Micros>,
    /// Its own consumers' requests in its last report.
    pub last_period: Outcomes,
    /// Its own consumers' requests in all its reports to this controller.
    pub total: Outcomes,
    /// Its address, and the prefixes that it serves.
    pub presence: Presence,
    /// The neighbours that have stopped answering it.
    lost_neighbours: Vec<RouterId>,
    /// The round of its last report.
    reported_round: u64,
    /// The last policy sent in this session. Without one, the next is sent whole.
    offer: Option<Offer>,
    /// Whether it refused the last policy, which a delta can then not build on.
    refused: bool,
}

struct Offer {
    policy: Policy,
    sent_at: Micros,
}

/// What a reply calls for.
#[derive(PartialEq, Eq)]
pub(super) enum AfterReply {
    Nothing,
    SendWholePolicy,
}

impl RouterState {
    pub(super) fn new(presence: Presence) -> Self {
        Self {
            presence,
            ..Self::default()
        }
    }

    /// Whether the router is connected, and is using the last policy that it was sent.
    pub fn in_sync(&self) -> bool {
        self.connected && self.applied().is_some()
    }

    /// The last policy that the router was sent, if it has said that it is using it.
    pub fn applied(&self) -> Option<&Policy> {
        let policy = &self.offer.as_ref()?.policy;
        (policy.version == self.version).then_some(policy)
    }

    /// Opens a session with a router that is using the policy of this `version`.
    pub(super) fn open(&mut self, version: Version) {
        self.connected = true;
        self.version = version;
        self.offer = None;
        self.nack = None;
    }

    /// Returns whether the address is new.
    pub(super) fn set_address(&mut self, address: &Address) -> bool {
        let changed = self.presence.address.as_ref() != Some(address);
        self.presence.address = Some(address.clone());
        changed
    }

    /// Returns whether the prefixes have changed.
    pub(super) fn set_prefixes(&mut self, mut prefixes: Vec<NameBuf>) -> bool {
        prefixes.sort();
        prefixes.dedup();
        let changed = self.presence.prefixes != prefixes;
        self.presence.prefixes = prefixes;
        changed
    }

    /// Returns whether the list has changed.
    pub(super) fn set_lost_neighbours(&mut self, lost: Vec<RouterId>) -> bool {
        let changed = self.lost_neighbours != lost;
        self.lost_neighbours = lost;
        changed
    }

    pub(super) fn has_lost(&self, neighbour: RouterId) -> bool {
        self.lost_neighbours.contains(&neighbour)
    }

    /// The update that brings the router to `policy` and gives it this `version`. `None` if that is
    /// the policy that it was last sent.
    pub(super) fn offer(
        &mut self,
        now: Micros,
        mut policy: Policy,
        version: Version,
    ) -> Option<PolicyUpdate> {
        policy.version = version;
        let delta = self
            .offer
            .as_ref()
            .map(|last| policy.changes_since(&last.policy));
        let update = match delta {
            Some(delta) if delta.is_empty() => return None,
            Some(delta) if !self.refused => delta,
            _ => policy.whole(),
        };
        self.offer = Some(Offer {
            policy,
            sent_at: now,
        });
        self.refused = false;
        Some(update)
    }

    /// Takes the reply to a policy: an acceptance or a refusal.
    pub(super) fn on_reply(&mut self, reply: Reply) -> AfterReply {
        self.version = self.version.max(reply.in_use);
        let last_number = self.offer.as_ref().map(|offer| offer.policy.version.number);
        if last_number != Some(reply.offered) {
            // The reply to the later policy is the one that counts.
            return AfterReply::Nothing;
        }
        if self.in_sync() {
            self.nack = None;
            return AfterReply::Nothing;
        }
        self.refused = true;
        self.nack = reply.error;
        if !reply.out_of_step {
            // The offer is kept, so that an invalid policy is not sent again unchanged.
            return AfterReply::Nothing;
        }
        self.offer = None;
        AfterReply::SendWholePolicy
    }

    /// Gives up on a policy that was sent before `cutoff` and has had no reply, so that it is sent
    /// again whole. Returns whether there was one.
    pub(super) fn expire_offer(&mut self, cutoff: Micros) -> bool {
        let awaits_reply = self.connected && !self.in_sync() && !self.refused;
        let is_old = self
            .offer
            .as_ref()
            .is_some_and(|offer| offer.sent_at < cutoff);
        let expires = awaits_reply && is_old;
        if expires {
            self.offer = None;
        }
        expires
    }

    /// Whether it has sent the report of this round, or of a later one.
    pub(super) fn has_reported(&self, round: u64) -> bool {
        round <= self.reported_round
    }

    /// Takes the status out of a report, and adds up its outcomes. Returns the bytes that the
    /// router has sent on its links since its last report, or 0 if this is its first.
    pub(super) fn on_report(&mut self, now: Micros, report: &mut Report) -> u64 {
        let newly_sent = match self.reported_at {
            Some(_) => {
                link_bytes_sent(&report.status).saturating_sub(link_bytes_sent(&self.status))
            }
            None => 0,
        };
        self.reported_at = Some(now);
        self.reported_round = report.round;
        self.version = self.version.max(report.version);
        self.status = Arc::new(std::mem::take(&mut report.status));
        self.last_period = report.demand.iter().map(|demand| demand.outcomes).sum();
        self.total += self.last_period;
        newly_sent
    }

    /// The Interests that it has ever received from the neighbour of this name, by its last report.
    pub(super) fn interests_from(&self, neighbour: &str) -> u64 {
        let mut interests: u64 = 0;
        for face in &self.status.faces {
            if face.neighbour.as_deref() == Some(neighbour) {
                interests = interests.saturating_add(face.received.interests);
            }
        }
        interests
    }
}

fn link_bytes_sent(status: &Status) -> u64 {
    let mut bytes: u64 = 0;
    for face in &status.faces {
        if face.neighbour.is_some() {
            bytes = bytes.saturating_add(face.sent.bytes);
        }
    }
    bytes
}
