//! A scenario's requests as one stream, whether they are generated or read from a trace.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use cacheplane_formats::{FileError, Request, Trace};
use cacheplane_model::{NameKey, Network, PrefixTable, RouterId, fixed_hash};
use unicode_normalization::UnicodeNormalization;

use super::{Arrival, Generator};
use crate::distances::Distances;
use crate::{Scenario, Source};

/// A scenario's requests, in order of time.
pub enum Arrivals {
    /// A generator, and how many requests are still to be drawn from it.
    Generated(Box<Generator>, u64),
    /// A trace.
    Replayed(Box<Replay>),
}

impl Arrivals {
    /// Starts at the first request of a valid scenario. A trace does not depend on the seed. It
    /// fails if the trace cannot be opened.
    pub fn new(scenario: &Scenario, seed: u64) -> Result<Self, FileError> {
        let network = &scenario.network;
        match &scenario.source {
            Source::Generated(workload, loads) => {
                let generator = Generator::new(network, workload, loads.as_deref(), seed);
                Ok(Self::Generated(Box::new(generator), workload.requests))
            }
            Source::Trace(path) => Ok(Self::Replayed(Box::new(Replay::open(path, network)?))),
        }
    }

    /// Overwrites `arrival` with the next request, or returns false if there are no more. It fails
    /// on a row of a trace that cannot be read, or whose name no provider serves.
    pub fn next_into(&mut self, arrival: &mut Arrival) -> Result<bool, FileError> {
        match self {
            Self::Generated(_, 0) => Ok(false),
            Self::Generated(generator, remaining) => {
                generator.next_into(arrival);
                *remaining -= 1;
                Ok(true)
            }
            Self::Replayed(replay) => replay.next_into(arrival),
        }
    }
}

/// Reads a trace row by row, and chooses the router at which each request enters.
pub struct Replay {
    path: PathBuf,
    trace: Trace,
    /// The row that was read last. Its buffers are used again.
    row: Request,
    /// How many rows have become requests.
    rows_done: u64,
    /// Each router's id, by its name in Unicode's composed form (NFC).
    routers: HashMap<String, RouterId>,
    /// Where the clients enter that are not named after a router.
    edges: Vec<RouterId>,
    provider_prefixes: PrefixTable<()>,
}

impl Replay {
    fn open(path: &Path, network: &Network) -> Result<Self, FileError> {
        let ids = network.router_ids();
        let providers = &network.providers;
        let homes: Vec<RouterId> = providers.iter().map(|p| ids[p.router.as_str()]).collect();
        let composed_ids = ids.into_iter().map(|(name, id)| (name.nfc().collect(), id));
        Ok(Self {
            path: path.to_owned(),
            trace: Trace::open(path)?,
            row: Request::default(),
            rows_done: 0,
            routers: composed_ids.collect(),
            edges: Distances::new(network).edges_reaching(network, &homes),
            provider_prefixes: providers.iter().map(|p| (p.prefix.clone(), ())).collect(),
        })
    }

    fn next_into(&mut self, arrival: &mut Arrival) -> Result<bool, FileError> {
        if !self.trace.next_into(&mut self.row)? {
            return Ok(false);
        }
        let row = &mut self.row;
        if self.provider_prefixes.longest(row.name.as_name()).is_none() {
            let cause = format!("no provider of the network has a prefix of {}", row.name);
            return Err(FileError::at(row.line, cause).in_file(&self.path));
        }
        // Some systems write an accent apart from its letter. Such a client would silently miss the
        // router that it is named after.
        if !row.client.is_ascii() {
            row.client = row.client.nfc().collect();
        }
        arrival.time = row.time;
        std::mem::swap(&mut arrival.name, &mut row.name);
        arrival.router = self.router_of(&self.row.client);
        self.rows_done += 1;
        Ok(true)
    }

    /// A client that is named after a router enters there. Any other enters at the edge that a hash
    /// of its name picks. Requests without a client are spread over the edges one by one.
    fn router_of(&self, client: &str) -> RouterId {
        if let Some(&router) = self.routers.get(client) {
            return router;
        }
        let hash = if client.is_empty() {
            fixed_hash(&self.rows_done.to_le_bytes())
        } else {
            fixed_hash(client.as_bytes())
        };
        let index = NameKey(hash).point_in(self.edges.len() as u64);
        self.edges[index as usize]
    }
}
