//! One stream of requests, whichever source they have.

use std::collections::HashMap;
use std::path::PathBuf;

use cacheplane_formats::{FileError, Request, Trace};
use cacheplane_model::{NameKey, PrefixTable, RouterId, fixed_hash};
use unicode_normalization::UnicodeNormalization;

use super::{Arrival, Generator};
use crate::topology::Distances;
use crate::{Scenario, Source};

pub enum Arrivals {
    /// With the number of requests that are left.
    Generated(Box<Generator>, u64),
    Replayed(Box<Replay>),
}

pub struct Replay {
    path: PathBuf,
    trace: Trace,
    row: Request,
    rows: u64,
    routers: HashMap<String, RouterId>,
    edges: Vec<RouterId>,
    providers: PrefixTable<()>,
}

impl Arrivals {
    pub fn new(scenario: &Scenario, seed: u64) -> Result<Self, FileError> {
        let network = &scenario.network;
        Ok(match &scenario.source {
            Source::Generated(workload, loads) => Self::Generated(
                Box::new(Generator::new(network, workload, loads.as_deref(), seed)),
                workload.requests,
            ),
            Source::Trace(path) => {
                let ids = network.router_ids();
                let homes: Vec<RouterId> = network
                    .providers
                    .iter()
                    .map(|provider| ids[provider.router.as_str()])
                    .collect();
                Self::Replayed(Box::new(Replay {
                    path: path.clone(),
                    trace: Trace::open(path)?,
                    row: Request::default(),
                    rows: 0,
                    routers: ids
                        .into_iter()
                        .map(|(name, id)| (name.nfc().collect(), id))
                        .collect(),
                    edges: Distances::new(network).edges(network, &homes, false),
                    providers: network
                        .providers
                        .iter()
                        .map(|provider| (provider.prefix.clone(), ()))
                        .collect(),
                }))
            }
        })
    }

    /// False at the end.
    pub fn next_into(&mut self, arrival: &mut Arrival) -> Result<bool, FileError> {
        match self {
            Self::Generated(_, 0) => Ok(false),
            Self::Generated(generator, left) => {
                generator.next_into(arrival);
                *left -= 1;
                Ok(true)
            }
            Self::Replayed(replay) => replay.next_into(arrival),
        }
    }
}

impl Replay {
    fn next_into(&mut self, arrival: &mut Arrival) -> Result<bool, FileError> {
        if !self.trace.next_into(&mut self.row)? {
            return Ok(false);
        }
        let (row, count) = (&mut self.row, self.rows.to_le_bytes());
        if self.providers.longest(row.name.as_name()).is_none() {
            let cause = format!("no provider of the network has a prefix of {}", row.name);
            return Err(FileError::at(row.line, cause).in_file(&self.path));
        }
        // Some systems write an accent apart from its letter, and the client would silently miss its router.
        if !row.client.is_ascii() {
            row.client = row.client.nfc().collect();
        }
        // Requests with no client are spread one by one.
        let client = if row.client.is_empty() {
            &count
        } else {
            row.client.as_bytes()
        };
        let spread =
            || self.edges[NameKey(fixed_hash(client)).point_in(self.edges.len() as u64) as usize];
        (arrival.time, arrival.router) = (
            row.time,
            self.routers
                .get(&row.client)
                .copied()
                .unwrap_or_else(spread),
        );
        std::mem::swap(&mut arrival.name, &mut row.name);
        self.rows += 1;
        Ok(true)
    }
}
