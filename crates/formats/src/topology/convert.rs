//! Makes a valid network of the nodes and links of a file, and notes what it had to assume.
//!
//! Every node becomes a router. Topologies say nothing of users or stores, so each router gets the
//! same. The modules [`names`] and [`delays`] choose the routers' names and the links' delays.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use cacheplane_model::network::{Link, Router};
use cacheplane_model::{Capacity, Network};
use petgraph::unionfind::UnionFind;

use super::delays::{self, MergedLink};
use super::raw::{Coordinates, Position};
use super::{Node, RawLink, Topology, names};
use crate::{FileError, Loaded};

// Round numbers that make any topology usable as it is. The notes state them.
const DEFAULT_USERS: u64 = 100;
const DEFAULT_CACHE_PACKETS: u64 = 200;

/// If at least this percentage of the positions lie on the globe, the rest are taken for mistakes.
/// If fewer do, the file is taken not to be in degrees at all.
const MIN_PERCENT_ON_GLOBE: usize = 90;

// The bandwidths that a valid network may have.
const MIN_BANDWIDTH_MBPS: f64 = 0.001;
const MAX_BANDWIDTH_MBPS: f64 = 1e9;

/// One microsecond, which is the least delay that a link can have.
const MIN_DELAY_MS: f64 = 0.001;

pub(super) fn to_network(mut topology: Topology) -> Result<Loaded, FileError> {
    check_positions(&mut topology);
    let names = names::choose(&topology.nodes, &mut topology.notes);
    let merged_links = merge_links(&mut topology)?;
    let Topology {
        nodes,
        coordinates,
        mut notes,
        ..
    } = topology;
    let delays_ms = delays::choose(&merged_links, &nodes, coordinates, &mut notes);

    let mut network = Network::default();
    network.defaults.cache = Some(Capacity::Packets(DEFAULT_CACHE_PACKETS));
    for (merged, delay_ms) in merged_links.iter().zip(delays_ms) {
        network.links.push(to_link(merged, delay_ms, &names));
    }
    for (node, name) in nodes.iter().zip(names) {
        network.routers.push(to_router(node, name, coordinates));
    }
    network.validate().map_err(FileError::new)?;

    notes.add(format!(
        "each router has {DEFAULT_USERS} users and a cache of {DEFAULT_CACHE_PACKETS} packets"
    ));
    let switches = nodes.iter().filter(|node| node.is_switch).count();
    notes.add_count(
        switches,
        "switches became routers with no users and no cache",
    );
    let parts = count_connected_parts(&network);
    if parts > 1 {
        notes.add(format!(
            "{parts} parts of the network are not linked, and each is planned alone"
        ));
    }
    Ok(Loaded {
        network,
        notes: notes.into_sentences(),
    })
}

/// Decides whether the positions are degrees. If they are, removes those that cannot be.
fn check_positions(topology: &mut Topology) {
    let positions = || topology.nodes.iter().filter_map(Node::position);
    let all = positions().count();
    let on_globe = positions().filter(|&place| is_on_globe(place)).count();
    if on_globe * 100 < all * MIN_PERCENT_ON_GLOBE {
        topology.coordinates = Coordinates::Planar;
    }
    if topology.coordinates == Coordinates::Planar {
        return;
    }
    for node in &mut topology.nodes {
        if !node.position().is_some_and(is_on_globe) {
            node.x = None;
            node.y = None;
        }
    }
}

/// Whether a position could be a longitude and a latitude.
fn is_on_globe(position: Position) -> bool {
    position.x.abs() <= 180.0 && position.y.abs() <= 90.0
}

/// Takes the file's links, and returns one for each pair of different nodes that they join.
///
/// The result is in the order in which the file first mentions each pair.
fn merge_links(topology: &mut Topology) -> Result<Vec<MergedLink>, FileError> {
    let mut merged: Vec<MergedLink> = Vec::new();
    let mut index_by_pair: HashMap<[usize; 2], usize> = HashMap::new();
    let mut self_loops = 0;
    let mut repeats = 0;
    for link in std::mem::take(&mut topology.links) {
        let [from_id, to_id] = &link.ends;
        let from = find_end(topology, &link, from_id)?;
        let to = find_end(topology, &link, to_id)?;
        if from == to {
            self_loops += 1;
            continue;
        }
        match index_by_pair.entry([from.min(to), from.max(to)]) {
            Entry::Occupied(entry) => {
                merge_into(&mut merged[*entry.get()], &link);
                repeats += 1;
            }
            Entry::Vacant(entry) => {
                entry.insert(merged.len());
                merged.push(MergedLink {
                    from,
                    to,
                    delay_ms: link.delay_ms,
                    length_km: link.length_km,
                    bandwidth_mbps: link.bandwidth_mbps,
                });
            }
        }
    }
    let notes = &mut topology.notes;
    notes.add_count(self_loops, "self-loops were dropped");
    notes.add_count(
        repeats,
        "parallel or opposite links were merged, keeping the least delay",
    );
    Ok(merged)
}

/// The index of the node at one end of a link.
fn find_end(topology: &Topology, link: &RawLink, id: &str) -> Result<usize, FileError> {
    topology.node_index(id).ok_or_else(|| {
        let cause = format!("a link ends at {id:?}, which is not a node");
        FileError::at_optional(link.line, cause)
    })
}

/// Gives `merged` the better of each amount of the two links.
fn merge_into(merged: &mut MergedLink, link: &RawLink) {
    merged.delay_ms = least_known(merged.delay_ms, link.delay_ms);
    merged.length_km = least_known(merged.length_km, link.length_km);
    // A link without a bandwidth is unlimited, which is better than any number.
    merged.bandwidth_mbps = match (merged.bandwidth_mbps, link.bandwidth_mbps) {
        (Some(first), Some(second)) => Some(first.max(second)),
        _ => None,
    };
}

fn least_known(first: Option<f64>, second: Option<f64>) -> Option<f64> {
    match (first, second) {
        (Some(first), Some(second)) => Some(first.min(second)),
        _ => first.or(second),
    }
}

fn to_link(merged: &MergedLink, delay_ms: f64, names: &[String]) -> Link {
    // Delays are used in whole microseconds, so further digits would only clutter the file.
    let rounded_ms = ((delay_ms * 1e3).round() / 1e3).max(MIN_DELAY_MS);
    let mut link = Link::new(&names[merged.from], &names[merged.to], rounded_ms);
    // A bandwidth of 0 is taken as not given.
    if let Some(mbps) = merged.bandwidth_mbps
        && mbps > 0.0
    {
        link.bandwidth_mbps = Some(mbps.clamp(MIN_BANDWIDTH_MBPS, MAX_BANDWIDTH_MBPS));
    }
    link
}

fn to_router(node: &Node, name: String, coordinates: Coordinates) -> Router {
    let mut router = Router {
        name,
        ..Router::default()
    };
    if node.is_switch {
        router.cache = Some(Capacity::Packets(0));
        router.rentable = Some(Capacity::Packets(0));
    } else {
        router.users = DEFAULT_USERS;
    }
    if coordinates == Coordinates::Degrees {
        router.longitude = node.x;
        router.latitude = node.y;
    }
    router
}

fn count_connected_parts(network: &Network) -> usize {
    let mut parts = network.routers.len();
    let mut connected = UnionFind::new(parts);
    for [from, to] in network.link_ends() {
        let joined_two_parts = connected.union(from, to);
        if joined_two_parts {
            parts -= 1;
        }
    }
    parts
}
