//! Which reactive copies are worth the control traffic that their hints take.
//!
//! To tell every edge of a copy costs about as much as to fetch it, and most reactive copies are
//! never used. So under `planned` there is a token bucket of control bytes, which fills in
//! proportion to the data traffic. The edges hear:
//!
//! - of a replica, or of a copy that has been hit, always;
//! - of a name that has been placed more than once lately, while the bucket has any bytes;
//! - of any other new copy, only while the bucket is nearly full.

use std::collections::VecDeque;

use cacheplane_model::{Micros, NameKey};

use crate::Map;

/// How many recently placed names are remembered, which bounds the memory.
const REMEMBERED_NAMES: usize = 1 << 14;
/// The bucket holds at least this many bytes, and starts with them, so that hints can be sent
/// before any data traffic has been measured.
const MIN_CAPACITY: f64 = 64_000.0;
/// Otherwise it holds what this many periods earn.
const CAPACITY_IN_PERIODS: f64 = 2.0;
/// Messages that must be sent can overdraw the bucket, but by no more than this many times its
/// capacity. One large policy then does not stop the hints for long.
const MAX_DEBT_IN_CAPACITIES: f64 = 4.0;
/// A new copy is published only while the bucket is fuller than this share. The rest is kept for
/// the names that are more likely to be asked for again.
const NEARLY_FULL: f64 = 0.75;
/// About what one hint to one edge costs, with its later withdrawal and its share of a message.
const BYTES_PER_HINT: f64 = 26.0;

/// What a router's events say of a copy.
#[derive(Clone, Copy)]
pub(super) enum Announced {
    /// It has been stored.
    Placed,
    /// It is a replica, has been hit, was kept for a surge, or is announced again on a new stream.
    Proven,
}

/// How likely a name is to be asked for again.
#[derive(Clone, Copy)]
enum Evidence {
    New,
    Repeated,
    Proven,
}

pub(super) struct Allowance {
    /// The bytes in the bucket. Below 0 is a debt.
    balance: f64,
    capacity: f64,
    bytes_per_microsecond: f64,
    filled_at: Micros,
    /// What the batch that is being made will cost. The driver has not counted it yet.
    promised: f64,
    /// This period's data traffic.
    data_bytes: u64,
    recent: Map<NameKey, Evidence>,
    /// The keys of `recent`, the oldest first.
    recent_order: VecDeque<NameKey>,
    /// This period's new copies, and those of them that were published.
    new_copies: f32,
    published_new_copies: f32,
}

impl Allowance {
    pub(super) fn new(now: Micros) -> Self {
        Self {
            balance: MIN_CAPACITY,
            capacity: MIN_CAPACITY,
            bytes_per_microsecond: 0.0,
            filled_at: now,
            promised: 0.0,
            data_bytes: 0,
            recent: Map::default(),
            recent_order: VecDeque::new(),
            new_copies: 0.0,
            published_new_copies: 0.0,
        }
    }

    pub(super) fn count_control_bytes(&mut self, bytes: usize) {
        let lowest = -MAX_DEBT_IN_CAPACITIES * self.capacity;
        self.balance = (self.balance - bytes as f64).max(lowest);
    }

    pub(super) fn count_data_bytes(&mut self, bytes: u64) {
        self.data_bytes = self.data_bytes.saturating_add(bytes);
    }

    fn fill(&mut self, now: Micros) {
        let earned = self.bytes_per_microsecond * (now - self.filled_at) as f64;
        self.balance = (self.balance + earned).min(self.capacity);
        self.filled_at = now;
    }

    /// From now on the bucket fills at `control_share` of the ended period's data traffic. Returns
    /// the share of that period's new copies that were published.
    pub(super) fn end_period(&mut self, now: Micros, duration: Micros, control_share: f64) -> f32 {
        self.fill(now);
        let per_period = control_share * self.data_bytes as f64;
        self.bytes_per_microsecond = per_period / duration.max(1) as f64;
        self.capacity = (CAPACITY_IN_PERIODS * per_period).max(MIN_CAPACITY);
        let published_share = self.published_new_copies / self.new_copies.max(1.0);
        self.data_bytes = 0;
        self.new_copies = 0.0;
        self.published_new_copies = 0.0;
        published_share
    }

    pub(super) fn note_copy(&mut self, key: NameKey, announced: Announced) {
        let is_known = self.recent.contains_key(&key);
        let evidence = match announced {
            Announced::Proven => Evidence::Proven,
            Announced::Placed if is_known => Evidence::Repeated,
            Announced::Placed => Evidence::New,
        };
        self.recent.insert(key, evidence);
        if !is_known {
            self.recent_order.push_back(key);
        }
        if self.recent_order.len() > REMEMBERED_NAMES
            && let Some(oldest) = self.recent_order.pop_front()
        {
            self.recent.remove(&oldest);
        }
    }

    /// Call this before asking about the names of a batch.
    pub(super) fn start_batch(&mut self, now: Micros) {
        self.fill(now);
        self.promised = 0.0;
    }

    /// Notes that the batch will tell this many `edges` of one more name.
    pub(super) fn promise_hints(&mut self, edges: usize) {
        self.promised += BYTES_PER_HINT * edges as f64;
    }

    /// Whether the edges should hear of a name.
    pub(super) fn allows(&mut self, key: NameKey) -> bool {
        let available = self.balance - self.promised;
        // A name is forgotten before it is published only in a flood of events, and such floods are
        // of replicas.
        match self.recent.get(&key).copied().unwrap_or(Evidence::Proven) {
            Evidence::Proven => true,
            Evidence::Repeated => available > 0.0,
            Evidence::New => {
                let allowed = available > NEARLY_FULL * self.capacity;
                self.new_copies += 1.0;
                if allowed {
                    self.published_new_copies += 1.0;
                }
                allowed
            }
        }
    }
}
