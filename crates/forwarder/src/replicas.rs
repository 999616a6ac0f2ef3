//! The replicas that the controller has planned for this router, and the work that they still need.

use std::collections::{HashMap, VecDeque};

use cacheplane_model::policy::{Changes, Pin};
use cacheplane_ndn::NameBuf;

use crate::store::Space;

/// A name that the origin will not give is not asked for for ever.
const ATTEMPTS: u8 = 3;

pub(crate) struct Replica {
    pub name: NameBuf,
    pub pin: Pin,
    attempts: u8,
}

impl Replica {
    pub fn space(&self) -> Space {
        if self.pin.dedicated {
            Space::Dedicated
        } else {
            Space::Shared
        }
    }
}

#[derive(Default)]
pub(crate) struct Replicas {
    by_hash: HashMap<u64, Replica, ahash::RandomState>,
    /// Taken a few at a time, so that a large plan does not hold packets up.
    changes: VecDeque<std::vec::IntoIter<(NameBuf, Option<Pin>)>>,
    to_fill: VecDeque<u64>,
    /// Looked at again when the period ends.
    to_check: Vec<u64>,
}

impl Replicas {
    #[inline]
    pub fn get(&self, hash: u64) -> Option<&Replica> {
        if self.by_hash.is_empty() {
            None
        } else {
            self.by_hash.get(&hash)
        }
    }

    pub fn enqueue(&mut self, changes: Changes<Pin>) {
        self.changes
            .extend((!changes.is_empty()).then(|| changes.into_iter()));
    }

    pub fn has_work(&self) -> bool {
        !self.changes.is_empty() || !self.to_fill.is_empty()
    }

    pub fn next_change(&mut self) -> Option<(NameBuf, Option<Pin>)> {
        let change = self.changes.front_mut()?.next();
        self.changes.pop_front_if(|batch| batch.len() == 0);
        change
    }

    pub fn set(&mut self, hash: u64, name: NameBuf, pin: Option<Pin>) {
        match pin {
            Some(pin) => {
                self.by_hash.insert(
                    hash,
                    Replica {
                        name,
                        pin,
                        attempts: 0,
                    },
                );
                // A source that is itself being moved may soon give up its copy.
                if pin.source.is_some() {
                    self.to_fill.push_front(hash)
                } else {
                    self.to_fill.push_back(hash)
                }
            }
            None => drop(self.by_hash.remove(&hash)),
        }
    }

    /// Fills wait for the changes, because those release the space that they need.
    pub fn next_fill(&mut self) -> Option<u64> {
        self.to_fill.pop_front_if(|_| self.changes.is_empty())
    }

    /// Notes an attempt to fill a replica, and says whether it is allowed.
    pub fn attempt(&mut self, hash: u64) -> bool {
        let Some(replica) = self
            .by_hash
            .get_mut(&hash)
            .filter(|replica| replica.attempts < ATTEMPTS)
        else {
            return false;
        };
        replica.attempts += 1;
        self.to_check.push(hash);
        true
    }

    /// After a replica has left the store although it is still planned.
    pub fn lost(&mut self, hash: u64) {
        if let Some(replica) = self.by_hash.get_mut(&hash) {
            replica.attempts = 0;
            self.to_check.push(hash);
        }
    }

    pub fn check_again(&mut self) {
        self.to_fill.extend(self.to_check.drain(..));
    }
}
