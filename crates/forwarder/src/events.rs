//! Gathers what the controller should hear at once: what the store has gained and lost, and claims
//! on QoS flows. These events go up the control stream in small batches, between the reports.

use cacheplane_model::message::{Claim, Events, limits};
use cacheplane_model::{MILLISECOND, Micros};
use cacheplane_ndn::NameBuf;

use crate::store::{Announced, Entry, Store};

/// How long events are gathered before they are sent. They cannot wait for the period to end,
/// because a busy router may keep a name for less than a second.
const BATCH_DELAY: Micros = 5 * MILLISECOND;
/// The most reactive copies that one list of a batch announces, which bounds the control traffic of
/// a busy router. A copy that is left out is announced when it is hit.
const MAX_COPIES_PER_BATCH: usize = 64;
/// Replicas are announced far more freely, because edges are not steered to one until it is. The
/// other half of a batch's limit is left for announcing the store again.
const MAX_REPLICAS_PER_BATCH: usize = limits::EVENTS / 2;

#[derive(Default)]
pub(crate) struct EventQueue {
    is_connected: bool,
    batch: Events,
    due: Option<Micros>,
}

impl EventQueue {
    /// Whether the control stream is open.
    #[inline]
    pub(crate) fn is_connected(&self) -> bool {
        self.is_connected
    }

    /// Drops all that was waiting. It was meant for another stream.
    pub(crate) fn set_connected(&mut self, is_connected: bool, store: &mut Store) {
        self.is_connected = is_connected;
        self.batch = Events::default();
        store.evicted.clear();
    }

    #[inline]
    pub(crate) fn claims(&mut self) -> &mut Vec<Claim> {
        &mut self.batch.claims
    }

    /// Announces an entry at a level, unless it has been announced at that level or above.
    #[inline]
    pub(crate) fn announce(&mut self, entry: &mut Entry, level: Announced) {
        if !self.is_connected || entry.announced >= level {
            return;
        }
        let names = if level == Announced::Proven {
            &mut self.batch.proven
        } else {
            &mut self.batch.placed
        };
        let limit = if entry.pinned {
            MAX_REPLICAS_PER_BATCH
        } else {
            MAX_COPIES_PER_BATCH
        };
        let name_fits = (1..=limits::NAME_BYTES).contains(&entry.name().as_bytes().len());
        if names.len() < limit && name_fits {
            names.push(entry.name().to_buf());
            entry.announced = level;
        }
    }

    /// Announces an entry to a new controller, if it is a replica or the last one knew of it.
    pub(crate) fn announce_again(&mut self, entry: &mut Entry) {
        if entry.pinned || entry.announced > Announced::Nothing {
            self.batch.proven.push(entry.name().to_buf());
            entry.announced = Announced::Proven;
        }
    }

    /// Starts the batch's timer, if there is something to send. It must be called after anything
    /// that may have made an event, which includes any eviction from the store.
    #[inline]
    pub(crate) fn schedule(&mut self, now: Micros, store: &Store) {
        if self.due.is_none() && !(self.batch.is_empty() && store.evicted.is_empty()) {
            self.due = Some(now + BATCH_DELAY);
        }
    }

    #[inline]
    pub(crate) fn next_timeout(&self) -> Option<Micros> {
        self.due
    }

    /// The batch to send, if one is due.
    pub(crate) fn take_due(&mut self, now: Micros, store: &mut Store) -> Option<Events> {
        self.due.take_if(|due| *due <= now)?;
        let mut batch = std::mem::take(&mut self.batch);
        let evictions = store.evicted.len().min(limits::EVENTS);
        batch.evicted.extend(store.evicted.drain(..evictions));
        self.schedule(now, store);

        // A name may have come and gone within the batch.
        let is_stored = |name: &NameBuf| {
            let name = name.as_name();
            store.named(store.hash_of(name), name).next().is_some()
        };
        batch.placed.retain(is_stored);
        batch.proven.retain(is_stored);
        (self.is_connected && !batch.is_empty()).then_some(batch)
    }
}

#[cfg(test)]
mod tests {
    use cacheplane_model::NameKey;
    use cacheplane_model::policy::Settings;

    use super::*;
    use crate::store::Space;
    use crate::testing::{name, put, store};

    #[test]
    fn a_batch_has_each_name_once_and_none_that_has_already_left() {
        let mut store = store(
            &Settings {
                cache: 1,
                ..Settings::default()
            },
            &[],
        );
        let mut events = EventQueue::default();
        events.set_connected(true, &mut store);
        for uri in ["/gone", "/kept", "/kept"] {
            let slot = put(&mut store, uri, Space::Shared).unwrap();
            events.announce(&mut store[slot], Announced::Placed);
            events.schedule(0, &store);
        }
        assert_eq!(events.take_due(BATCH_DELAY - 1, &mut store), None);

        let batch = events.take_due(BATCH_DELAY, &mut store).unwrap();
        assert_eq!(batch.placed, [name("/kept")]);
        assert_eq!(batch.evicted, [NameKey::of(name("/gone").as_name())]);
        assert_eq!(events.next_timeout(), None);
    }
}
