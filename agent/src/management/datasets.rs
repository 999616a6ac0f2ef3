//! The contents of the status datasets. Fields come in the order that NFD's clients expect.

use std::collections::{BTreeMap, BTreeSet};

use cacheplane_forwarder::{FaceId, Forwarder, Route, Strategy};
use cacheplane_model::MILLISECOND;
use cacheplane_ndn::{Name, NameBuf, tlv};

use super::fields::{
    COST, ENTRY, EXPIRATION_PERIOD, FACE_ID, FACE_PERSISTENCY, FACE_SCOPE, FLAGS, Fields,
    INNER_ENTRY, LINK_TYPE, LOCAL_URI, ORIGIN, URI, unix_ms,
};
use super::host::{Host, Tables};
use super::reply::{Outcome, refuse};
use super::route_commands::ORIGIN_FIB;
use super::{face_records, status, store_commands, strategy_commands};
use crate::faces::Faces;

// The TLV types in `status/general`.
const SOFTWARE_VERSION: u64 = 128;
const START_TIME: u64 = 129;
const CURRENT_TIME: u64 = 130;
const NAME_TREE_ENTRIES: u64 = 131;
const FIB_ENTRIES: u64 = 132;
const PIT_ENTRIES: u64 = 133;
const MEASUREMENT_ENTRIES: u64 = 134;
const STORE_ENTRIES: u64 = 135;
const SATISFIED_INTERESTS: u64 = 153;
const UNSATISFIED_INTERESTS: u64 = 154;

// The TLV types in `cs/info`, which also has `STORE_ENTRIES`.
const STORE_HITS: u64 = 129;
const STORE_MISSES: u64 = 130;

// The TLV types of the filter in `faces/query`, and of a field that only a filter has.
const FACE_FILTER: u64 = 150;
const URI_SCHEME: u64 = 131;

/// The TLV type of a record in `faces/channels`.
const CHANNEL: u64 = 130;

/// The Origin field of the controller's routes. It is NFD's number for a routing daemon.
const ORIGIN_ROUTING: u64 = 128;

/// The present content of the dataset at `path`, or `None` if no dataset has that path.
///
/// `argument` is the name component after the path, and `started_ms` is when the agent started.
pub(super) fn build(
    host: &mut dyn Host,
    path: &str,
    argument: &[u8],
    started_ms: u64,
) -> Option<Outcome> {
    let content = match path {
        "status/general" => general_status(&host.tables(), started_ms),
        "faces/list" => face_list(host.tables().faces, &Fields::default()),
        "faces/query" => return Some(face_query(host.tables().faces, argument)),
        "faces/channels" => channels(host.listening_uris()),
        "fib/list" => fib(&host.tables()),
        "rib/list" => rib(&host.tables()),
        "cs/info" => store_info(&host.tables()),
        "strategy-choice/list" => strategy_choices(host.tables().forwarder),
        _ => return None,
    };
    Some(Ok(content))
}

fn general_status(tables: &Tables<'_>, started_ms: u64) -> Fields {
    let status = tables.forwarder.status(tables.faces.now);
    let sizes = status.tables;
    let counters = status.counters;
    let version = concat!("cacheplane ", env!("CARGO_PKG_VERSION"));
    let record = Fields::default()
        .with(SOFTWARE_VERSION, version)
        .with_number(START_TIME, started_ms)
        .with_number(CURRENT_TIME, unix_ms())
        // The agent has no name tree and no measurements, but clients require both fields.
        .with_number(NAME_TREE_ENTRIES, sizes.fib + sizes.pit)
        .with_number(FIB_ENTRIES, sizes.fib)
        .with_number(PIT_ENTRIES, sizes.pit)
        .with_number(MEASUREMENT_ENTRIES, 0)
        .with_number(STORE_ENTRIES, sizes.store);
    face_records::with_packet_counters(record, counters.received, counters.sent)
        .with_number(SATISFIED_INTERESTS, counters.satisfied)
        .with_number(UNSATISFIED_INTERESTS, counters.unsatisfied)
}

fn face_query(faces: &Faces, argument: &[u8]) -> Outcome {
    match tlv::read_whole(argument, FACE_FILTER).and_then(Fields::parse) {
        Ok(filter) => Ok(face_list(faces, &filter)),
        Err(_) => refuse(status::BAD_PARAMETERS, "the filter is missing or malformed"),
    }
}

fn face_list(faces: &Faces, filter: &Fields) -> Fields {
    let records = faces
        .table
        .iter()
        .map(|face| face_records::status(face, faces.now))
        .filter(|record| passes_filter(record, filter));
    Fields::default().with_records(ENTRY, records)
}

/// Whether a face's record agrees with every field that the filter has.
fn passes_filter(record: &Fields, filter: &Fields) -> bool {
    for kind in [FACE_ID, FACE_SCOPE, FACE_PERSISTENCY, LINK_TYPE] {
        let wanted = filter.number(kind);
        if wanted.is_some() && record.number(kind) != wanted {
            return false;
        }
    }
    for kind in [URI, LOCAL_URI] {
        let wanted = filter.get(kind);
        if wanted.is_some() && record.get(kind) != wanted {
            return false;
        }
    }
    let Some(wanted_scheme) = filter.text(URI_SCHEME) else {
        return true;
    };
    let scheme = |kind| record.text(kind)?.split(':').next();
    scheme(URI) == Some(wanted_scheme) || scheme(LOCAL_URI) == Some(wanted_scheme)
}

/// A channel is NFD's word for a listening socket.
fn channels(uris: Vec<String>) -> Fields {
    let records = uris
        .into_iter()
        .map(|uri| Fields::default().with(LOCAL_URI, uri));
    Fields::default().with_records(CHANNEL, records)
}

/// Every prefix that has a route, with the next hops that the forwarder would use for it.
fn fib(tables: &Tables<'_>) -> Fields {
    let forwarder = &tables.forwarder;
    let local = forwarder.rib().iter().map(|(prefix, _)| prefix);
    let from_controller = forwarder.managed_routes().map(|(prefix, _)| prefix);
    let prefixes: BTreeSet<&NameBuf> = local.chain(from_controller).collect();

    let mut dataset = Fields::default();
    for prefix in prefixes {
        let mut entry = Fields::default().with_name(prefix.as_name());
        for (face, cost) in forwarder.next_hops(prefix.as_name()) {
            let next_hop = Fields::default()
                .with_number(FACE_ID, face_number(tables.faces, face))
                .with_number(COST, cost);
            entry = entry.with(INNER_ENTRY, next_hop);
        }
        dataset = dataset.with(ENTRY, entry);
    }
    dataset
}

/// Every prefix with its routes: first those that were added here, and then the controller's.
fn rib(tables: &Tables<'_>) -> Fields {
    let mut by_prefix: BTreeMap<&NameBuf, Vec<Route>> = BTreeMap::new();
    for (prefix, routes) in tables.forwarder.rib().iter() {
        for route in routes.iter().filter(|route| route.origin != ORIGIN_FIB) {
            by_prefix.entry(prefix).or_default().push(*route);
        }
    }
    for (prefix, next_hops) in tables.forwarder.managed_routes() {
        for (face, cost) in next_hops {
            by_prefix.entry(prefix).or_default().push(Route {
                origin: ORIGIN_ROUTING,
                cost,
                ..Route::to(face)
            });
        }
    }

    let mut dataset = Fields::default();
    for (prefix, routes) in by_prefix {
        let records = routes.iter().map(|route| route_record(tables.faces, route));
        let entry = Fields::default()
            .with_name(prefix.as_name())
            .with_records(INNER_ENTRY, records);
        dataset = dataset.with(ENTRY, entry);
    }
    dataset
}

fn route_record(faces: &Faces, route: &Route) -> Fields {
    let expires_in_ms = route
        .expires
        .map(|expires| expires.saturating_sub(faces.now) / MILLISECOND);
    Fields::default()
        .with_number(FACE_ID, face_number(faces, route.face))
        .with_number(ORIGIN, route.origin)
        .with_number(COST, route.cost)
        .with_number(FLAGS, route.flags)
        .with_number(EXPIRATION_PERIOD, expires_in_ms)
}

/// Gives 0 for a face that has been closed.
fn face_number(faces: &Faces, id: FaceId) -> u64 {
    faces.table.get(id).map_or(0, |face| face.number)
}

fn store_info(tables: &Tables<'_>) -> Fields {
    let status = tables.forwarder.status(tables.faces.now);
    let record = store_commands::settings(tables.forwarder)
        .with_number(STORE_ENTRIES, status.tables.store)
        .with_number(STORE_HITS, status.counters.store_hits)
        .with_number(STORE_MISSES, status.counters.store_misses);
    Fields::default().with(ENTRY, record)
}

/// Every choice of a strategy. The prefix `/` is listed even if it only has the default.
fn strategy_choices(forwarder: &Forwarder) -> Fields {
    let choices = &forwarder.rib().strategies;
    let root = Name::default();
    let mut dataset = Fields::default();
    if choices.get(root).is_none() {
        dataset = dataset.with(ENTRY, strategy_commands::choice(root, Strategy::BestRoute));
    }
    for (prefix, &strategy) in choices.iter() {
        dataset = dataset.with(ENTRY, strategy_commands::choice(prefix.as_name(), strategy));
    }
    dataset
}
