//! Demand files: CSV tables of how many requests each router has for each provider.

use std::path::Path;

use cacheplane_model::{Network, limits, suggest};
use cacheplane_ndn::NameBuf;

use crate::number::{DecimalMark, parse_number};
use crate::table::{Column, Table};
use crate::{FileError, text};

const COLUMNS: [Column; 3] = [
    Column::required(&["router", "edge", "node"]),
    Column::required(&["provider", "prefix"]),
    Column::required(&["requests", "count", "demand"]),
];

// The indexes of the columns in `COLUMNS`.
const ROUTER: usize = 0;
const PROVIDER: usize = 1;
const REQUESTS: usize = 2;

/// Reads a CSV file, plain or gzipped, with the columns `router`, `provider` and `requests`.
///
/// Returns the requests as `demand[provider][router]`, with both in the order of `network`. Rows
/// for the same pair add up, and a pair without a row has 0. A router or a provider that `network`
/// lacks is an error. Anything else that the user should know is appended to `notes`.
pub fn read_demand(
    path: &Path,
    network: &Network,
    notes: &mut Vec<String>,
) -> Result<Vec<Vec<f64>>, FileError> {
    read_rows(path, network, notes).map_err(|error| error.in_file(path))
}

fn read_rows(
    path: &Path,
    network: &Network,
    notes: &mut Vec<String>,
) -> Result<Vec<Vec<f64>>, FileError> {
    let mut table = Table::new(text::open(path)?, &COLUMNS)?;
    if let Some(note) = table.encoding_note() {
        notes.push(note.into());
    }
    let router_ids = network.router_ids();
    let mut demand = vec![vec![0.0; network.routers.len()]; network.providers.len()];
    let mut rows_without_users = 0;
    while table.advance()? {
        let router_name = table.field(ROUTER);
        let Some(&router) = router_ids.get(&*router_name) else {
            return Err(table.error(unknown_router(network, &router_name)));
        };
        let router = router as usize;
        let prefix = table.field(PROVIDER);
        let Some(provider) = find_provider(network, &prefix) else {
            return Err(table.error(unknown_provider(network, &prefix)));
        };
        let requests = parse_requests(&table.field(REQUESTS), table.decimal_mark())
            .map_err(|cause| table.error(cause))?;

        demand[provider][router] += requests;
        if requests > 0.0 && network.routers[router].users == 0 {
            rows_without_users += 1;
        }
    }
    if rows_without_users > 0 {
        notes.push(format!(
            "{rows_without_users} rows of demand are at routers without users, \
             which have no core and buy nothing"
        ));
    }
    Ok(demand)
}

/// The index of the provider whose prefix `text` spells.
fn find_provider(network: &Network, text: &str) -> Option<usize> {
    // An empty field would otherwise be read as the prefix `/`.
    if text.is_empty() {
        return None;
    }
    let prefix = NameBuf::from_path(text).ok()?;
    network
        .providers
        .iter()
        .position(|provider| provider.prefix == prefix)
}

fn parse_requests(text: &str, decimal_mark: DecimalMark) -> Result<f64, String> {
    let requests =
        parse_number(text, decimal_mark).map_err(|cause| format!("requests: {cause}"))?;
    if !(0.0..=limits::AMOUNT).contains(&requests) {
        return Err(format!(
            "requests must not be negative or above 1e18, but are {requests}"
        ));
    }
    Ok(requests)
}

fn unknown_router(network: &Network, name: &str) -> String {
    let names = network.routers.iter().map(|router| router.name.as_str());
    not_in_network("router", name, suggest(name, names))
}

fn unknown_provider(network: &Network, prefix: &str) -> String {
    let prefixes: Vec<String> = network
        .providers
        .iter()
        .map(|provider| provider.prefix.to_string())
        .collect();
    let closest = suggest(prefix, prefixes.iter().map(String::as_str));
    not_in_network("provider", prefix, closest)
}

fn not_in_network(kind: &str, word: &str, closest: Option<&str>) -> String {
    match closest {
        Some(closest) => format!("the network has no {kind} {word:?}. Did you mean {closest:?}?"),
        None => format!("the network has no {kind} {word:?}"),
    }
}
