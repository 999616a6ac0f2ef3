//! What the next period needs to know of a plan.
//!
//! The greedy chooses the best replicas first. So a plan for less space would have been roughly the
//! start of the same list, and that is how the replay judges other sizes without planning again.

use cacheplane_model::NameKey;

use super::greedy::{CandidateId, Greedy};
use super::names::NameId;
use super::shortlist::Shortlist;

/// A replica that was chosen, or that more space would have gone to.
pub(super) struct RankedReplica {
    pub(super) key: NameKey,
    /// Valid only until the period ends.
    name: NameId,
    /// The milliseconds that it saves, averaged over all requests for its name.
    pub(super) saving_per_request: f32,
}

#[derive(Default)]
pub(super) struct LastPlan {
    /// The replicas in shared space, in the order of choice. The names that got none follow, up to
    /// the number that the whole space could hold.
    pub(super) replicas: Vec<RankedReplica>,
    /// The shared space of all sites in packets, its reactive part included.
    pub(super) space: u32,
    /// The milliseconds that a hit saves on a name with a single copy.
    pub(super) typical_saving: f32,
    /// What a packet of shared space was worth. See [`Greedy::price`].
    pub(super) price: f32,
}

impl LastPlan {
    pub(super) fn new(greedy: &Greedy<'_>, shortlist: &Shortlist<'_>, space: u32) -> Self {
        let ranked = |candidate: CandidateId, saving_per_request: f32| RankedReplica {
            key: shortlist.name(candidate).key,
            name: shortlist.name_id(candidate),
            saving_per_request,
        };
        let mut replicas = Vec::new();
        let mut times_chosen = vec![0; greedy.candidates().len()];
        for choice in greedy.shared_choices() {
            let candidate = &greedy.candidates()[choice.candidate as usize];
            let times = &mut times_chosen[choice.candidate as usize];
            *times += 1;
            // A name has fewer replicas than choices if some were taken back.
            if *times <= candidate.replicas.len() {
                replicas.push(ranked(choice.candidate, choice.saving / candidate.rate));
            }
        }

        let first_saving = replicas.first().map(|first| first.saving_per_request);
        let typical_saving = mean_single_saving(greedy).or(first_saving).unwrap_or(0.0);
        for (&times, candidate) in times_chosen.iter().zip(0..) {
            if times == 0 && replicas.len() < space as usize {
                replicas.push(ranked(candidate, typical_saving));
            }
        }
        Self {
            replicas,
            space,
            typical_saving,
            price: greedy.price(),
        }
    }

    /// The name of each replica. Call this before the period ends.
    pub(super) fn names_in_order(&self) -> impl Iterator<Item = NameId> {
        self.replicas.iter().map(|replica| replica.name)
    }
}

/// The mean saving per request of the names that have exactly one replica, if there are any.
fn mean_single_saving(greedy: &Greedy<'_>) -> Option<f32> {
    let mut sum: f32 = 0.0;
    let mut count: f32 = 0.0;
    for choice in greedy.shared_choices() {
        let candidate = &greedy.candidates()[choice.candidate as usize];
        if candidate.replicas.len() == 1 {
            sum += choice.saving / candidate.rate;
            count += 1.0;
        }
    }
    (count > 0.0).then(|| sum / count)
}
