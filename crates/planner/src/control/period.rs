//! The period's clock, which alternates between two states.
//!
//! It *waits* until the period is over, and then the routers are polled. It *gathers* their reports
//! until all have come or a deadline has passed, and then the reports are handed to the planning.
//! For a router, the poll ends the period. Here, the period ends a little later, when the gathering
//! stops.

use std::collections::BTreeSet;

use cacheplane_model::{ControllerMessage, Micros, Report, RouterId, SECOND};

use super::sessions::Sessions;
use super::{Outbox, PeriodSample};
use crate::credibility::{self, WeightedReport};
use crate::routing::Geography;

/// The longest wait for a slow router's report.
const MAX_WAIT: Micros = SECOND;
/// The wait is also no longer than the period divided by this, so that most of a plan's period is
/// still to come when it is made.
const WAITS_PER_PERIOD: u64 = 4;

/// What the clock calls for when it is due.
pub(super) enum Step {
    Poll,
    EndPeriod,
}

/// A period whose reports have been gathered.
pub(super) struct EndedPeriod {
    pub(super) duration: Micros,
    /// In order of router and round.
    pub(super) reports: Vec<WeightedReport>,
}

impl EndedPeriod {
    pub(super) fn sample(&self) -> PeriodSample {
        let mut demand = Vec::new();
        for weighted in &self.reports {
            for own in &weighted.report.demand {
                demand.push((own.provider.clone(), weighted.router, own.outcomes));
            }
        }
        PeriodSample {
            duration: self.duration,
            demand,
        }
    }
}

pub(super) struct PeriodClock {
    /// The number of the last poll. The first is 1.
    round: u64,
    last_poll: Micros,
    next_poll: Micros,
    /// The time between the last two polls.
    duration: Micros,
    /// While reports are being gathered, when to go on without the rest.
    deadline: Option<Micros>,
    /// The routers that have been polled and have not answered.
    awaited: BTreeSet<RouterId>,
    /// The reports that have come since the last period ended, late ones included.
    reports: Vec<(RouterId, Report)>,
    /// For each router, its [`seen_by_neighbours`] when the last period ended.
    seen_before: Vec<u64>,
}

impl PeriodClock {
    pub(super) fn new(now: Micros, period: Micros) -> Self {
        Self {
            round: 0,
            last_poll: now,
            next_poll: now + period,
            duration: 0,
            deadline: None,
            awaited: BTreeSet::new(),
            reports: Vec::new(),
            seen_before: Vec::new(),
        }
    }

    /// Brings the next poll forward if it is more than one new `period` away.
    pub(super) fn change_period(&mut self, now: Micros, period: Micros) {
        self.next_poll = self.next_poll.min(now + period);
    }

    /// When the next step is due. Once all reports have come, that is a time in the past.
    pub(super) fn due(&self) -> Micros {
        match self.deadline {
            Some(_) if self.awaited.is_empty() => self.last_poll,
            Some(deadline) => deadline,
            None => self.next_poll,
        }
    }

    pub(super) fn step_due(&self, now: Micros) -> Option<Step> {
        if self.due() > now {
            None
        } else if self.deadline.is_some() {
            Some(Step::EndPeriod)
        } else {
            Some(Step::Poll)
        }
    }

    /// Starts a round, and asks every connected router for its report.
    pub(super) fn poll(
        &mut self,
        now: Micros,
        period: Micros,
        sessions: &Sessions,
        outbox: &mut Outbox,
    ) {
        self.round += 1;
        self.duration = now - self.last_poll;
        self.last_poll = now;
        // A controller that has fallen behind does not try to catch up with short periods.
        self.next_poll = (self.next_poll + period).max(now + period / 2);
        self.deadline = Some(now + MAX_WAIT.min(period / WAITS_PER_PERIOD));
        self.awaited = sessions.connected().collect();
        for &router in &self.awaited {
            outbox.push((router, ControllerMessage::Poll { round: self.round }));
        }
    }

    pub(super) fn has_polled(&self, round: u64) -> bool {
        round <= self.round
    }

    pub(super) fn add_report(&mut self, router: RouterId, report: Report) {
        if report.round == self.round {
            self.awaited.remove(&router);
        }
        self.reports.push((router, report));
    }

    pub(super) fn stop_waiting_for(&mut self, router: RouterId) {
        self.awaited.remove(&router);
    }

    pub(super) fn discard_reports(&mut self) {
        self.reports.clear();
    }

    /// Stops gathering, and weighs the reports against what the routers' neighbours saw.
    pub(super) fn end_period(
        &mut self,
        geography: Geography<'_>,
        sessions: &Sessions,
    ) -> EndedPeriod {
        self.deadline = None;
        let mut reports = std::mem::take(&mut self.reports);
        reports.sort_by_key(|(router, report)| (*router, report.round));
        let seen: Vec<u64> = (0..sessions.all().len() as RouterId)
            .map(|router| seen_by_neighbours(geography, sessions, router))
            .collect();
        let reports = credibility::weigh(reports, |router| {
            let before = self.seen_before.get(router as usize).copied().unwrap_or(0);
            seen[router as usize].saturating_sub(before)
        });
        self.seen_before = seen;
        EndedPeriod {
            duration: self.duration,
            reports,
        }
    }
}

/// The Interests that a router's neighbours say they have ever received from it.
fn seen_by_neighbours(geography: Geography<'_>, sessions: &Sessions, router: RouterId) -> u64 {
    let name = &geography.network.routers[router as usize].name;
    let mut interests: u64 = 0;
    for &neighbour in geography.routing.graph().neighbours(router) {
        interests = interests.saturating_add(sessions[neighbour].interests_from(name));
    }
    interests
}
