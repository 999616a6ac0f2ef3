//! The providers' origins. An origin has no cache, and answers every name after a fixed delay.
//!
//! The content of its Data is all zeros, and the signature is blank. So two packets whose names
//! have the same length differ in nothing but the name. To save building and allocating a packet
//! for every answer, an earlier one that nobody holds any more is given the new name.

use std::collections::VecDeque;
use std::rc::Rc;

use cacheplane_forwarder::Outgoing;
use cacheplane_forwarder::header::Provenance;
use cacheplane_model::{Micros, RouterId, micros_from_ms};
use cacheplane_ndn::{DataBuilder, Name};

use super::context::{Context, Event};
use super::packet::{Delivery, Packet, name_of};
use crate::{Scenario, Source};

/// A year, which keeps Data fresh for longer than a run lasts.
const ALWAYS_FRESH_MS: u64 = 365 * 86_400_000;
/// The bytes of name and content together. It leaves 100 of NDN's 8,800 for the other fields.
const MAX_NAME_AND_CONTENT: usize = 8700;
/// Only packets with a name shorter than this many bytes are reused, which bounds the pool's lists.
const POOLED_NAME_BYTES: usize = 128;
/// The most packets in one list of the pool, which bounds its memory.
const POOLED_PACKETS: usize = 16_384;
/// How many pooled packets are tried before a new one is built. It bounds the work when stores
/// hold most of them.
const REUSE_TRIES: usize = 4;

pub(super) struct Origins {
    /// For each provider, the delay one way between its router and its origin.
    delays: Vec<Micros>,
    content: Vec<u8>,
    freshness_ms: u64,
    /// The number of every object's last segment, if objects have several.
    final_segment: Option<u64>,
    pool: Pool,
}

impl Origins {
    pub(super) fn new(scenario: &Scenario) -> Self {
        let final_segment = match &scenario.source {
            Source::Generated(workload, _) if workload.segments > 1 => {
                Some(u64::from(workload.segments) - 1)
            }
            _ => None,
        };
        let providers = scenario.network.providers.iter();
        Self {
            delays: providers.map(|p| micros_from_ms(p.delay_ms)).collect(),
            content: vec![0; scenario.conditions.content_bytes as usize],
            freshness_ms: scenario.conditions.freshness_ms.unwrap_or(ALWAYS_FRESH_MS),
            final_segment,
            pool: Pool::new(),
        }
    }

    /// Takes an Interest that `router` sends to a provider's origin, and schedules the answer.
    #[inline]
    pub(super) fn on_interest(
        &mut self,
        provider: usize,
        router: RouterId,
        interest: &Outgoing<'_>,
        context: &mut Context,
    ) {
        let name = name_of(interest.wire);
        let data = self.pool.reuse(name).unwrap_or_else(|| self.build(name));
        self.pool.add(name, &data);

        let meter = &mut context.meter;
        let cell = meter.current_cell.unwrap_or_else(|| meter.cell_of(name));
        meter.counts.data_bytes += (interest.wire.len() + data.len()) as u64;
        if meter.is_measuring() {
            meter.counts.tally(cell).origin_requests += 1;
        }

        let answer = Event::Packet(Delivery {
            router,
            face: interest.face,
            packet: Packet::Data {
                wire: data,
                provenance: Provenance::default(),
            },
            cell,
        });
        let round_trip = 2 * self.delays[provider];
        context.clock.schedule_in(round_trip, answer);
    }

    fn build(&self, name: Name<'_>) -> Rc<[u8]> {
        let room = MAX_NAME_AND_CONTENT - name.as_bytes().len();
        let builder = DataBuilder {
            name,
            content: &self.content[..self.content.len().min(room)],
            freshness_ms: Some(self.freshness_ms),
            final_segment: self.final_segment,
            blank_signature: true,
        };
        builder.build().into()
    }
}

/// Data packets that origins have sent. Links and stores may still hold them.
struct Pool {
    /// A list for each length of name, with the oldest packet first.
    by_name_length: Vec<VecDeque<Rc<[u8]>>>,
}

impl Pool {
    fn new() -> Self {
        Self {
            by_name_length: vec![VecDeque::new(); POOLED_NAME_BYTES],
        }
    }

    /// Remembers a packet that has this name, if there is room.
    #[inline]
    fn add(&mut self, name: Name<'_>, data: &Rc<[u8]>) {
        if let Some(packets) = self.by_name_length.get_mut(name.as_bytes().len())
            && packets.len() < POOLED_PACKETS
        {
            packets.push_back(data.clone());
        }
    }

    /// Takes out a packet that nobody else holds, and gives it this name.
    #[inline]
    fn reuse(&mut self, name: Name<'_>) -> Option<Rc<[u8]>> {
        let new_name = name.as_bytes();
        let packets = self.by_name_length.get_mut(new_name.len())?;
        for _ in 0..REUSE_TRIES {
            let mut data = packets.pop_front()?;
            let Some(wire) = Rc::get_mut(&mut data) else {
                packets.push_back(data);
                continue;
            };
            let name_offset = name_of(wire).as_bytes().as_ptr().addr() - wire.as_ptr().addr();
            wire[name_offset..][..new_name.len()].copy_from_slice(new_name);
            return Some(data);
        }
        None
    }
}
