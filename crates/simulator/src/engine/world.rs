//! Everything outside the routers. It is each forwarder's outbox in turn.

use cacheplane_forwarder::header::Provenance;
use cacheplane_forwarder::{Carried, FaceId, Outbox, Outgoing};
use cacheplane_model::qos::Qos;
use cacheplane_model::{
    AgentMessage, Class, Classifier, Micros, PrefixTable, RouterId, micros_from_ms,
};
use cacheplane_ndn::{Name, tlv};

use super::Event;
use super::agenda::Agenda;
use super::consumers::Consumers;
use super::links::{Flight, Lane};
use super::origins::Origins;
use crate::metrics::{Counts, Tally};
use crate::{Conditions, Scenario};

/// What lies behind a face.
#[derive(Clone, Copy)]
pub(super) enum Port {
    Lane(u32),
    /// Of this provider.
    Origin(usize),
    Consumer(u32),
}

pub(super) struct World {
    pub now: Micros,
    /// The router whose forwarder is being called.
    pub router: RouterId,
    pub agenda: Agenda<Event>,
    /// By router, and by the slot of the face.
    pub ports: Vec<Vec<(Port, FaceId)>>,
    /// The two directions of link n are 2n and 2n + 1.
    pub lanes: Vec<Lane>,
    pub consumers: Consumers,
    pub told: Vec<AgentMessage>,
    pub conditions: Conditions,
    pub counts: Counts,
    pub measuring_since: Option<Micros>,
    /// That of the packet being handled. What it causes has the same name, but for the Nack of an entry that it evicts.
    pub known_cell: Option<u32>,
    pub rng: fastrand::Rng,
    pub buffers: Vec<Vec<u8>>,
    pub scratch: Vec<u8>,
    origin_delays: Vec<Micros>,
    origins: Origins,
    providers: PrefixTable<usize>,
    /// Classes are counted even with QoS off, so that the two can be compared.
    classifier: Classifier,
}

/// The name of a packet that is known to be valid.
#[inline]
pub(super) fn name_of(wire: &[u8]) -> Name<'_> {
    Name::from_validated(
        tlv::read(wire)
            .and_then(|(_, value, _)| tlv::read(value))
            .map_or(&[], |name| name.1),
    )
}

impl World {
    pub fn new(scenario: &Scenario, seed: u64) -> Self {
        let (network, mut lanes) = (&scenario.network, Vec::new());
        let (ids, mut ports) = (
            network.router_ids(),
            vec![Vec::new(); network.routers.len()],
        );
        for ([a, b], link) in network.link_ends().into_iter().zip(&network.links) {
            for (from, to) in [(a, b), (b, a)] {
                ports[from as usize].push((Port::Lane(lanes.len() as u32), FaceId::default()));
                lanes.push(Lane::new(to, link));
            }
        }
        for (at, provider) in network.providers.iter().enumerate() {
            ports[ids[provider.router.as_str()] as usize]
                .push((Port::Origin(at), FaceId::default()));
        }
        let cells = vec![Tally::default(); network.providers.len() * Class::ALL.len()];
        Self {
            now: 0,
            router: 0,
            agenda: Agenda::new(),
            ports,
            lanes,
            consumers: Consumers::new(network.routers.len()),
            told: Vec::new(),
            conditions: scenario.conditions.clone(),
            counts: Counts {
                cells,
                ..Counts::default()
            },
            measuring_since: None,
            known_cell: None,
            rng: fastrand::Rng::with_seed(seed),
            buffers: Vec::new(),
            scratch: Vec::new(),
            origin_delays: network
                .providers
                .iter()
                .map(|provider| micros_from_ms(provider.delay_ms))
                .collect(),
            origins: Origins::new(scenario),
            providers: network
                .providers
                .iter()
                .map(|provider| provider.prefix.clone())
                .zip(0..)
                .collect(),
            classifier: Classifier::new(network.qos.as_ref().unwrap_or(&Qos::default())),
        }
    }

    pub fn start_measuring(&mut self) {
        if self.measuring_since.is_none() {
            self.measuring_since = Some(self.now);
            self.lanes
                .iter_mut()
                .for_each(|lane| lane.warmup_bytes = lane.sent.bytes);
        }
    }

    /// Where a name is counted.
    #[inline]
    pub fn cell(&self, name: Name<'_>) -> u32 {
        let provider = self.providers.longest(name).map_or(0, |found| *found.1);
        (provider * Class::ALL.len()
            + self
                .classifier
                .flow(name)
                .map_or(0, |flow| flow.class as usize)) as u32
    }

    /// An origin has no cache, and answers every name.
    #[inline]
    fn ask_origin(&mut self, provider: usize, packet: &Outgoing<'_>) {
        let name = name_of(packet.wire);
        let data = self.origins.answer(name);
        self.counts.data_bytes += (packet.wire.len() + data.len()) as u64;
        let cell = self.known_cell.unwrap_or_else(|| self.cell(name));
        self.counts.cells[cell as usize].origin_requests +=
            u64::from(self.measuring_since.is_some());
        let answer = Flight::Data(data, Provenance::default());
        self.agenda.push(
            self.now + 2 * self.origin_delays[provider],
            Event::Arrive(self.router, packet.face, answer, cell),
        );
    }
}

impl Outbox for World {
    #[inline]
    fn send(&mut self, packet: Outgoing<'_>) {
        match (
            self.ports[self.router as usize][packet.face.slot()].0,
            packet.carried,
        ) {
            (Port::Lane(lane), _) => self.transmit(lane, &packet),
            (Port::Origin(provider), Carried::Interest(_)) => self.ask_origin(provider, &packet),
            (Port::Consumer(consumer), Carried::Data(provenance)) => {
                self.on_answer(consumer, packet.wire, provenance)
            }
            (Port::Consumer(consumer), Carried::Nack(..)) => self.on_refusal(consumer),
            _ => {}
        }
    }

    fn tell(&mut self, message: AgentMessage) {
        self.told.push(message);
    }
}
