//! The Dead Nonce List: Interests that have left the PIT, remembered so that one which loops back
//! late is still known for a loop.

use std::collections::VecDeque;

use cacheplane_model::{Micros, SECOND};
use hashbrown::HashTable;

use super::Entry;
use crate::header::Steer;

/// Past this many Interests the oldest are forgotten early, which bounds memory under a flood.
const CAPACITY: usize = 1 << 16;
/// More old Interests leave than new ones come, so that the list shrinks after a burst.
const REMOVALS_PER_ADDITION: usize = 2;

#[derive(Clone, Copy, PartialEq, Eq)]
struct Dead {
    key: u64,
    expires: Micros,
}

#[derive(Default)]
pub(crate) struct DeadNonces {
    by_key: HashTable<Dead>,
    oldest_first: VecDeque<Dead>,
}

/// One number for an Interest's name, nonce and steering. The name's hash is keyed already, so it
/// is enough to mix the three.
#[inline]
fn key_of(name_hash: u64, nonce: u32, steer: Steer) -> u64 {
    /// 2⁶⁴ divided by the golden ratio, the usual multiplier for mixing bits.
    const MIXER: u128 = 0x9e37_79b9_7f4a_7c15;
    /// Router ids fit below this bit.
    const CLIMB_SHIFT: u32 = 24;

    let steer = match steer.target.get() {
        Some(router) => router.wrapping_add(1) ^ (steer.climb << CLIMB_SHIFT),
        None => 0,
    };
    let steer_and_nonce = (u64::from(steer) << 32) | u64::from(nonce);
    let product = u128::from(name_hash ^ steer_and_nonce) * MIXER;
    product as u64 ^ (product >> 64) as u64
}

impl DeadNonces {
    /// How long an Interest is remembered. It is NFD's default.
    pub(crate) const LIFETIME: Micros = 6 * SECOND;

    #[inline]
    pub(crate) fn contains(&self, now: Micros, name_hash: u64, nonce: u32, steer: Steer) -> bool {
        let all_have_expired = self
            .oldest_first
            .back()
            .is_none_or(|newest| newest.expires <= now);
        if all_have_expired {
            return false;
        }
        let key = key_of(name_hash, nonce, steer);
        self.by_key
            .find(key, |dead| dead.key == key && dead.expires > now)
            .is_some()
    }

    /// Remembers each nonce that the entry was sent upstream with.
    pub(crate) fn remember(&mut self, now: Micros, entry: &Entry) {
        for record in &entry.out_records {
            self.add(now, key_of(entry.hash, record.nonce, entry.steer));
        }
    }

    fn add(&mut self, now: Micros, key: u64) {
        for _ in 0..REMOVALS_PER_ADDITION {
            let is_full = self.oldest_first.len() >= CAPACITY;
            if let Some(oldest) = self
                .oldest_first
                .pop_front_if(|oldest| is_full || oldest.expires <= now)
                && let Ok(indexed) = self.by_key.find_entry(oldest.key, |dead| *dead == oldest)
            {
                indexed.remove();
            }
        }
        let dead = Dead {
            key,
            expires: now + Self::LIFETIME,
        };
        self.by_key.insert_unique(key, dead, |dead| dead.key);
        self.oldest_first.push_back(dead);
    }
}
