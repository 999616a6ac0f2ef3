//! The consumer and the producer that load the forwarder.
//!
//! They must cost far less than any forwarder, or they would be what is measured. So one loop runs
//! both without ever blocking, and neither builds packets. Every name ends in a number of eight
//! bytes, and each side writes that number into a packet that it built once.

use std::time::{Duration, Instant};

use anyhow::ensure;
use cacheplane_ndn::data::DATA;
use cacheplane_ndn::interest::INTEREST;
use cacheplane_ndn::{DataBuilder, Frame, InterestBuilder, LpHeader, NameBuf, tlv};

use crate::port::{Port, Ports};

/// How many names [`Names::Repeated`] goes through. They all fit in a store of the default size.
pub const REPEATED_NAMES: u64 = 10_000;
/// Stands in for the number while a template is built, so that its place can be found.
const PLACEHOLDER: [u8; 8] = *b"########";
/// An hour, which is as long as a measurement can be.
const FRESHNESS_MS: u64 = 3_600_000;
/// After this long without Data, every Interest in flight counts as lost and the window reopens.
const LOSS_TIMEOUT: Duration = Duration::from_millis(500);
/// After this many such timeouts in a row, the forwarder is taken not to work.
const MAX_TIMEOUTS: u32 = 6;
/// The size of the table of sending times. It is larger than the largest window, so that Interests
/// that are in flight together have different slots.
const SENT_AT_SLOTS: usize = 1 << 14;
/// The round trip of one exchange in this many is kept. It is prime, so that the samples do not
/// always fall on the same place in a batch.
const SAMPLE_EVERY: u64 = 13;
/// The window is sent in this many parts, so that the forwarder has one part to work on while the
/// load is busy with another.
const WINDOW_PARTS: u64 = 4;

/// Which names the consumer asks for.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Names {
    /// No name is asked for twice, so every Interest reaches the producer.
    AlwaysNew,
    /// The same names are asked for in turn, so that a store can answer.
    Repeated,
}

/// A packet whose name ends in a number that can be overwritten.
struct Template {
    wire: Vec<u8>,
    number_offset: usize,
}

impl Template {
    /// Takes a packet whose name ends in [`PLACEHOLDER`].
    fn new(wire: Vec<u8>) -> Self {
        let number_offset = wire
            .windows(PLACEHOLDER.len())
            .position(|bytes| bytes == PLACEHOLDER)
            .unwrap_or_default();
        Self {
            wire,
            number_offset,
        }
    }

    fn with_number(&mut self, number: u64) -> &mut [u8] {
        let place = self.number_offset..self.number_offset + PLACEHOLDER.len();
        self.wire[place].copy_from_slice(&number.to_be_bytes());
        &mut self.wire
    }
}

/// The number that ends the name in a frame, if the frame holds a packet of this type and is not a
/// Nack. It reads only as far as the name, which is a packet's first element.
fn number_in(frame: &Frame<'_>, packet_type: u64) -> Option<u64> {
    let (_, elements, _) = tlv::read(frame.payload).ok()?;
    if u64::from(frame.payload[0]) != packet_type || frame.header.nack.is_some() {
        return None;
    }
    let (_, name, _) = tlv::read(elements).ok()?;
    Some(u64::from_be_bytes(*name.last_chunk()?))
}

/// What happened during one run of the load.
#[derive(Default)]
pub struct Tally {
    /// Data packets that the consumer received.
    pub answered: u64,
    /// Interests that the producer answered.
    pub produced: u64,
    /// Interests that were refused or timed out.
    pub lost: u64,
    /// How long the run took.
    pub elapsed: Duration,
    sampled_round_trips: Vec<Duration>,
}

impl Tally {
    /// The round trip, in microseconds, that this share of the samples stayed under. It is 0 if
    /// there are no samples.
    pub fn percentile_us(&mut self, share: f64) -> f64 {
        let samples = &mut self.sampled_round_trips;
        samples.sort_unstable();
        let rank = (samples.len() as f64 * share) as usize;
        samples
            .get(rank)
            .map_or(0.0, |round_trip| round_trip.as_nanos() as f64 / 1e3)
    }
}

/// A consumer that keeps a window of Interests in flight, and a producer that answers them.
pub struct Load {
    consumer: Port,
    producer: Port,
    interest: Template,
    data: Template,
    /// The most Interests in flight.
    window: u64,
    /// The numbers in the names start again from 0 after this many.
    distinct_names: u64,
    sent: u64,
    in_flight: u64,
    /// When each Interest was sent, by the number in its name, modulo [`SENT_AT_SLOTS`].
    sent_at: Vec<Instant>,
}

impl Load {
    /// The forwarder must already route `prefix` to the producer's port.
    pub fn new(
        ports: Ports,
        prefix: &NameBuf,
        content_bytes: usize,
        window: u64,
        names: Names,
    ) -> Self {
        let name = prefix.child("data").child(PLACEHOLDER);
        let content = vec![0; content_bytes];
        let data = DataBuilder {
            freshness_ms: Some(FRESHNESS_MS),
            // A real digest would be wrong as soon as the number was overwritten.
            blank_signature: true,
            ..DataBuilder::new(name.as_name(), &content)
        };
        Self {
            consumer: ports.consumer,
            producer: ports.producer,
            interest: Template::new(InterestBuilder::new(name.as_name(), 0).build()),
            data: Template::new(data.build()),
            window,
            distinct_names: match names {
                Names::AlwaysNew => u64::MAX,
                Names::Repeated => REPEATED_NAMES,
            },
            sent: 0,
            in_flight: 0,
            sent_at: vec![Instant::now(); SENT_AT_SLOTS],
        }
    }

    /// The bytes of one Data packet on the wire.
    pub fn data_size(&self) -> usize {
        self.data.wire.len()
    }

    /// Runs for at least this long, and until at least this many Interests have been answered.
    pub fn run(&mut self, duration: Duration, exchanges: u64) -> anyhow::Result<Tally> {
        let mut tally = Tally::default();
        let began = Instant::now();
        let mut silent_since = began;
        let mut timeouts = 0;
        while tally.elapsed < duration || tally.answered < exchanges {
            self.send_interests()?;
            self.answer_interests(&mut tally)?;
            let answered_before = tally.answered;
            self.receive_data(&mut tally)?;
            let now = Instant::now();
            if tally.answered > answered_before {
                silent_since = now;
                timeouts = 0;
            } else if now - silent_since > LOSS_TIMEOUT {
                silent_since = now;
                timeouts += 1;
                tally.lost += self.in_flight;
                self.in_flight = 0;
                ensure!(
                    timeouts < MAX_TIMEOUTS,
                    "no Data comes back: the producer saw {} Interests",
                    tally.produced
                );
            }
            tally.elapsed = now - began;
        }
        Ok(tally)
    }

    /// The consumer sends one part of its window, or as much of a part as there is room for.
    fn send_interests(&mut self) -> std::io::Result<()> {
        let now = Instant::now();
        let room = self.window.saturating_sub(self.in_flight);
        let part = self.window.div_ceil(WINDOW_PARTS);
        for _ in 0..room.min(part) {
            let number = self.sent % self.distinct_names;
            let wire = self.interest.with_number(number);
            // The Nonce is the last element. A repeated name needs a new one, or it seems to loop.
            if let Some(nonce) = wire.last_chunk_mut() {
                *nonce = (self.sent as u32).to_be_bytes();
            }
            self.consumer.queue(wire);
            self.sent_at[number as usize % SENT_AT_SLOTS] = now;
            self.sent += 1;
            self.in_flight += 1;
        }
        self.consumer.flush()
    }

    /// The producer reads one batch, and answers the Interests in it.
    fn answer_interests(&mut self, tally: &mut Tally) -> std::io::Result<()> {
        self.producer.receive(|wire, reply| {
            let Ok(frame) = Frame::parse(wire) else {
                return;
            };
            let Some(number) = number_in(&frame, INTEREST) else {
                return;
            };
            let header = LpHeader {
                pit_token: frame.header.pit_token,
                ..LpHeader::default()
            };
            header.write(reply, self.data.with_number(number));
            tally.produced += 1;
        })?;
        self.producer.flush()
    }

    /// The consumer reads one batch, and counts the Data and the Nacks in it.
    fn receive_data(&mut self, tally: &mut Tally) -> std::io::Result<()> {
        // The clock is read at most once for a batch, and only if the batch holds a sample.
        let mut received_at = None;
        self.consumer.receive(|wire, _reply| {
            let Ok(frame) = Frame::parse(wire) else {
                return;
            };
            if frame.payload.is_empty() {
                return;
            }
            self.in_flight = self.in_flight.saturating_sub(1);
            let Some(number) = number_in(&frame, DATA) else {
                tally.lost += 1;
                return;
            };
            tally.answered += 1;
            if tally.answered.is_multiple_of(SAMPLE_EVERY) {
                let now = *received_at.get_or_insert_with(Instant::now);
                let sent_at = self.sent_at[number as usize % SENT_AT_SLOTS];
                tally.sampled_round_trips.push(now - sent_at);
            }
        })
    }
}
