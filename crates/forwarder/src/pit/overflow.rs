//! What a full PIT does with a new Interest.

use std::cmp::Reverse;

use cacheplane_model::qos::PitPolicy;
use cacheplane_model::{Class, Micros};

use super::Entry;
use crate::tables::IndexedHeap;

/// Entries with this many waiting faces or more are ranked as if they had this many.
const WAITING: usize = 8;
/// Prompt-reliable entries only expire, so they need no rank.
const EVICTABLE: [Class; 3] = [Class::Regular, Class::Reliable, Class::Prompt];

pub(crate) enum Verdict {
    Admit,
    Refuse,
    Evict(u32),
}

/// QLPCC's score, remaining lifetime over waiting faces, changes with time. Among entries with equally many faces its
/// order does not, so each class has a heap per number of faces, and the highest score is at the top of one of them.
#[derive(Default)]
pub(super) struct Ranks {
    heaps: [[IndexedHeap<Reverse<Micros>>; WAITING]; EVICTABLE.len()],
    /// The heap that each entry is in.
    places: Vec<Option<(u8, u8)>>,
    hopeless: IndexedHeap<Micros>,
}

impl Ranks {
    #[inline]
    pub fn update(&mut self, id: u32, entry: Option<&Entry>) {
        if self.places.len() <= id as usize {
            self.places.resize(id as usize + 1, None);
        }
        if let Some((class, waiting)) = self.places[id as usize].take() {
            self.heaps[usize::from(class)][usize::from(waiting)].remove(id);
        }
        match entry.filter(|entry| entry.hopeless) {
            Some(entry) => self.hopeless.set(id, entry.expires),
            None => drop(self.hopeless.remove(id)),
        }
        if let Some(entry) = entry.filter(|entry| entry.class != Class::PromptReliable) {
            let (class, waiting) = (
                entry.class as usize,
                entry.inbound.len().clamp(1, WAITING) - 1,
            );
            self.heaps[class][waiting].set(id, Reverse(entry.expires));
            self.places[id as usize] = Some((class as u8, waiting as u8));
        }
    }

    /// The highest score in a class, and whose it is.
    fn worst(&self, now: Micros, class: Class) -> Option<(Micros, u32)> {
        let tops = self.heaps[class as usize]
            .iter()
            .zip(1..)
            .filter_map(|(heap, waiting)| Some((heap.peek()?, waiting)));
        tops.map(|((Reverse(expires), id), waiting)| (expires.saturating_sub(now) / waiting, id))
            .max()
    }
}

pub(super) struct Newcomer {
    pub class: Class,
    pub lifetime: Micros,
    /// Whether the PIT is full, and whether it is full but for the share that `prr` reserves.
    pub full: bool,
    pub in_reserve: bool,
}

#[inline]
pub(super) fn judge(policy: PitPolicy, ranks: &Ranks, now: Micros, newcomer: Newcomer) -> Verdict {
    let priority = newcomer.class != Class::Regular;
    let victim = match policy {
        PitPolicy::Prr if newcomer.in_reserve && !priority => None,
        _ if !newcomer.full => return Verdict::Admit,
        PitPolicy::Drop | PitPolicy::Prr => None,
        PitPolicy::Eqpr if priority => ranks.worst(now, Class::Regular).or(ranks.hopeless.peek()),
        PitPolicy::Eqpr => None,
        PitPolicy::Qlpcc => EVICTABLE
            .into_iter()
            .take_while(|&class| class <= newcomer.class)
            .find_map(|class| {
                ranks
                    .worst(now, class)
                    .filter(|&(score, _)| class < newcomer.class || score > newcomer.lifetime)
            }),
    };
    victim.map_or(Verdict::Refuse, |victim| Verdict::Evict(victim.1))
}
