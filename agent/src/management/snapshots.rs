//! Datasets that are being fetched.
//!
//! The first Interest for a dataset takes a snapshot of it and gives that a version. Later
//! Interests name the version and a segment, so all the segments describe the same moment.

use std::collections::VecDeque;

use cacheplane_model::{Micros, SECOND};
use cacheplane_ndn::name::{SEGMENT, VERSION};
use cacheplane_ndn::{Name, NameBuf};

use super::fields::{Fields, unix_ms};

/// The bytes of content in each segment but the last. NFD cuts its datasets at the same size.
const SEGMENT_BYTES: usize = 8000;
/// How long a client has to fetch all the segments.
const LIFETIME: Micros = 60 * SECOND;
/// Bounds the memory that snapshots take. Beyond it, the oldest is dropped.
const MAX_SNAPSHOTS: usize = 16;

/// One Data packet's worth of a dataset.
pub(super) struct Segment {
    /// The dataset's name, followed by the version and the segment's number.
    pub(super) name: NameBuf,
    pub(super) content: Vec<u8>,
    /// The number of the dataset's last segment.
    pub(super) final_number: u64,
}

struct Snapshot {
    /// The dataset's name, followed by the version.
    name: NameBuf,
    content: Fields,
    expires: Micros,
}

impl Snapshot {
    /// An empty dataset still has one segment.
    fn final_number(&self) -> u64 {
        let size = self.content.as_bytes().len();
        (size.saturating_sub(1) / SEGMENT_BYTES) as u64
    }

    fn segment(&self, number: u64) -> Segment {
        let mut name = self.name.clone();
        name.push_number(SEGMENT, number);
        let mut parts = self.content.as_bytes().chunks(SEGMENT_BYTES);
        Segment {
            name,
            content: parts.nth(number as usize).unwrap_or_default().to_vec(),
            final_number: self.final_number(),
        }
    }
}

#[derive(Default)]
pub(super) struct Snapshots {
    /// Newest first.
    kept: VecDeque<Snapshot>,
    last_version: u64,
}

impl Snapshots {
    /// Makes `content` a new version of the dataset `name`, and returns its first segment.
    pub(super) fn publish(&mut self, mut name: NameBuf, content: Fields, now: Micros) -> Segment {
        self.last_version = unix_ms().max(self.last_version + 1);
        name.push_number(VERSION, self.last_version);
        let snapshot = Snapshot {
            name,
            content,
            expires: now + LIFETIME,
        };
        let first_segment = snapshot.segment(0);
        // A dataset of one segment is not kept, so it cannot push out one that is being fetched.
        if first_segment.final_number > 0 {
            self.kept.push_front(snapshot);
            self.kept.truncate(MAX_SNAPSHOTS);
        }
        first_segment
    }

    /// A segment of a snapshot, if the snapshot is still kept and has that many segments.
    pub(super) fn segment(&self, versioned_name: Name<'_>, number: u64) -> Option<Segment> {
        let mut snapshots = self.kept.iter();
        let snapshot = snapshots.find(|snapshot| snapshot.name.as_name() == versioned_name)?;
        (number <= snapshot.final_number()).then(|| snapshot.segment(number))
    }

    pub(super) fn remove_expired(&mut self, now: Micros) {
        self.kept.retain(|snapshot| snapshot.expires > now);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::management::fields::{ENTRY, management_name};

    #[test]
    fn a_large_dataset_outlasts_small_ones_until_it_expires() {
        let name = management_name("rib/list");
        let content = Fields::default().with(ENTRY, [7; SEGMENT_BYTES]);
        let mut snapshots = Snapshots::default();
        let first = snapshots.publish(name.clone(), content.clone(), 0);
        assert_eq!(first.final_number, 1);

        for _ in 0..2 * MAX_SNAPSHOTS {
            let only = snapshots.publish(name.clone(), Fields::default(), 0);
            assert_eq!(only.final_number, 0);
        }
        let (version, _) = first.name.as_name().split_segment().unwrap();
        let second = snapshots.segment(version, 1).unwrap();
        assert_eq!([first.content, second.content].concat(), content.as_bytes());
        assert!(snapshots.segment(version, 2).is_none());

        snapshots.remove_expired(LIFETIME);
        assert!(snapshots.segment(version, 1).is_none());
    }
}
