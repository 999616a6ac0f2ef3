//! What the controller knows of one router, and what it has sent it.

use std::collections::BTreeMap;
use std::sync::Arc;

use cacheplane_model::message::Reply;
use cacheplane_model::policy::{NextHops, Pin, PolicyUpdate, Target, Version};
use cacheplane_model::report::{Outcomes, Status};
use cacheplane_model::{Micros, Policy, Report, RouterId};
use cacheplane_ndn::NameBuf;

use super::Presence;

#[derive(Default)]
pub struct RouterState {
    pub connected: bool,
    /// The policy that the router says it has.
    pub version: Version,
    /// Why it refused the last policy, if it did.
    pub nack: Option<String>,
    /// From its last report, and when that came.
    pub status: Arc<Status>,
    pub reported_at: Option<Micros>,
    /// Its own consumers' requests, in the last period and in all.
    pub last_period: Outcomes,
    pub total: Outcomes,
    pub presence: Presence,
    pub(super) lost: Vec<RouterId>,
    pub(super) round: u64,
    pub(super) has_consumers: bool,
    pub(super) is_edge: bool,
    /// Whether it needs all hints, and not only the changes.
    pub(super) needs_hints: bool,
    /// The policy last offered, and when.
    pub(super) offered: Option<(Policy, Micros)>,
    /// Whether the next offer must be whole.
    diverged: bool,
    /// The large parts of its policy, kept until what they come from changes.
    pub(super) targets: Option<Arc<[Target]>>,
    pub(super) routes: Option<Arc<BTreeMap<NameBuf, NextHops>>>,
    pub(super) pins: Arc<BTreeMap<NameBuf, Pin>>,
}

impl RouterState {
    pub(super) fn new(presence: Presence) -> Self {
        Self {
            presence,
            ..Self::default()
        }
    }

    /// Whether the router has acknowledged the policy that the controller wants it to have.
    pub fn in_sync(&self) -> bool {
        self.connected
            && self
                .offered
                .as_ref()
                .is_some_and(|(policy, _)| policy.version == self.version)
    }

    /// The policy that the router has acknowledged, if that is the latest.
    pub fn applied(&self) -> Option<&Policy> {
        self.offered
            .as_ref()
            .map(|(policy, _)| policy)
            .filter(|policy| policy.version == self.version)
    }

    pub(super) fn open(&mut self, version: Version) {
        (self.connected, self.version, self.needs_hints) = (true, version, true);
        (self.offered, self.nack) = (None, None);
    }

    /// The update that brings the router to `policy`, unless it has been offered that already.
    pub(super) fn offer(
        &mut self,
        now: Micros,
        mut policy: Policy,
        next_version: impl FnOnce() -> Version,
    ) -> Option<PolicyUpdate> {
        let changes = self
            .offered
            .as_ref()
            .map(|(offered, _)| policy.changes_since(offered));
        if changes.as_ref().is_some_and(PolicyUpdate::is_empty) {
            return None;
        }
        policy.version = next_version();
        let update = changes.filter(|_| !self.diverged).map_or_else(
            || policy.whole(),
            |changes| PolicyUpdate {
                version: policy.version,
                ..changes
            },
        );
        (self.offered, self.diverged) = (Some((policy, now)), false);
        Some(update)
    }

    /// True if the router must be sent a whole policy now. One that it found invalid is not sent again unchanged.
    pub(super) fn on_reply(&mut self, reply: Reply) -> bool {
        self.version = self.version.max(reply.in_use);
        let is_latest = self
            .offered
            .as_ref()
            .is_some_and(|(policy, _)| policy.version.number == reply.offered);
        if !is_latest || self.in_sync() {
            self.nack.take_if(|_| is_latest);
            return false;
        }
        (self.diverged, self.nack) = (true, reply.error);
        self.offered.take_if(|_| reply.out_of_step).is_some()
    }

    /// Has a policy that got no reply offered again, whole.
    pub(super) fn time_out(&mut self, before: Micros) -> bool {
        let unanswered = self.connected && !self.in_sync() && !self.diverged;
        self.offered
            .take_if(|(_, at)| unanswered && *at < before)
            .is_some()
    }

    /// Takes the report's status. Returns the bytes that the router has sent on its links since the last.
    pub(super) fn on_report(&mut self, now: Micros, report: &mut Report) -> u64 {
        let sent = |status: &Status| {
            status
                .faces
                .iter()
                .filter(|face| face.neighbour.is_some())
                .fold(0, |sum: u64, face| sum.saturating_add(face.sent.bytes))
        };
        let before = self.reported_at.replace(now).map(|_| sent(&self.status));
        (self.round, self.version, self.status) = (
            report.round,
            self.version.max(report.version),
            Arc::new(std::mem::take(&mut report.status)),
        );
        self.last_period = report.demand.iter().map(|demand| demand.outcomes).sum();
        self.total += self.last_period;
        before.map_or(0, |before| sent(&self.status).saturating_sub(before))
    }
}
