//! Everything outside the routers. It is each forwarder's outbox in turn.

use cacheplane_forwarder::header::Provenance;
use cacheplane_forwarder::{Carried, FaceId, Outbox, Outgoing};
use cacheplane_model::qos::Qos;
use cacheplane_model::{AgentMessage, Class, Classifier, Micros, PrefixTable, RouterId, micros_from_ms};
use cacheplane_ndn::{DataBuilder, Name, tlv};

use super::Event;
use super::agenda::Agenda;
use super::consumers::Consumers;
use super::links::{Flight, Lane};
use crate::metrics::{Counts, Tally};
use crate::{Conditions, Scenario, Source};

/// A year: fresh for longer than any run.
const ALWAYS_FRESH_MS: u64 = 365 * 86_400_000;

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
    pub rng: fastrand::Rng,
    pub buffers: Vec<Vec<u8>>,
    pub scratch: Vec<u8>,
    origin_delays: Vec<Micros>,
    content: Vec<u8>,
    final_segment: Option<u64>,
    providers: PrefixTable<usize>,
    /// Classes are counted even with QoS off, so that the two can be compared.
    classifier: Classifier,
}

/// The name of a packet that is known to be valid.
#[inline]
pub(super) fn name_of(wire: &[u8]) -> Name<'_> {
    Name::from_validated(tlv::read(wire).and_then(|(_, value, _)| tlv::read(value)).map_or(&[], |name| name.1))
}

impl World {
    pub fn new(scenario: &Scenario, seed: u64) -> Self {
        let (network, mut lanes) = (&scenario.network, Vec::new());
        let (ids, mut ports) = (network.router_ids(), vec![Vec::new(); network.routers.len()]);
        for ([a, b], link) in network.link_ends().into_iter().zip(&network.links) {
            for (from, to) in [(a, b), (b, a)] {
                ports[from as usize].push((Port::Lane(lanes.len() as u32), FaceId::default()));
                lanes.push(Lane::new(to, link));
            }
        }
        for (at, provider) in network.providers.iter().enumerate() {
            ports[ids[provider.router.as_str()] as usize].push((Port::Origin(at), FaceId::default()));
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
            counts: Counts { cells, ..Counts::default() },
            measuring_since: None,
            rng: fastrand::Rng::with_seed(seed),
            buffers: Vec::new(),
            scratch: Vec::new(),
            origin_delays: network.providers.iter().map(|provider| micros_from_ms(provider.delay_ms)).collect(),
            content: vec![0; scenario.conditions.content_bytes as usize],
            final_segment: match &scenario.source {
                Source::Generated(workload, _) => (workload.segments > 1).then(|| u64::from(workload.segments) - 1),
                Source::Trace(_) => None,
            },
            providers: network.providers.iter().map(|provider| provider.prefix.clone()).zip(0..).collect(),
            classifier: Classifier::new(network.qos.as_ref().unwrap_or(&Qos::default())),
        }
    }

    pub fn start_measuring(&mut self) {
        if self.measuring_since.is_none() {
            self.measuring_since = Some(self.now);
            self.lanes.iter_mut().for_each(|lane| lane.warmup_bytes = lane.sent.bytes);
        }
    }

    /// Where a name is counted.
    #[inline]
    pub fn cell(&self, name: Name<'_>) -> usize {
        let provider = self.providers.longest(name).map_or(0, |found| *found.1);
        provider * Class::ALL.len() + self.classifier.flow(name).map_or(0, |flow| flow.class as usize)
    }

    /// The tally for a packet, once the warm-up is over.
    #[inline]
    pub fn tally(&mut self, name: Name<'_>) -> Option<&mut Tally> {
        let cell = self.measuring_since.map(|_| self.cell(name))?;
        Some(&mut self.counts.cells[cell])
    }

    /// An origin has no cache, and answers every name.
    #[inline]
    fn ask_origin(&mut self, provider: usize, packet: &Outgoing<'_>) {
        let (name, freshness_ms) = (name_of(packet.wire), self.conditions.freshness_ms.or(Some(ALWAYS_FRESH_MS)));
        let content = &self.content[..self.content.len().min(8700 - name.as_bytes().len())];
        self.scratch.clear();
        DataBuilder { name, content, freshness_ms, final_segment: self.final_segment, blank_signature: true }
            .write(&mut self.scratch);
        self.counts.data_bytes += (packet.wire.len() + self.scratch.len()) as u64;
        self.tally(name).into_iter().for_each(|tally| tally.origin_requests += 1);
        let answer = Flight::Data(self.scratch[..].into(), Provenance::default());
        self.agenda.push(self.now + 2 * self.origin_delays[provider], Event::Arrive(self.router, packet.face, answer));
    }
}

impl Outbox for World {
    #[inline]
    fn send(&mut self, packet: Outgoing<'_>) {
        match (self.ports[self.router as usize][packet.face.slot()].0, packet.carried) {
            (Port::Lane(lane), _) => self.transmit(lane, &packet),
            (Port::Origin(provider), Carried::Interest(_)) => self.ask_origin(provider, &packet),
            (Port::Consumer(consumer), Carried::Data(provenance)) => self.on_answer(consumer, packet.wire, provenance),
            (Port::Consumer(consumer), Carried::Nack(..)) => self.on_refusal(consumer),
            _ => {}
        }
    }

    fn tell(&mut self, message: AgentMessage) {
        self.told.push(message);
    }
}
