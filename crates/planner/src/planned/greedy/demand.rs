//! The greedy's input, and the delay that a replica would save.

use smallvec::SmallVec;

use crate::planned::zones::{LANES, MAX_ZONES, Site, Zones};

/// A candidate's place in [`ExpectedDemand::candidates`].
pub(in crate::planned) type CandidateId = u32;

/// The part of a store that a replica lies in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::planned) enum Partition {
    Shared,
    /// The space that the name's provider rents.
    Dedicated,
}

#[derive(Clone, Copy)]
pub(in crate::planned) struct Replica {
    pub(in crate::planned) site: Site,
    pub(in crate::planned) partition: Partition,
}

/// A name that may get replicas.
#[derive(Default)]
pub(in crate::planned) struct Candidate {
    /// The place of its origin in [`ExpectedDemand::origin_delays`].
    pub(in crate::planned) origin: usize,
    /// Its expected requests per period, from all zones.
    pub(in crate::planned) rate: f32,
    /// The sites that have a copy of it already.
    pub(in crate::planned) held_at: SmallVec<[Site; 4]>,
    /// The replicas chosen so far, in the order of choice.
    pub(in crate::planned) replicas: SmallVec<[Replica; 2]>,
}

/// Who is expected to ask for what. A row has a number for each zone.
pub(in crate::planned) struct ExpectedDemand {
    pub(in crate::planned) candidates: Vec<Candidate>,
    /// One row after another, for each candidate: its requests per period.
    pub(in crate::planned) rates: Vec<f32>,
    /// A row for each origin that has candidates: the delay to it in milliseconds.
    pub(in crate::planned) origin_delays: Vec<Vec<f32>>,
}

impl ExpectedDemand {
    #[inline]
    pub(super) fn rates_of(&self, id: CandidateId, zones: &Zones) -> &[f32] {
        &self.rates[id as usize * zones.row_len()..][..zones.row_len()]
    }

    /// Fills the row `delays` with each zone's delay to the nearest of a candidate's replicas and
    /// its origin. A replica at `ignored` does not count.
    #[inline]
    pub(super) fn find_delays(
        &self,
        candidate: &Candidate,
        ignored: Option<Site>,
        zones: &Zones,
        delays: &mut [f32],
    ) {
        delays.copy_from_slice(&self.origin_delays[candidate.origin]);
        for replica in &candidate.replicas {
            if Some(replica.site) == ignored {
                continue;
            }
            for (delay, &other) in delays.iter_mut().zip(zones.to_site(replica.site)) {
                // Unlike `f32::min`, this is a single vector instruction.
                *delay = if other < *delay { other } else { *delay };
            }
        }
    }
}

/// Σ rate × max(0, current − offered), over three rows. The planner spends most of its time here.
#[inline]
pub(super) fn delay_saved(rates: &[f32], current: &[f32], offered: &[f32]) -> f32 {
    let (rates, _) = rates.as_chunks::<LANES>();
    let (current, _) = current.as_chunks::<LANES>();
    let (offered, _) = offered.as_chunks::<LANES>();
    let mut sums = [0.0; LANES];
    for ((rates, current), offered) in rates.iter().zip(current).zip(offered) {
        for lane in 0..LANES {
            let nearer_by = current[lane] - offered[lane];
            sums[lane] += rates[lane] * if nearer_by > 0.0 { nearer_by } else { 0.0 };
        }
    }
    sums.iter().sum()
}

/// Σ rate × delay, which is the most that any replica could save.
#[inline]
pub(super) fn total_delay(rates: &[f32], delays: &[f32]) -> f32 {
    delay_saved(rates, delays, &[0.0; MAX_ZONES])
}
