//! Links, routers and the controller failing and coming back.

use cacheplane_forwarder::{Intake, LINK_TIMEOUT, PROBE_INTERVAL};
use cacheplane_model::{RouterId, micros_from_s};

use super::world::Port;
use super::{Event, Simulation};

pub(super) enum FaultEvent {
    /// The scenario's fault at this index begins, or with `false` ends.
    Turn(usize, bool),
    /// The sender on this lane learns from its probes how the link is.
    Notice(u32),
}

fn count(failures: &mut u32, begins: bool) -> bool {
    *failures = if begins { *failures + 1 } else { *failures - 1 };
    *failures == u32::from(begins)
}

impl Simulation {
    pub(super) fn schedule_faults(&mut self) {
        for (index, fault) in self.scenario.conditions.faults.iter().enumerate() {
            for (time, begins) in [(fault.at_s, true)]
                .into_iter()
                .chain(fault.until_s.map(|end| (end, false)))
            {
                self.world.agenda.push(
                    self.start + micros_from_s(time),
                    Event::Fault(FaultEvent::Turn(index, begins)),
                );
            }
        }
    }

    pub(super) fn on_fault(&mut self, event: FaultEvent) {
        let (index, begins) = match event {
            FaultEvent::Turn(index, begins) => (index, begins),
            FaultEvent::Notice(lane) => return self.notice(lane),
        };
        let (network, fault) = (
            self.scenario.network.clone(),
            self.scenario.conditions.faults[index].clone(),
        );
        let id = |name: &String| network.router_ids()[name.as_str()];
        if let Some(link) = fault
            .link
            .and_then(|[a, b]| network.links.iter().position(|link| link.joins(&a, &b)))
        {
            self.turn_link(2 * link as u32, begins);
        } else if let Some(router) = fault.router.as_ref().map(id) {
            self.turn_router(router, begins);
        } else if let Some(router) = fault.cut_off.as_ref().map(id) {
            count(&mut self.control.streams[router as usize].failures, begins);
            self.close_stream(router);
        } else if count(&mut self.control.failures, begins) {
            if begins {
                self.stop_controller()
            } else {
                self.start_controller()
            }
        }
    }

    fn turn_link(&mut self, lane: u32, begins: bool) {
        for lane in [lane, lane ^ 1] {
            if count(&mut self.world.lanes[lane as usize].failures, begins) {
                let noticed = self.world.now + if begins { LINK_TIMEOUT } else { PROBE_INTERVAL };
                self.world
                    .agenda
                    .push(noticed, Event::Fault(FaultEvent::Notice(lane)));
            }
        }
    }

    fn notice(&mut self, index: u32) {
        let (now, back) = (self.world.now, &self.world.lanes[index as usize ^ 1]);
        let (router, face, up) = (back.to, back.face, back.failures == 0);
        if std::mem::replace(&mut self.world.lanes[index as usize].believed_up, up) != up {
            self.drive(router, |forwarder, out| {
                forwarder.set_face_up(now, face, up, out)
            });
            self.tell_surroundings(router);
        }
    }

    fn turn_router(&mut self, router: RouterId, begins: bool) {
        if !count(&mut self.nodes[router as usize].failures, begins) {
            return;
        }
        if begins {
            self.close_stream(router);
            self.nodes[router as usize].forwarder = self.boot(router);
        } else {
            let (saved, mut intake) = (self.policy(router).clone(), Intake::default());
            self.apply(router, intake.adopt(saved));
        }
        for (port, _) in self.world.ports[router as usize].clone() {
            if let Port::Lane(lane) = port {
                self.turn_link(lane, begins);
                if !begins {
                    // A router that starts takes every link for up, until its probes say otherwise.
                    self.world.lanes[lane as usize].believed_up = true;
                    self.world.agenda.push(
                        self.world.now + LINK_TIMEOUT,
                        Event::Fault(FaultEvent::Notice(lane)),
                    );
                }
            }
        }
    }
}
