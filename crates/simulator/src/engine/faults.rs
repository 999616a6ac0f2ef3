//! Makes links, routers and the controller fail and come back, as the scenario says.
//!
//! A fault takes effect at once, but routers learn of a link's state only from their probes. Probes
//! are not simulated. Instead an event tells each router of the change when its probes would have.

use std::collections::HashMap;

use cacheplane_forwarder::{LINK_TIMEOUT, PROBE_INTERVAL};
use cacheplane_model::{Micros, Network, RouterId, micros_from_s};

use super::context::{Clock, Event};
use super::links::LaneId;
use super::outages::Phase;
use super::router::Router;
use super::world::World;
use crate::{Fault, Scenario};

/// What a fault takes down.
#[derive(Clone, Copy)]
pub(super) enum Component {
    /// The link that this lane belongs to.
    Link(LaneId),
    Router(RouterId),
    ControlStream(RouterId),
    Controller,
}

impl Component {
    /// The fault must be valid for the network, whose routers have these ids.
    fn of(fault: &Fault, network: &Network, ids: &HashMap<&str, RouterId>) -> Self {
        if let Some([a, b]) = &fault.link
            && let Some(link) = network.links.iter().position(|link| link.joins(a, b))
        {
            Self::Link(LaneId::forward(link))
        } else if let Some(name) = &fault.router {
            Self::Router(ids[name.as_str()])
        } else if let Some(name) = &fault.cut_off {
            Self::ControlStream(ids[name.as_str()])
        } else {
            Self::Controller
        }
    }
}

pub(super) enum FaultEvent {
    /// A fault of the scenario begins or ends.
    Change(Component, Phase),
    /// The router that sends on this lane learns whether its link is up.
    LinkNoticed(LaneId),
}

/// Schedules the beginning and the end of each of the scenario's faults. Their times count from
/// `start`.
pub(super) fn schedule(scenario: &Scenario, start: Micros, clock: &mut Clock) {
    let ids = scenario.network.router_ids();
    for fault in &scenario.conditions.faults {
        let component = Component::of(fault, &scenario.network, &ids);
        let event = |phase| Event::Fault(FaultEvent::Change(component, phase));
        clock.schedule_at(start + micros_from_s(fault.at_s), event(Phase::Begins));
        if let Some(until_s) = fault.until_s {
            clock.schedule_at(start + micros_from_s(until_s), event(Phase::Ends));
        }
    }
}

pub(super) fn handle(event: FaultEvent, routers: &mut [Router], world: &mut World) {
    match event {
        FaultEvent::Change(Component::Link(lane), phase) => {
            change_link(lane, phase, world);
            reroute_control_streams(routers, world);
        }
        FaultEvent::Change(Component::Router(id), phase) => {
            change_router(id, &mut routers[id as usize], phase, world);
            reroute_control_streams(routers, world);
        }
        FaultEvent::Change(Component::ControlStream(id), phase) => {
            world.control.record_cut_off(id, phase);
            routers[id as usize].disconnect(world);
        }
        FaultEvent::Change(Component::Controller, phase) => {
            change_controller(phase, routers, world);
        }
        FaultEvent::LinkNoticed(lane) => {
            let sender = world.links.sender(lane);
            routers[sender as usize].notice_link(lane, world);
        }
    }
}

/// Changes both lanes of the link that `lane` belongs to.
fn change_link(lane: LaneId, phase: Phase, world: &mut World) {
    // It takes a long silence to give a link up, but only one probe to see it back.
    let time_to_notice = match phase {
        Phase::Begins => LINK_TIMEOUT,
        Phase::Ends => PROBE_INTERVAL,
    };
    for lane in [lane, lane.reverse()] {
        let has_changed = world.links[lane].outages.record(phase);
        if has_changed {
            notice_in(time_to_notice, lane, world);
        }
    }
}

/// A router takes all its links down with it.
fn change_router(id: RouterId, router: &mut Router, phase: Phase, world: &mut World) {
    let has_changed = router.outages.record(phase);
    if !has_changed {
        return;
    }
    match phase {
        Phase::Begins => router.crash(world),
        Phase::Ends => router.restart(world),
    }
    let lanes = world.links.outgoing(id).to_vec();
    for lane in lanes {
        change_link(lane, phase, world);
        if phase == Phase::Ends {
            // A router that starts believes that every link is up, until its probes say otherwise.
            world.links[lane].believed_up = true;
            notice_in(LINK_TIMEOUT, lane, world);
        }
    }
}

/// Moves the control streams to the links that are up, and closes those that have no path left.
fn reroute_control_streams(routers: &mut [Router], world: &mut World) {
    world
        .control
        .paths
        .update(&world.network, &world.links, routers);
    for (router, id) in routers.iter_mut().zip(0..) {
        if world.control.paths.is_cut(id) {
            router.disconnect(world);
        }
    }
}

fn change_controller(phase: Phase, routers: &mut [Router], world: &mut World) {
    let context = &mut world.context;
    world.control.record_controller_fault(phase, context);
    if phase == Phase::Begins {
        for router in routers {
            router.disconnect(world);
        }
    }
}

fn notice_in(delay: Micros, lane: LaneId, world: &mut World) {
    let event = Event::Fault(FaultEvent::LinkNoticed(lane));
    world.context.clock.schedule_in(delay, event);
}
