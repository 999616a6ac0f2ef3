//! Interests that have left the PIT, remembered so that a late loop is still seen.

use std::collections::VecDeque;

use cacheplane_model::{Micros, SECOND};
use hashbrown::HashTable;

use crate::header::Steer;

pub(crate) const LIFETIME: Micros = 6 * SECOND;
const CAPACITY: usize = 1 << 16;

#[derive(Default)]
pub(crate) struct DeadNonces {
    expiries: HashTable<(u64, Micros)>,
    order: VecDeque<(u64, Micros)>,
}

/// The name's hash is keyed already, so mixing is enough.
#[inline]
fn key(name_hash: u64, nonce: u32, steer: Steer) -> u64 {
    let steer = steer
        .target
        .get()
        .map_or(0, |router| router.wrapping_add(1) ^ steer.climb << 24);
    let product =
        u128::from(name_hash ^ (u64::from(steer) << 32 | u64::from(nonce))) * 0x9e37_79b9_7f4a_7c15;
    product as u64 ^ (product >> 64) as u64
}

impl DeadNonces {
    #[inline]
    pub fn contains(&self, now: Micros, name_hash: u64, nonce: u32, steer: Steer) -> bool {
        let key = key(name_hash, nonce, steer);
        self.order.back().is_some_and(|last| last.1 > now)
            && self
                .expiries
                .find(key, |held| held.0 == key && held.1 > now)
                .is_some()
    }

    pub fn add(&mut self, now: Micros, name_hash: u64, nonce: u32, steer: Steer) {
        // Two out for each one in, so that the list shrinks after a burst.
        for _ in 0..2 {
            let full = self.order.len() >= CAPACITY;
            if let Some(old) = self.order.pop_front_if(|old| full || old.1 <= now)
                && let Ok(entry) = self.expiries.find_entry(old.0, |held| *held == old)
            {
                entry.remove();
            }
        }
        let new = (key(name_hash, nonce, steer), now + LIFETIME);
        self.expiries.insert_unique(new.0, new, |held| held.0);
        self.order.push_back(new);
    }
}
