//! The names that compete for space in one plan.
//!
//! The greedy knows only numbered candidates, zones and sites. The shortlist puts the question to
//! it in those terms, and turns its answer back into names and routers.

use cacheplane_model::policy::Pin;
use cacheplane_ndn::NameBuf;

use super::Pins;
use super::greedy::{Candidate, CandidateId, ExpectedDemand, Greedy, Partition};
use super::locality::Locality;
use super::names::{NameId, Names, TrackedName};
use super::zones::Zones;
use crate::dedicated::Rented;
use crate::directory::Directory;
use crate::routing::{Geography, Origin};

/// A name with a lower rate can still save more, if its origin is farther. So the list has twice as
/// many names as the space could hold, but the surplus is bounded by this, to bound the work.
const MAX_SURPLUS_NAMES: usize = 5000;
/// Further names on top of that, so that a network with little space still has a wide choice.
const EXTRA_NAMES: usize = 1000;

struct Entry<'a> {
    id: NameId,
    origin: &'a Origin,
}

pub(super) struct Shortlist<'a> {
    names: &'a Names,
    geography: Geography<'a>,
    /// From the highest rate down. An entry's place here is its [`CandidateId`].
    entries: Vec<Entry<'a>>,
}

impl<'a> Shortlist<'a> {
    pub(super) fn new(
        names: &'a Names,
        geography: Geography<'a>,
        shared_space: u32,
        dedicated: &Rented,
    ) -> Self {
        let dedicated_space: usize = dedicated.values().map(|&packets| packets as usize).sum();
        let space = shared_space as usize + dedicated_space;
        let length = space + space.min(MAX_SURPLUS_NAMES) + EXTRA_NAMES;
        let mut entries = Vec::new();
        for id in names.most_requested(length) {
            if let Some(origin) = geography.planned_origin(names[id].name.as_name()) {
                entries.push(Entry { id, origin });
            }
        }
        Self {
            names,
            geography,
            entries,
        }
    }

    pub(super) fn name_id(&self, candidate: CandidateId) -> NameId {
        self.entries[candidate as usize].id
    }

    pub(super) fn name(&self, candidate: CandidateId) -> &'a TrackedName {
        &self.names[self.name_id(candidate)]
    }

    /// The candidates that belong to one provider.
    pub(super) fn candidates_of(&self, provider: usize) -> Vec<CandidateId> {
        let numbered = self.entries.iter().zip(0..);
        numbered
            .filter(|(entry, _)| entry.origin.provider == Some(provider))
            .map(|(_, candidate)| candidate)
            .collect()
    }

    /// The greedy's input: where each name will be asked for, and where it is held.
    pub(super) fn demand(
        &self,
        zones: &Zones,
        locality: &Locality,
        directory: &Directory,
    ) -> ExpectedDemand {
        let mut candidates = Vec::with_capacity(self.entries.len());
        let mut rates = vec![0.0; self.entries.len() * zones.row_len()];
        let mut origin_delays = vec![Vec::new(); self.geography.routing.origins().len()];
        for (at, &Entry { id, origin }) in self.entries.iter().enumerate() {
            let name = &self.names[id];
            if origin_delays[origin.index].is_empty() {
                origin_delays[origin.index] = zones.to_origin(&origin.tree, origin.final_delay);
            }
            let row = &mut rates[at * zones.row_len()..][..zones.row_len()];
            locality.divide_rate(origin.key(), &name.by_zone, name.rate, row);
            let holders = directory.holders(name.key).iter();
            candidates.push(Candidate {
                origin: origin.index,
                rate: name.rate,
                held_at: holders
                    .filter_map(|&router| zones.site_of(router))
                    .collect(),
                ..Candidate::default()
            });
        }
        ExpectedDemand {
            candidates,
            rates,
            origin_delays,
        }
    }

    /// The greedy's replicas, as the pins of each of the network's `routers`. A router that does
    /// not have its replica yet is given a holder to fill it from, unless the origin is nearer.
    pub(super) fn pins(
        &self,
        greedy: &Greedy<'_>,
        zones: &Zones,
        directory: &Directory,
        routers: usize,
    ) -> Vec<Pins> {
        let mut by_router: Vec<Vec<(&NameBuf, Pin)>> = vec![Vec::new(); routers];
        for (candidate, entry) in greedy.candidates().iter().zip(&self.entries) {
            let name = &self.names[entry.id];
            for replica in &candidate.replicas {
                let router = zones.router_at(replica.site);
                let source = if candidate.held_at.contains(&replica.site) {
                    None
                } else {
                    directory.nearest_holder(self.geography, router, entry.origin, name.key)
                };
                let dedicated = replica.partition == Partition::Dedicated;
                by_router[router as usize].push((&name.name, Pin { dedicated, source }));
            }
        }
        // The names are cloned router by router, so that each router's lie together in memory.
        let to_owned = |pins: Vec<(&NameBuf, Pin)>| -> Pins {
            pins.into_iter()
                .map(|(name, pin)| (name.clone(), pin))
                .collect()
        };
        by_router.into_iter().map(to_owned).collect()
    }
}
