//! Everything outside the routers.
//!
//! The world is the [`Outbox`] of whichever forwarder is being called. It hands each packet to
//! what lies behind the packet's face: a link, an origin or a consumer.

use std::sync::Arc;

use cacheplane_forwarder::{Carried, Outbox, Outgoing};
use cacheplane_model::{AgentMessage, Network, RouterId};

use super::consumers::{ConsumerId, Consumers};
use super::context::Context;
use super::control::{Control, Message};
use super::links::{LaneId, Links};
use super::origins::Origins;
use crate::Scenario;

/// What lies behind a face.
#[derive(Clone, Copy)]
pub(super) enum Port {
    /// The lane on which the router sends to a neighbour.
    Lane(LaneId),
    /// The origin of the provider that has this index.
    Origin(usize),
    Consumer(ConsumerId),
}

pub(super) struct World {
    pub(super) network: Arc<Network>,
    pub(super) context: Context,
    pub(super) links: Links,
    pub(super) consumers: Consumers,
    pub(super) control: Control,
    origins: Origins,
    /// For each router, what lies behind each of its faces, by the slot of the face.
    pub(super) ports: Vec<Vec<Port>>,
    /// The router whose forwarder is being called.
    caller: RouterId,
    /// What that forwarder has for the controller. It is sent when the call has ended.
    unsent_messages: Vec<AgentMessage>,
    /// Where a consumer's Interest is written, kept to save allocations.
    pub(super) interest_buffer: Vec<u8>,
}

impl World {
    pub(super) fn new(scenario: &Scenario, seed: u64) -> Self {
        let network = &scenario.network;
        let links = Links::new(network, scenario.conditions.queue_packets);
        Self {
            network: network.clone(),
            context: Context::new(network, seed),
            ports: initial_ports(network, &links),
            links,
            consumers: Consumers::new(network.routers.len(), &scenario.conditions),
            control: Control::new(scenario),
            origins: Origins::new(scenario),
            caller: 0,
            unsent_messages: Vec::new(),
            interest_buffer: Vec::new(),
        }
    }

    /// Ends the warm-up, if it has not ended yet.
    pub(super) fn start_measuring(&mut self) {
        if !self.context.meter.is_measuring() {
            self.context.meter.measuring_since = Some(self.context.now());
            self.links.end_warmup();
        }
    }

    /// Becomes the outbox of this router's forwarder.
    #[inline]
    pub(super) fn begin_call(&mut self, router: RouterId) {
        self.caller = router;
    }

    /// Sends the messages that the forwarder left for the controller.
    #[inline]
    pub(super) fn finish_call(&mut self) {
        if self.unsent_messages.is_empty() {
            return;
        }
        for message in std::mem::take(&mut self.unsent_messages) {
            self.send_to_controller(self.caller, message);
        }
    }

    pub(super) fn send_to_controller(&mut self, router: RouterId, message: AgentMessage) {
        let message = Message::ToController(message);
        self.control.send(router, message, &mut self.context);
    }
}

/// Each router's links, and then its origins. Consumers are added when they are needed.
fn initial_ports(network: &Network, links: &Links) -> Vec<Vec<Port>> {
    let mut ports: Vec<Vec<Port>> = Vec::new();
    for router in 0..network.routers.len() as RouterId {
        let lanes = links.outgoing(router).iter().copied();
        ports.push(lanes.map(Port::Lane).collect());
    }
    let ids = network.router_ids();
    for (index, provider) in network.providers.iter().enumerate() {
        let router = ids[provider.router.as_str()];
        ports[router as usize].push(Port::Origin(index));
    }
    ports
}

impl Outbox for World {
    #[inline]
    fn send(&mut self, packet: Outgoing<'_>) {
        let router = self.caller;
        let context = &mut self.context;
        let port = self.ports[router as usize][packet.face.slot()];
        match (port, packet.carried) {
            (Port::Lane(lane), _) => self.links.transmit(lane, &packet, context),
            (Port::Origin(provider), Carried::Interest(_)) => {
                self.origins.on_interest(provider, router, &packet, context);
            }
            (Port::Consumer(id), Carried::Data(provenance)) => {
                self.consumers.on_data(id, packet.wire, provenance, context);
            }
            (Port::Consumer(id), Carried::Nack(..)) => {
                self.consumers.on_nack(id, &mut context.clock);
            }
            // Origins and consumers ignore every other kind of packet.
            _ => {}
        }
    }

    fn tell(&mut self, message: AgentMessage) {
        self.unsent_messages.push(message);
    }
}
