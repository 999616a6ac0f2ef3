//! Demand files: requests by router and provider.

use std::path::Path;

use cacheplane_model::{Network, limits, suggest};
use cacheplane_ndn::NameBuf;

use crate::number::number;
use crate::table::{Column, Table};
use crate::{FileError, text};

const COLUMNS: [Column; 3] = [
    Column {
        names: &["router", "edge", "node"],
        required: true,
    },
    Column {
        names: &["provider", "prefix"],
        required: true,
    },
    Column {
        names: &["requests", "count", "demand"],
        required: true,
    },
];

/// For each provider, the requests at each router. Rows for the same pair add up. Notes are appended to `notes`.
pub fn read_demand(
    path: &Path,
    network: &Network,
    notes: &mut Vec<String>,
) -> Result<Vec<Vec<f64>>, FileError> {
    read(path, network, notes).map_err(|error| error.in_file(path))
}

fn read(
    path: &Path,
    network: &Network,
    notes: &mut Vec<String>,
) -> Result<Vec<Vec<f64>>, FileError> {
    let (mut table, ids) = (
        Table::new(text::open(path)?, &COLUMNS)?,
        network.router_ids(),
    );
    let prefixes: Vec<String> = network
        .providers
        .iter()
        .map(|provider| provider.prefix.to_string())
        .collect();
    let (mut demand, mut unused) = (vec![vec![0.0; network.routers.len()]; prefixes.len()], 0);
    notes.extend(table.note.take());
    while table.advance()? {
        let [router, provider, requests] = [0, 1, 2].map(|column| table.field(column));
        let unknown = |what: &str, word: &str, known: Vec<&str>| {
            let hint = suggest(word, known)
                .map_or(String::new(), |near| format!(". Did you mean {near:?}?"));
            table.error(format!("the network has no {what} {word:?}{hint}"))
        };
        let names = || {
            network
                .routers
                .iter()
                .map(|router| router.name.as_str())
                .collect()
        };
        let router = *ids
            .get(&*router)
            .ok_or_else(|| unknown("router", &router, names()))? as usize;
        let prefix = NameBuf::from_path(&provider)
            .ok()
            .filter(|_| !provider.is_empty());
        let provider = (network
            .providers
            .iter()
            .position(|held| Some(&held.prefix) == prefix.as_ref()))
        .ok_or_else(|| {
            unknown(
                "provider",
                &provider,
                prefixes.iter().map(String::as_str).collect(),
            )
        })?;
        let requests = number(&requests, table.decimal)
            .map_err(|cause| table.error(format!("requests: {cause}")))?;
        if !(0.0..=limits::AMOUNT).contains(&requests) {
            return Err(table.error(format!(
                "requests must not be negative or above 1e18, but are {requests}"
            )));
        }
        demand[provider][router] += requests;
        unused += usize::from(requests > 0.0 && network.routers[router].users == 0);
    }
    if unused > 0 {
        notes.push(format!("{unused} rows of demand are at routers without users, which have no core and buy nothing"));
    }
    Ok(demand)
}
