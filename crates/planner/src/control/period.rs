//! The period: poll the routers, gather their reports, and plan.

use std::collections::BTreeSet;

use cacheplane_model::{ControllerMessage, Micros, Report, RouterId, SECOND};

use super::{ControlPlane, Notice, PeriodSample};
use crate::credibility::weigh;
use crate::routing::Geography;

/// The longest wait for a slow router, and no more than a quarter of the period.
const PATIENCE: Micros = SECOND;

pub(super) struct Round {
    pub number: u64,
    /// Routers that have been polled and have not answered.
    pub awaited: BTreeSet<RouterId>,
    /// A report that comes late counts in the next round.
    pub reports: Vec<(RouterId, Report)>,
    polled: Micros,
    duration: Micros,
    next_poll: Micros,
    /// While reports are being gathered, when to go on without the rest.
    deadline: Option<Micros>,
}

impl Round {
    pub fn first(now: Micros, period: Micros) -> Self {
        Self {
            number: 0,
            awaited: BTreeSet::new(),
            reports: Vec::new(),
            polled: now,
            duration: 0,
            next_poll: now + period,
            deadline: None,
        }
    }

    pub fn shorten(&mut self, now: Micros, period: Micros) {
        self.next_poll = self.next_poll.min(now + period);
    }

    pub fn due(&self) -> Micros {
        match self.deadline {
            Some(_) if self.awaited.is_empty() => self.polled,
            Some(deadline) => deadline,
            None => self.next_poll,
        }
    }
}

impl ControlPlane {
    pub(super) fn advance_round(&mut self, now: Micros) {
        if self.round.due() > now {
            return;
        }
        if self.round.deadline.take().is_some() {
            return self.end_period(now);
        }
        let (period, awaited) = (self.network.period(), self.connected().collect());
        let round = &mut self.round;
        (round.number, round.awaited, round.duration, round.polled) =
            (round.number + 1, awaited, now - round.polled, now);
        // A controller that has fallen behind does not try to catch up.
        round.next_poll = (round.next_poll + period).max(now + period / 2);
        round.deadline = Some(now + PATIENCE.min(period / 4));
        self.outbox.extend(round.awaited.iter().map(|&router| {
            (
                router,
                ControllerMessage::Poll {
                    round: round.number,
                },
            )
        }));
    }

    fn end_period(&mut self, now: Micros) {
        let period = self.network.period();
        let mut reports = std::mem::take(&mut self.round.reports);
        reports.sort_by_key(|(router, report)| (*router, report.round));
        let reports = weigh(reports, |router| self.witnessed(router));
        self.seen_before = (0..self.routers.len() as RouterId)
            .map(|router| self.received_from(router))
            .collect();
        self.demand.end_period(&self.network, &reports);
        let told = self.allowance.end_period(
            now,
            self.round.duration,
            self.network.planning.control_share,
        );
        self.find_edges();
        self.stale.replicas |= self.planned.observe(
            Geography {
                network: &self.network,
                routing: &self.routing,
            },
            &reports,
            told,
        );
        if reports
            .iter()
            .any(|weighed| !weighed.report.demand.is_empty())
        {
            self.stale.rent.get_or_insert("demand moved");
        }
        let demand = reports.iter().flat_map(|weighed| {
            weighed
                .report
                .demand
                .iter()
                .map(|demand| (demand.provider.clone(), weighed.router, demand.outcomes))
        });
        self.notices.push(Notice::Period(PeriodSample {
            duration: self.round.duration,
            demand: demand.collect(),
        }));
        for (state, router) in self.routers.iter_mut().zip(0..) {
            if state.time_out(now.saturating_sub(period)) {
                self.stale.routers.insert(router);
            }
        }
    }

    /// The Interests that a router's neighbours say they have ever received from it.
    fn received_from(&self, router: RouterId) -> u64 {
        let name = &self.network.routers[router as usize].name;
        let faces = self
            .routing
            .graph()
            .links(router)
            .flat_map(|(neighbour, _)| &self.routers[neighbour as usize].status.faces);
        faces
            .filter(|face| face.neighbour.as_ref() == Some(name))
            .fold(0, |sum, face| sum.saturating_add(face.received.interests))
    }

    /// The same, for this period.
    fn witnessed(&self, router: RouterId) -> u64 {
        self.received_from(router)
            .saturating_sub(self.seen_before.get(router as usize).copied().unwrap_or(0))
    }
}
