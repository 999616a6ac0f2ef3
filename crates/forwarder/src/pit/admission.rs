//! Decides whether a new Interest gets an entry in the PIT.
//!
//! There are two rules. With QoS off or under `qlpcc`, one face's regular Interests may take at
//! most eight ninths of the table. And when the table is full, the operator's [`PitPolicy`] chooses
//! between the newcomer and an entry.

use cacheplane_model::policy::Settings;
use cacheplane_model::qos::PitPolicy;
use cacheplane_model::{Class, Micros};

use super::ranks::{EVICTABLE_CLASSES, Ranks};
use super::{Entry, EntryId};
use crate::FaceId;

/// The table is also full once it holds this many bytes for each entry of its capacity. Usual
/// Interests are far smaller, so this only bounds a flood of large ones.
const BYTES_PER_ENTRY: usize = 1024;
/// Even a very small table has room for some Interests of the largest size.
const MIN_BYTES: usize = 1 << 20;

/// One face's regular Interests may take this many times the room that is still free, so a flood
/// leaves a ninth of the table to the other faces. It is Choudhury and Hahne's dynamic threshold.
const FAIR_SHARE_FACTOR: usize = 8;

/// Entries are ranked for eviction only once the table is a sixteenth full, which spares a lightly
/// loaded router the work. Starting that early keeps the first ranking short.
const START_RANKING_DIVISOR: usize = 16;
/// Ranking stops at half of that, so that it is not switched on and off with every packet.
const STOP_RANKING_DIVISOR: usize = 32;

/// An Interest that needs a new entry.
pub(crate) struct Newcomer {
    pub face: FaceId,
    pub class: Class,
    pub lifetime: Micros,
    /// The least time in which its origin could answer.
    pub origin_round_trip: Micros,
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    Admit,
    Refuse,
    /// Admit the newcomer in place of this entry.
    Evict(EntryId),
}

/// An amount of the table.
#[derive(Clone, Copy)]
pub(super) struct Usage {
    pub entries: usize,
    pub bytes: usize,
}

#[derive(Default)]
pub(super) struct Admission {
    capacity: usize,
    policy: PitPolicy,
    /// Under `prr`, regular Interests may use only this many entries.
    unreserved: usize,
    /// Whether faces are held to a fair share. It is false if the operator has chosen `drop`, `prr`
    /// or `eqpr`, whose papers have no such rule.
    is_fair: bool,
    /// For each face's slot, how many of the entries it created.
    entries_by_face: Vec<u32>,
    ranks: Ranks,
    is_ranking: bool,
}

impl Admission {
    pub(super) fn configure(&mut self, settings: &Settings) {
        let qos = settings.qos.as_ref();
        let reserve = qos.map_or(0.0, |qos| qos.reserve);
        self.capacity = settings.pit as usize;
        self.policy = qos.map_or(PitPolicy::Drop, |qos| qos.pit_policy);
        self.unreserved = (self.capacity as f64 * (1.0 - reserve)) as usize;
        self.is_fair = qos.is_none() || self.policy == PitPolicy::Qlpcc;
    }

    #[inline]
    pub(super) fn on_insert(&mut self, created_by: FaceId) {
        if created_by == FaceId::STORE {
            return;
        }
        if self.entries_by_face.len() <= created_by.slot() {
            self.entries_by_face.resize(created_by.slot() + 1, 0);
        }
        self.entries_by_face[created_by.slot()] += 1;
    }

    #[inline]
    pub(super) fn on_change(&mut self, id: EntryId, entry: &Entry) {
        if self.is_ranking {
            self.ranks.set(id, entry);
        }
    }

    #[inline]
    pub(super) fn on_remove(&mut self, id: EntryId, created_by: FaceId) {
        if let Some(entries) = self.entries_by_face.get_mut(created_by.slot()) {
            *entries -= 1;
        }
        if self.is_ranking {
            self.ranks.remove(id);
        }
    }

    /// `entries` is the whole table. It is read only when ranking starts or stops.
    #[inline]
    pub(super) fn judge<'a>(
        &mut self,
        now: Micros,
        newcomer: &Newcomer,
        used: Usage,
        entries: impl Iterator<Item = (EntryId, &'a Entry)>,
    ) -> Verdict {
        let byte_capacity = (self.capacity * BYTES_PER_ENTRY).max(MIN_BYTES);
        let free = Usage {
            entries: self.capacity.saturating_sub(used.entries),
            bytes: byte_capacity.saturating_sub(used.bytes),
        };
        let is_full = free.entries == 0 || free.bytes == 0;
        let is_regular = newcomer.class == Class::Regular;
        if self.is_fair && is_regular && !is_full && self.exceeds_share(newcomer.face, used, free) {
            return Verdict::Refuse;
        }

        let policy_evicts = matches!(self.policy, PitPolicy::Eqpr | PitPolicy::Qlpcc);
        let needs_ranks = policy_evicts && (is_full || used.entries >= self.ranking_threshold());
        if needs_ranks != self.is_ranking {
            self.switch_ranking(entries);
        }

        if self.policy == PitPolicy::Prr && is_regular && used.entries >= self.unreserved {
            return Verdict::Refuse;
        }
        if !is_full {
            return Verdict::Admit;
        }
        self.victim(now, newcomer)
            .map_or(Verdict::Refuse, Verdict::Evict)
    }

    #[inline]
    fn exceeds_share(&self, face: FaceId, used: Usage, free: Usage) -> bool {
        let entries = self
            .entries_by_face
            .get(face.slot())
            .map_or(0, |&count| count as usize);
        // Bytes are not counted by face, so the face's entries are taken to be of the mean size.
        // Both sides are multiplied by the number of entries, to avoid a division.
        entries > FAIR_SHARE_FACTOR * free.entries
            || entries * used.bytes > FAIR_SHARE_FACTOR * free.bytes * used.entries
    }

    #[inline]
    fn ranking_threshold(&self) -> usize {
        if self.is_ranking {
            self.capacity / STOP_RANKING_DIVISOR
        } else {
            self.capacity / START_RANKING_DIVISOR
        }
    }

    #[cold]
    fn switch_ranking<'a>(&mut self, entries: impl Iterator<Item = (EntryId, &'a Entry)>) {
        self.is_ranking = !self.is_ranking;
        for (id, entry) in entries {
            if self.is_ranking {
                self.ranks.set(id, entry);
            } else {
                self.ranks.remove(id);
            }
        }
    }

    /// The entry of a full table that must give way to the newcomer, if any must.
    fn victim(&self, now: Micros, newcomer: &Newcomer) -> Option<EntryId> {
        match self.policy {
            PitPolicy::Drop | PitPolicy::Prr => None,
            PitPolicy::Eqpr => self.eqpr_victim(now, newcomer),
            PitPolicy::Qlpcc => self.qlpcc_victim(now, newcomer),
        }
    }

    /// A priority Interest evicts a regular one, or else one whose Data cannot return in time.
    fn eqpr_victim(&self, now: Micros, newcomer: &Newcomer) -> Option<EntryId> {
        if newcomer.class == Class::Regular {
            return None;
        }
        let regular = self
            .ranks
            .costliest(now, Class::Regular)
            .map(|entry| entry.id);
        regular.or(self.ranks.first_to_expire_too_soon())
    }

    /// The newcomer evicts from the lowest class below its own. Failing that, it evicts an entry of
    /// its own class that costs more than it would itself.
    fn qlpcc_victim(&self, now: Micros, newcomer: &Newcomer) -> Option<EntryId> {
        for class in EVICTABLE_CLASSES {
            if class > newcomer.class {
                break;
            }
            if let Some(entry) = self.ranks.costliest(now, class)
                && (class < newcomer.class || entry.cost > newcomer.lifetime)
            {
                return Some(entry.id);
            }
        }
        None
    }
}
