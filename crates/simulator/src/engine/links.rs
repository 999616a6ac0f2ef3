//! The links between routers.
//!
//! A link is two lanes, one for each direction. Every lane delays its packets by the link's delay.
//! If the link has a bandwidth, packets first wait in the same bounded queue that an agent's face
//! has, and leave it one after another. A lane that is down loses the packets that are sent on it.

use std::ops::{Index, IndexMut};

use cacheplane_forwarder::{Carried, FaceId, Outgoing, SendQueue};
use cacheplane_model::network::Link;
use cacheplane_model::report::Traffic;
use cacheplane_model::{Micros, Network, RouterId};
use cacheplane_ndn::LpHeader;

use super::context::{Context, Event};
use super::outages::Outages;
use super::packet::{Delivery, Packet};

/// Identifies a lane. The lanes of the network's link n have the numbers 2n and 2n + 1.
#[derive(Clone, Copy)]
pub(super) struct LaneId(u32);

impl LaneId {
    /// The lane from the first router that a link names to the second.
    pub(super) fn forward(link: usize) -> Self {
        Self(2 * link as u32)
    }

    /// The other lane of the same link.
    pub(super) fn reverse(self) -> Self {
        Self(self.0 ^ 1)
    }
}

/// One direction of a link.
pub(super) struct Lane {
    pub(super) receiver: RouterId,
    /// The face on which the receiver gets this lane's packets.
    pub(super) receiver_face: FaceId,
    pub(super) outages: Outages,
    /// What the sender believes. It lags behind `outages`, since probes take time.
    pub(super) believed_up: bool,
    /// Everything that was sent since the run began, whether it arrived or not.
    pub(super) sent: Traffic,
    /// The bytes that had been sent when the warm-up ended.
    warmup_bytes: u64,
    delay: Micros,
    /// `None` if the link has no limit on its bandwidth.
    shaper: Option<Box<Shaper>>,
}

impl Lane {
    fn new(receiver: RouterId, link: &Link) -> Self {
        Self {
            receiver,
            receiver_face: FaceId::default(),
            outages: Outages::default(),
            believed_up: true,
            sent: Traffic::default(),
            warmup_bytes: 0,
            delay: link.delay(),
            shaper: link.bandwidth_mbps.map(|mbps| Box::new(Shaper::new(mbps))),
        }
    }

    /// Counts a frame whose last bit leaves the sender at `departure`, and schedules its arrival.
    #[inline]
    fn launch(&mut self, frame: Frame, departure: Micros, context: &mut Context) {
        let Frame { packet, bytes } = frame;
        match packet {
            Packet::Interest { .. } => self.sent.interests += 1,
            Packet::Nack { .. } => self.sent.nacks += 1,
            Packet::Data { .. } => self.sent.data += 1,
            Packet::Sighting { .. } => {}
        }
        self.sent.bytes += bytes;

        let meter = &mut context.meter;
        let cell = match meter.current_cell {
            Some(cell) if !matches!(packet, Packet::Nack { .. }) => cell,
            _ => meter.cell_of(packet.name()),
        };
        meter.counts.data_bytes += bytes;
        if meter.is_measuring() {
            meter.counts.tally(cell).link_bytes += bytes;
        }

        if !self.outages.is_down() {
            let arrival = Event::Packet(Delivery {
                router: self.receiver,
                face: self.receiver_face,
                packet,
                cell,
            });
            context.clock.schedule_at(departure + self.delay, arrival);
        }
    }
}

/// A packet, and the bytes that it takes on a link with its NDNLPv2 header.
struct Frame {
    packet: Packet,
    bytes: u64,
}

/// Holds a lane to its bandwidth.
struct Shaper {
    micros_per_byte: f64,
    /// When the frame that is being sent will have left. It keeps the fractions of a microsecond,
    /// which add up on a fast link.
    free_at: f64,
    /// While it has frames, an [`Event::LaneFree`] is scheduled.
    queue: SendQueue<Frame>,
}

impl Shaper {
    fn new(mbps: f64) -> Self {
        Self {
            micros_per_byte: 8.0 / mbps,
            free_at: 0.0,
            queue: SendQueue::default(),
        }
    }
}

/// All lanes. Index it with a [`LaneId`].
pub(super) struct Links {
    lanes: Vec<Lane>,
    /// For each router, the lanes on which it sends, in the order of the network's links.
    outgoing: Vec<Vec<LaneId>>,
    /// The most packets that wait in one lane's queue.
    queue_packets: usize,
    /// The buffers of Interests and Nacks that have arrived, kept to save allocations.
    spare_buffers: Vec<Vec<u8>>,
    /// Where a header field is encoded to learn its size.
    header_buffer: Vec<u8>,
}

impl Links {
    pub(super) fn new(network: &Network, queue_packets: u32) -> Self {
        let mut lanes = Vec::new();
        let mut outgoing = vec![Vec::new(); network.routers.len()];
        for (index, [first, second]) in network.link_ends().into_iter().enumerate() {
            let link = &network.links[index];
            lanes.push(Lane::new(second, link));
            lanes.push(Lane::new(first, link));
            let forward = LaneId::forward(index);
            outgoing[first as usize].push(forward);
            outgoing[second as usize].push(forward.reverse());
        }
        Self {
            lanes,
            outgoing,
            queue_packets: queue_packets as usize,
            spare_buffers: Vec::new(),
            header_buffer: Vec::new(),
        }
    }

    /// The lanes on which a router sends.
    pub(super) fn outgoing(&self, router: RouterId) -> &[LaneId] {
        &self.outgoing[router as usize]
    }

    /// The router that sends on a lane.
    pub(super) fn sender(&self, lane: LaneId) -> RouterId {
        self[lane.reverse()].receiver
    }

    /// The face through which the sender sends on a lane.
    pub(super) fn sender_face(&self, lane: LaneId) -> FaceId {
        self[lane.reverse()].receiver_face
    }

    pub(super) fn set_sender_face(&mut self, lane: LaneId, face: FaceId) {
        self[lane.reverse()].receiver_face = face;
    }

    /// Sends a packet on a lane, or queues it there.
    #[inline]
    pub(super) fn transmit(&mut self, id: LaneId, outgoing: &Outgoing<'_>, context: &mut Context) {
        let frame = Frame {
            packet: self.copy_packet(outgoing),
            bytes: self.frame_size(outgoing) as u64,
        };
        let limit = self.queue_packets;
        let lane = &mut self[id];
        let Some(shaper) = &mut lane.shaper else {
            lane.launch(frame, context.now(), context);
            return;
        };
        if shaper.queue.is_empty() {
            shaper.free_at = shaper.free_at.max(context.now() as f64);
            let free_at = shaper.free_at as Micros;
            context.clock.schedule_at(free_at, Event::LaneFree(id));
        }
        // The limit is in packets, so each counts as 1.
        let dropped = shaper.queue.push(frame, 1, outgoing.prompt, limit);
        context.meter.counts.queue_drops += dropped;
    }

    /// Sends the next frame of a lane's queue.
    pub(super) fn on_lane_free(&mut self, id: LaneId, context: &mut Context) {
        let lane = &mut self[id];
        let Some(shaper) = &mut lane.shaper else {
            return;
        };
        let Some(frame) = shaper.queue.pop() else {
            return;
        };
        shaper.free_at += frame.bytes as f64 * shaper.micros_per_byte;
        let departure = shaper.free_at as Micros;
        if !shaper.queue.is_empty() {
            context.clock.schedule_at(departure, Event::LaneFree(id));
        }
        lane.launch(frame, departure, context);
    }

    /// Keeps the buffer of a packet that has arrived, for a later one.
    #[inline]
    pub(super) fn recycle(&mut self, packet: Packet) {
        if let Packet::Interest { wire, .. } | Packet::Nack { wire, .. } = packet {
            self.spare_buffers.push(wire);
        }
    }

    /// Leaves what was sent so far out of [`Self::busiest_lane_bytes`].
    pub(super) fn end_warmup(&mut self) {
        for lane in &mut self.lanes {
            lane.warmup_bytes = lane.sent.bytes;
        }
    }

    /// The most bytes that one lane has sent since the warm-up.
    pub(super) fn busiest_lane_bytes(&self) -> u64 {
        let measured_bytes = |lane: &Lane| lane.sent.bytes - lane.warmup_bytes;
        self.lanes.iter().map(measured_bytes).max().unwrap_or(0)
    }

    /// The forwarder only lends what it sends, so a lane needs a copy.
    #[inline]
    fn copy_packet(&mut self, outgoing: &Outgoing<'_>) -> Packet {
        match outgoing.carried {
            Carried::Interest(&trail) => Packet::Interest {
                wire: self.copy_bytes(outgoing.wire),
                trail,
            },
            Carried::Nack(reason, steer) => Packet::Nack {
                wire: self.copy_bytes(outgoing.wire),
                reason,
                steer,
            },
            Carried::Data(&provenance) => Packet::Data {
                wire: match outgoing.shared {
                    Some(shared) => shared.clone(),
                    None => outgoing.wire.into(),
                },
                provenance,
            },
            Carried::Sighting(sighting) => Packet::Sighting {
                name: sighting.name.to_buf(),
                holder: sighting.holder,
                residence_ms: sighting.residence_ms,
            },
        }
    }

    #[inline]
    fn copy_bytes(&mut self, wire: &[u8]) -> Vec<u8> {
        let mut buffer = self.spare_buffers.pop().unwrap_or_default();
        wire.clone_into(&mut buffer);
        buffer
    }

    /// The bytes that a live agent would send for this packet.
    #[inline]
    fn frame_size(&mut self, outgoing: &Outgoing<'_>) -> usize {
        outgoing.carried.extension().write(&mut self.header_buffer);
        let nack = match outgoing.carried {
            Carried::Nack(reason, _) => Some(reason),
            _ => None,
        };
        let header = LpHeader {
            nack,
            extension: &self.header_buffer,
            ..LpHeader::default()
        };
        header.frame_size(outgoing.wire.len())
    }
}

impl Index<LaneId> for Links {
    type Output = Lane;

    #[inline]
    fn index(&self, LaneId(index): LaneId) -> &Lane {
        &self.lanes[index as usize]
    }
}

impl IndexMut<LaneId> for Links {
    #[inline]
    fn index_mut(&mut self, LaneId(index): LaneId) -> &mut Lane {
        &mut self.lanes[index as usize]
    }
}
