//! The Data that origins give. Its content is zeros, so a packet that no router holds any more needs only a new name.

use std::collections::VecDeque;
use std::rc::Rc;

use cacheplane_ndn::{DataBuilder, Name};

use super::world::name_of;
use crate::{Scenario, Source};

/// A year: fresh for longer than any run.
const ALWAYS_FRESH_MS: u64 = 365 * 86_400_000;
/// Room for a name and content in one packet.
const MAX_PAYLOAD: usize = 8700;
/// Packets that are watched for reuse: of names up to this length, and so many of each length.
const WATCHED: (usize, usize) = (128, 16_384);

pub(super) struct Origins {
    content: Vec<u8>,
    freshness_ms: u64,
    final_segment: Option<u64>,
    /// By the length of the name, oldest first.
    given: Vec<VecDeque<Rc<[u8]>>>,
}

impl Origins {
    pub fn new(scenario: &Scenario) -> Self {
        Self {
            content: vec![0; scenario.conditions.content_bytes as usize],
            freshness_ms: scenario.conditions.freshness_ms.unwrap_or(ALWAYS_FRESH_MS),
            final_segment: match &scenario.source {
                Source::Generated(workload, _) => {
                    (workload.segments > 1).then(|| u64::from(workload.segments) - 1)
                }
                Source::Trace(_) => None,
            },
            given: vec![VecDeque::new(); WATCHED.0],
        }
    }

    #[inline]
    pub fn answer(&mut self, name: Name<'_>) -> Rc<[u8]> {
        let data = self.reuse(name).unwrap_or_else(|| {
            let content =
                &self.content[..self.content.len().min(MAX_PAYLOAD - name.as_bytes().len())];
            let (freshness_ms, final_segment) = (Some(self.freshness_ms), self.final_segment);
            DataBuilder {
                name,
                content,
                freshness_ms,
                final_segment,
                blank_signature: true,
            }
            .build()
            .into()
        });
        if let Some(given) = self
            .given
            .get_mut(name.as_bytes().len())
            .filter(|given| given.len() < WATCHED.1)
        {
            given.push_back(data.clone());
        }
        data
    }

    #[inline]
    fn reuse(&mut self, name: Name<'_>) -> Option<Rc<[u8]>> {
        let given = self.given.get_mut(name.as_bytes().len())?;
        for _ in 0..4 {
            let mut data = given.pop_front()?;
            let Some(bytes) = Rc::get_mut(&mut data) else {
                given.push_back(data);
                continue;
            };
            let at = name_of(bytes).as_bytes().as_ptr().addr() - bytes.as_ptr().addr();
            bytes[at..][..name.as_bytes().len()].copy_from_slice(name.as_bytes());
            return Some(data);
        }
        None
    }
}
