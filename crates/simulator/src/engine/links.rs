//! Links: delay, and with a bandwidth the same bounded queue that an agent's face has.

use std::rc::Rc;

use cacheplane_forwarder::header::{Provenance, Steer, Trail};
use cacheplane_forwarder::{Carried, FaceId, Outgoing, SendQueue};
use cacheplane_model::network::Link;
use cacheplane_model::report::Traffic;
use cacheplane_model::{Micros, RouterId};
use cacheplane_ndn::{LpHeader, NackReason, NameBuf};

use super::Event;
use super::world::{Port, World, name_of};

/// A packet on a link. Data is shared, since no router may alter it.
pub(super) enum Flight {
    Interest(Vec<u8>, Trail),
    Nack(Vec<u8>, NackReason, Steer),
    Data(Rc<[u8]>, Provenance),
    Sighting(NameBuf, RouterId, u32),
}

/// One direction of a link.
pub(super) struct Lane {
    pub to: RouterId,
    /// Its face at that router.
    pub face: FaceId,
    /// The faults that keep it cut, and whether its sender believes that it is up.
    pub failures: u32,
    pub believed_up: bool,
    pub sent: Traffic,
    pub warmup_bytes: u64,
    delay: Micros,
    shaper: Option<Box<Shaper>>,
}

struct Shaper {
    micros_per_byte: f64,
    /// When the packet being sent will have left. It keeps the fractions, which add up on a fast link.
    free_at: f64,
    queue: SendQueue<(Flight, usize)>,
}

impl Lane {
    pub fn new(to: RouterId, link: &Link) -> Self {
        let shaper = |mbps: f64| {
            Box::new(Shaper {
                micros_per_byte: 8.0 / mbps,
                free_at: 0.0,
                queue: SendQueue::default(),
            })
        };
        let (face, sent, shaper) = (
            FaceId::default(),
            Traffic::default(),
            link.bandwidth_mbps.map(shaper),
        );
        Self {
            to,
            face,
            failures: 0,
            believed_up: true,
            sent,
            warmup_bytes: 0,
            delay: link.delay(),
            shaper,
        }
    }
}

impl World {
    /// Each of a router's links: the lane out, and the lane in.
    pub fn lanes_from(&self, router: RouterId) -> impl Iterator<Item = (&Lane, &Lane)> {
        self.ports[router as usize]
            .iter()
            .map_while(|(port, _)| match *port {
                Port::Lane(lane) => {
                    Some((&self.lanes[lane as usize], &self.lanes[lane as usize ^ 1]))
                }
                _ => None,
            })
    }

    #[inline]
    pub fn recycle(&mut self, flight: Flight) {
        if let Flight::Interest(buffer, _) | Flight::Nack(buffer, ..) = flight {
            self.buffers.push(buffer);
        }
    }

    #[inline]
    fn copy(&mut self, wire: &[u8]) -> Vec<u8> {
        let mut buffer = self.buffers.pop().unwrap_or_default();
        wire.clone_into(&mut buffer);
        buffer
    }

    #[inline]
    pub fn transmit(&mut self, index: u32, packet: &Outgoing<'_>) {
        let (flight, nack) = match packet.carried {
            Carried::Interest(trail) => (Flight::Interest(self.copy(packet.wire), *trail), None),
            Carried::Nack(reason, steer) => (
                Flight::Nack(self.copy(packet.wire), reason, steer),
                Some(reason),
            ),
            Carried::Data(provenance) => (
                Flight::Data(
                    packet.shared.cloned().unwrap_or_else(|| packet.wire.into()),
                    *provenance,
                ),
                None,
            ),
            Carried::Sighting(seen) => (
                Flight::Sighting(seen.name.to_buf(), seen.holder, seen.residence_ms),
                None,
            ),
        };
        packet.carried.extension().write(&mut self.scratch);
        let size = LpHeader {
            nack,
            extension: &self.scratch,
            ..LpHeader::default()
        }
        .frame_size(packet.wire.len());
        let (now, lane) = (self.now, &mut self.lanes[index as usize]);
        match &mut lane.shaper {
            None => self.launch(index, flight, size, now),
            Some(shaper) => {
                if shaper.queue.is_empty() {
                    shaper.free_at = shaper.free_at.max(now as f64);
                    self.agenda
                        .push(shaper.free_at as Micros, Event::LaneFree(index));
                }
                let limit = self.conditions.queue_packets as usize;
                self.counts.queue_drops +=
                    shaper.queue.push((flight, size), 1, packet.prompt, limit);
            }
        }
    }

    pub fn on_lane_free(&mut self, index: u32) {
        let Some(shaper) = &mut self.lanes[index as usize].shaper else {
            return;
        };
        let Some((flight, size)) = shaper.queue.pop() else {
            return;
        };
        shaper.free_at += size as f64 * shaper.micros_per_byte;
        let gone = shaper.free_at as Micros;
        if !shaper.queue.is_empty() {
            self.agenda.push(gone, Event::LaneFree(index));
        }
        self.launch(index, flight, size, gone);
    }

    #[inline]
    fn launch(&mut self, index: u32, flight: Flight, size: usize, gone: Micros) {
        let sent = &mut self.lanes[index as usize].sent;
        let (count, wire) = match &flight {
            Flight::Interest(wire, _) => (&mut sent.interests, &wire[..]),
            Flight::Nack(wire, ..) => (&mut sent.nacks, &wire[..]),
            Flight::Data(wire, _) => (&mut sent.data, &wire[..]),
            Flight::Sighting(..) => (&mut 0, &[][..]),
        };
        *count += 1;
        sent.bytes += size as u64;
        self.counts.data_bytes += size as u64;
        let cell = match (&flight, self.known_cell) {
            (Flight::Interest(..) | Flight::Data(..) | Flight::Sighting(..), Some(cell)) => cell,
            (Flight::Sighting(name, ..), None) => self.cell(name.as_name()),
            _ => self.cell(name_of(wire)),
        };
        if self.measuring_since.is_some() {
            self.counts.cells[cell as usize].link_bytes += size as u64;
        }
        let lane = &self.lanes[index as usize];
        if lane.failures == 0 {
            self.agenda.push(
                gone + lane.delay,
                Event::Arrive(lane.to, lane.face, flight, cell),
            );
        }
    }
}
