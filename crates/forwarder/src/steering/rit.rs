//! Steering by the Router Index Table (Kumari and Tripathi), for `rit`, `ncache` and `planned`.
//!
//! Routers announce their copies to the controller. The controller tells each edge, in hints, the
//! best holder of each name for that edge. The edge keeps those in this table, and steers by it.
//!
//! The three schemes are the same here. They differ in where copies are placed, and in which
//! holders the controller names: under `ncache`, only those on or beside the path to the origin.

use std::collections::HashMap;

use cacheplane_model::message::limits;
use cacheplane_model::{NameKey, RouterId};

use super::{Answer, Hints, Steerer, Trail, View};

#[derive(Default)]
pub(super) struct Rit {
    holders: HashMap<NameKey, RouterId, ahash::RandomState>,
}

impl Steerer for Rit {
    fn target(&mut self, view: &View<'_>, _: &mut Trail) -> Option<RouterId> {
        // The key is a second hash of the name, which an empty table is not worth.
        if self.holders.is_empty() {
            return None;
        }
        self.holders.get(&NameKey::of(view.name)).copied()
    }

    fn on_answer(&mut self, view: &View<'_>, answer: &Answer<'_>) -> bool {
        // It is for the controller to withdraw a stale hint. Without one, a miss has to.
        if !answer.has_controller && answer.missed_target().is_some() {
            self.holders.remove(&NameKey::of(view.name));
        }
        false
    }

    fn on_hints(&mut self, hints: &Hints) {
        if hints.reset {
            self.holders.clear();
        }
        for &(name, holder) in &hints.holders {
            match holder {
                Some(holder) if self.holders.len() < limits::RIT_ENTRIES => {
                    self.holders.insert(name, holder)
                }
                _ => self.holders.remove(&name),
            };
        }
    }

    fn hint_count(&self) -> usize {
        self.holders.len()
    }
}
