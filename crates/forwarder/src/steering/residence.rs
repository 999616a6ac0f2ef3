//! PTBCF's lookup tables (Delvadia, 2024): who answered for a name, and until when it is likely to stay there.

use cacheplane_model::{MILLISECOND, Micros, RouterId};

use crate::tables::SetTable;

const ENTRIES: usize = 1 << 13;

pub(crate) struct Sightings {
    /// The edge's own table, then what its neighbours have shared. Each entry is an expiry and a holder.
    tables: [SetTable<(Micros, RouterId)>; 2],
}

impl Default for Sightings {
    fn default() -> Self {
        Self {
            tables: [SetTable::new(ENTRIES), SetTable::new(ENTRIES)],
        }
    }
}

impl Sightings {
    /// The latest expiry wins. True when this is news that neighbours should hear.
    pub fn learn(
        &mut self,
        now: Micros,
        hash: u64,
        holder: RouterId,
        residence_ms: u32,
        own: bool,
    ) -> bool {
        let (residence, entry) = (
            u64::from(residence_ms) * MILLISECOND,
            self.tables[usize::from(!own)].entry(hash, |entry| entry.0),
        );
        let news = now + residence / 2 > entry.0;
        *entry = (*entry).max((now + residence, holder));
        news
    }

    /// After a holder turned out not to have the name.
    pub fn forget(&mut self, hash: u64, holder: RouterId) {
        for table in self
            .tables
            .iter_mut()
            .filter(|table| table.get(hash).is_some_and(|entry| entry.1 == holder))
        {
            table.entry(hash, |entry| entry.0).0 = 0;
        }
    }

    #[inline]
    pub fn holders(&self, now: Micros, hash: u64) -> impl Iterator<Item = RouterId> {
        self.tables
            .iter()
            .filter_map(move |table| table.get(hash))
            .filter(move |entry| entry.0 > now)
            .map(|entry| entry.1)
    }
}
