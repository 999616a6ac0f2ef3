//! The consumer and the producer. Each patches a number into a packet that was built once, so that they cost far less
//! than any forwarder.

use std::time::{Duration, Instant};

use anyhow::ensure;
use cacheplane_ndn::{DataBuilder, Frame, InterestBuilder, LpHeader, NameBuf, tlv};

use super::port::Port;

pub const REPEATED_NAMES: u64 = 10_000;
/// Stands for the number while a packet is built.
const MARK: [u8; 8] = *b"########";
/// After this silence, whatever is in flight counts as lost.
const PATIENCE: Duration = Duration::from_millis(500);
const MAX_SILENCES: u32 = 6;
/// The times of sending are kept by number, modulo this.
const SLOTS: usize = 1 << 14;
/// The latency of one exchange in this many is kept. It is prime, so that it keeps no step with a batch.
const SAMPLING: u64 = 13;
/// The window is sent in this many parts, so that the forwarder has work while the load is busy with the rest.
const PARTS: u64 = 4;

/// A packet, and where its name's number is.
struct Template(Vec<u8>, usize);

impl Template {
    fn new(wire: Vec<u8>) -> Self {
        let at = wire
            .windows(MARK.len())
            .position(|bytes| bytes == MARK)
            .unwrap_or_default();
        Self(wire, at)
    }

    fn with(&mut self, number: u64) -> &mut [u8] {
        self.0[self.1..self.1 + MARK.len()].copy_from_slice(&number.to_be_bytes());
        &mut self.0
    }
}

/// The number that ends the name of a packet of this type.
fn number_in(frame: &Frame<'_>, kind: u8) -> Option<u64> {
    let (_, value, _) = tlv::read(frame.payload)
        .ok()
        .filter(|_| frame.payload[0] == kind && frame.header.nack.is_none())?;
    tlv::read(value)
        .ok()?
        .1
        .last_chunk()
        .map(|bytes| u64::from_be_bytes(*bytes))
}

#[derive(Default)]
pub struct Tally {
    pub answered: u64,
    pub produced: u64,
    pub lost: u64,
    pub elapsed: Duration,
    latencies: Vec<Duration>,
}

impl Tally {
    pub fn percentile_us(&mut self, share: f64) -> f64 {
        self.latencies.sort_unstable();
        self.latencies
            .get((self.latencies.len() as f64 * share) as usize)
            .map_or(0.0, |latency| latency.as_nanos() as f64 / 1e3)
    }
}

pub struct Load {
    consumer: Port,
    producer: Port,
    interest: Template,
    data: Template,
    window: u64,
    names: u64,
    sent: u64,
    in_flight: u64,
    sent_at: Vec<Instant>,
}

impl Load {
    pub fn new(
        consumer: Port,
        producer: Port,
        prefix: &NameBuf,
        size: usize,
        window: u64,
        repeat: bool,
    ) -> Self {
        let (name, content) = (prefix.child("data").child(MARK), vec![0; size]);
        let data = DataBuilder {
            freshness_ms: Some(3_600_000),
            blank_signature: true,
            ..DataBuilder::new(name.as_name(), &content)
        };
        let (interest, data) = (
            Template::new(InterestBuilder::new(name.as_name(), 0).build()),
            Template::new(data.build()),
        );
        let (names, sent_at) = (
            if repeat { REPEATED_NAMES } else { u64::MAX },
            vec![Instant::now(); SLOTS],
        );
        Self {
            consumer,
            producer,
            interest,
            data,
            window,
            names,
            sent: 0,
            in_flight: 0,
            sent_at,
        }
    }

    pub fn data_size(&self) -> usize {
        self.data.0.len()
    }

    /// Runs for at least this long, and for at least this many exchanges.
    pub fn run(&mut self, duration: Duration, exchanges: u64) -> anyhow::Result<Tally> {
        let (mut tally, began) = (Tally::default(), Instant::now());
        let (mut heard, mut silences) = (began, 0);
        while tally.elapsed < duration || tally.answered < exchanges {
            self.ask()?;
            self.produce(&mut tally)?;
            let before = tally.answered;
            self.consume(&mut tally)?;
            let now = Instant::now();
            if tally.answered > before {
                (heard, silences) = (now, 0);
            } else if now - heard > PATIENCE {
                (heard, silences, tally.lost) = (
                    now,
                    silences + 1,
                    tally.lost + std::mem::take(&mut self.in_flight),
                );
                ensure!(
                    silences < MAX_SILENCES,
                    "no Data comes back: the producer saw {} Interests",
                    tally.produced
                );
            }
            tally.elapsed = now - began;
        }
        Ok(tally)
    }

    fn ask(&mut self) -> std::io::Result<()> {
        let now = Instant::now();
        for _ in 0..self
            .window
            .saturating_sub(self.in_flight)
            .min(self.window.div_ceil(PARTS))
        {
            let number = self.sent % self.names;
            let wire = self.interest.with(number);
            // The Nonce is the last element.
            wire.last_chunk_mut()
                .into_iter()
                .for_each(|nonce| *nonce = (self.sent as u32).to_be_bytes());
            self.consumer.queue(wire);
            self.sent_at[number as usize % SLOTS] = now;
            (self.sent, self.in_flight) = (self.sent + 1, self.in_flight + 1);
        }
        self.consumer.flush()
    }

    fn produce(&mut self, tally: &mut Tally) -> std::io::Result<()> {
        self.producer.receive(|wire, reply| {
            let Some((number, frame)) = Frame::parse(wire)
                .ok()
                .and_then(|frame| Some((number_in(&frame, 5)?, frame)))
            else {
                return;
            };
            LpHeader {
                pit_token: frame.header.pit_token,
                ..LpHeader::default()
            }
            .write(reply, self.data.with(number));
            tally.produced += 1;
        })?;
        self.producer.flush()
    }

    fn consume(&mut self, tally: &mut Tally) -> std::io::Result<()> {
        let mut now = None;
        self.consumer.receive(|wire, _| {
            let Some(frame) = Frame::parse(wire)
                .ok()
                .filter(|frame| !frame.payload.is_empty())
            else {
                return;
            };
            self.in_flight = self.in_flight.saturating_sub(1);
            let Some(number) = number_in(&frame, 6) else {
                return tally.lost += 1;
            };
            tally.answered += 1;
            if tally.answered.is_multiple_of(SAMPLING) {
                tally.latencies.push(
                    *now.get_or_insert_with(Instant::now) - self.sent_at[number as usize % SLOTS],
                );
            }
        })
    }
}
