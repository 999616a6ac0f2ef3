//! The controller: the planner's [`ControlPlane`], with stand-ins for the live controller's timer
//! and database.

use std::sync::Arc;

use cacheplane_model::{ControllerMessage, Micros, Network, RouterId};
use cacheplane_planner::{ControlPlane, Memory, Notice, serially};

use super::context::Clock;
use super::control::ControlEvent;

pub(super) struct Controller {
    /// `None` while the controller is down.
    pub(super) plane: Option<ControlPlane>,
    network: Arc<Network>,
    /// What the database would hold. It outlives a failure.
    database: Memory,
    /// The epoch of the last start.
    epoch: u64,
    /// The time of the one [`ControlEvent::Timer`] that counts, or `Micros::MAX` if there is none.
    timer: Micros,
}

impl Controller {
    /// A controller that has started at time 0.
    pub(super) fn new(network: Arc<Network>) -> Self {
        let mut controller = Self {
            plane: None,
            network,
            database: Memory::default(),
            epoch: 0,
            timer: Micros::MAX,
        };
        controller.start(0);
        controller
    }

    /// Starts in a new epoch, knowing only what the database holds.
    pub(super) fn start(&mut self, now: Micros) {
        self.epoch += 1;
        let network = self.network.clone();
        let memory = self.database.clone();
        let plane = ControlPlane::new(now, network, self.epoch, memory, serially);
        self.plane = Some(plane);
    }

    pub(super) fn stop(&mut self) {
        self.plane = None;
    }

    /// The router of highest betweenness. Of several, it is the last.
    pub(super) fn most_central_router(&self) -> RouterId {
        let Some(plane) = &self.plane else {
            return 0;
        };
        let betweenness = plane.plan().routers.iter().map(|r| r.betweenness);
        let highest = (0..)
            .zip(betweenness)
            .max_by(|(_, a), (_, b)| a.total_cmp(b));
        highest.map_or(0, |(router, _)| router)
    }

    /// Handles a timer event, and returns whether it counts. One that an earlier timer has replaced
    /// does not.
    pub(super) fn take_timer(&mut self, now: Micros) -> bool {
        if self.timer != now {
            return false;
        }
        self.timer = Micros::MAX;
        true
    }

    /// Does what must follow every call of the control plane: saves what the database would, and
    /// sets the timer. Returns the messages to send.
    pub(super) fn finish_call(&mut self, clock: &mut Clock) -> Vec<(RouterId, ControllerMessage)> {
        let Some(plane) = &mut self.plane else {
            return Vec::new();
        };
        for notice in plane.take_notices() {
            match notice {
                Notice::Plan(plan, _) => self.database.allocations.clone_from(&plan.allocations),
                Notice::Presence(router, presence) => {
                    self.database.presences.insert(router, presence);
                }
                Notice::Period(_) => {}
            }
        }
        let messages = plane.take_messages();
        let due = plane.next_timeout().max(clock.now());
        if due < self.timer {
            self.timer = due;
            ControlEvent::Timer.schedule_in(due - clock.now(), clock);
        }
        messages
    }
}
