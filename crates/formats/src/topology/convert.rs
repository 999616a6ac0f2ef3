//! Makes a network of a topology, and says what it had to assume.

use std::collections::{HashMap, HashSet};

use cacheplane_model::network::{Link, Router};
use cacheplane_model::{Capacity, Network};

use super::{Edge, Node, Topology};
use crate::{FileError, Loaded};

/// Light in fibre.
const KM_PER_MS: f64 = 200.0;
const DEFAULT_DELAY_MS: f64 = 5.0;
const DEFAULT_USERS: u64 = 100;
const DEFAULT_CACHE: u64 = 200;
/// Leaves room for a folder in a socket path.
const NAME_LENGTH: usize = 40;

fn great_circle_km([lon_a, lat_a]: [f64; 2], [lon_b, lat_b]: [f64; 2]) -> f64 {
    let haversine = |degrees: f64| (degrees.to_radians() / 2.0).sin().powi(2);
    let sum = haversine(lat_b - lat_a)
        + lat_a.to_radians().cos() * lat_b.to_radians().cos() * haversine(lon_b - lon_a);
    2.0 * 6371.0 * sum.sqrt().min(1.0).asin()
}

/// ASCII letters, digits, `-`, `_` and inner dots, which are safe in a path, a shell and an NDN name.
fn safe(label: &str) -> String {
    let ascii = deunicode::deunicode(&label.chars().take(4 * NAME_LENGTH).collect::<String>());
    let words = ascii
        .split(|c: char| !c.is_ascii_alphanumeric() && !"-_.".contains(c))
        .filter(|word| !word.is_empty());
    let joined = words.collect::<Vec<_>>().join("-");
    joined[..joined.len().min(NAME_LENGTH)]
        .trim_matches(['.', '-'])
        .into()
}

fn position(node: &Node) -> Option<[f64; 2]> {
    Some([node.position[0]?, node.position[1]?])
}

impl Topology {
    pub fn into_network(mut self) -> Result<Loaded, FileError> {
        let in_degrees = |[x, y]: [f64; 2]| x.abs() <= 180.0 && y.abs() <= 90.0;
        // A few impossible places are slips. Many mean that the file is not in degrees at all.
        let (possible, all) = self
            .nodes
            .iter()
            .filter_map(position)
            .fold((0, 0), |(possible, all), at| {
                (possible + usize::from(in_degrees(at)), all + 1)
            });
        self.planar |= possible * 10 < all * 9;
        for node in self
            .nodes
            .iter_mut()
            .filter(|node| !self.planar && !position(node).is_some_and(in_degrees))
        {
            node.position = [None; 2];
        }
        let names = self.names();
        let links = self.links(&names)?;
        let routers = self.nodes.iter().zip(names).map(|(node, name)| Router {
            name,
            users: if node.switch { 0 } else { DEFAULT_USERS },
            cache: node.switch.then_some(Capacity::Packets(0)),
            rentable: node.switch.then_some(Capacity::Packets(0)),
            longitude: node.position[0].filter(|_| !self.planar),
            latitude: node.position[1].filter(|_| !self.planar),
            ..Router::default()
        });
        let mut network = Network {
            routers: routers.collect(),
            links,
            ..Network::default()
        };
        network.defaults.cache = Some(Capacity::Packets(DEFAULT_CACHE));
        network.validate().map_err(FileError::new)?;

        self.notes.push(format!(
            "each router has {DEFAULT_USERS} users and a cache of {DEFAULT_CACHE} packets"
        ));
        let switches = self.nodes.iter().filter(|node| node.switch).count();
        self.note(
            switches,
            "switches became routers with no users and no cache",
        );
        let parts = parts(&network);
        self.note(
            if parts > 1 { parts } else { 0 },
            "parts of the network are not linked, and each is planned alone",
        );
        Ok(Loaded {
            network,
            notes: self.notes,
        })
    }

    fn note(&mut self, count: usize, what: &str) {
        self.notes
            .extend((count > 0).then(|| format!("{count} {what}")));
    }

    /// Unique even where file names ignore case. A label that is unique keeps its spelling before any repeat is numbered.
    fn names(&mut self) -> Vec<String> {
        let wanted = |node: &Node| {
            let options = node
                .label
                .iter()
                .filter(|label| *label != "None")
                .chain([&node.id])
                .map(|text| safe(text));
            options
                .into_iter()
                .find(|name| !name.is_empty())
                .unwrap_or("router".into())
        };
        let mut names: Vec<String> = self.nodes.iter().map(wanted).collect();
        let mut taken = HashSet::new();
        let repeats: Vec<usize> = (0..names.len())
            .filter(|&at| !taken.insert(names[at].to_lowercase()))
            .collect();
        let mut numbers: HashMap<String, usize> = HashMap::new();
        for at in repeats {
            let (base, number) = (
                names[at].clone(),
                numbers.entry(names[at].to_lowercase()).or_insert(1),
            );
            while !taken.insert(names[at].to_lowercase()) {
                *number += 1;
                names[at] = format!("{base}-{number}");
            }
        }
        let changed = self
            .nodes
            .iter()
            .zip(&names)
            .filter(|(node, name)| node.label.as_ref().unwrap_or(&node.id) != *name);
        self.note(
            changed.count(),
            "routers were renamed, so that names are unique and safe in paths",
        );
        names
    }

    fn ends(&self, edge: &Edge) -> Result<[usize; 2], FileError> {
        let [a, b] = edge.ends.each_ref().map(|id| {
            let cause = || FileError::new(format!("a link ends at {id:?}, which is not a node"));
            self.by_id.get(id).copied().ok_or_else(|| FileError {
                line: edge.line,
                ..cause()
            })
        });
        Ok([a?, b?])
    }

    fn links(&mut self, names: &[String]) -> Result<Vec<Link>, FileError> {
        let (mut merged, mut places) = (Vec::<([usize; 2], Edge)>::new(), HashMap::new());
        let (mut loops, mut parallel) = (0, 0);
        for edge in std::mem::take(&mut self.edges) {
            let [a, b] = self.ends(&edge)?;
            if a == b {
                loops += 1;
                continue;
            }
            let place = *places.entry([a.min(b), a.max(b)]).or_insert(merged.len());
            if let Some((_, held)) = merged.get_mut(place) {
                let least =
                    |a: Option<f64>, b: Option<f64>| a.into_iter().chain(b).reduce(f64::min);
                (held.delay_ms, held.km) =
                    (least(held.delay_ms, edge.delay_ms), least(held.km, edge.km));
                held.bandwidth_mbps = held
                    .bandwidth_mbps
                    .zip(edge.bandwidth_mbps)
                    .map(|(a, b)| a.max(b));
                parallel += 1;
            } else {
                merged.push(([a, b], edge));
            }
        }
        self.note(loops, "self-loops were dropped");
        self.note(
            parallel,
            "parallel or opposite links were merged, keeping the least delay",
        );

        let delays = self.delays(&merged);
        let links = merged
            .iter()
            .zip(delays)
            .map(|(([a, b], edge), delay)| Link {
                bandwidth_mbps: edge
                    .bandwidth_mbps
                    .filter(|&mbps| mbps > 0.0)
                    .map(|mbps| mbps.clamp(0.001, 1e9)),
                ..Link::new(
                    &names[*a],
                    &names[*b],
                    ((delay * 1e3).round() / 1e3).max(0.001),
                )
            });
        Ok(links.collect())
    }

    fn delays(&mut self, links: &[([usize; 2], Edge)]) -> Vec<f64> {
        let span = |&[a, b]: &[usize; 2]| {
            let (a, b) = (position(&self.nodes[a])?, position(&self.nodes[b])?);
            Some(if self.planar {
                (a[0] - b[0]).hypot(a[1] - b[1])
            } else {
                great_circle_km(a, b)
            })
            .filter(|span| span.is_finite())
        };
        let median = |mut values: Vec<f64>| {
            values.sort_by(f64::total_cmp);
            values
                .get(values.len() / 2)
                .copied()
                .filter(|&median| median > 0.0)
        };
        let typical_span = median(links.iter().filter_map(|(ends, _)| span(ends)).collect());
        let per_ms = if self.planar {
            typical_span.unwrap_or(1.0) / DEFAULT_DELAY_MS
        } else {
            KM_PER_MS
        };
        let known = links.iter().map(|(ends, edge)| {
            edge.delay_ms
                .or(edge.km.map(|km| km / KM_PER_MS))
                .or_else(|| Some(span(ends)? / per_ms))
        });
        let known: Vec<Option<f64>> = known.collect();
        let fallback = median(
            known
                .iter()
                .flatten()
                .copied()
                .filter(|&delay| delay > 0.0)
                .collect(),
        )
        .unwrap_or(DEFAULT_DELAY_MS);

        let unknown = known.iter().filter(|delay| delay.is_none()).count();
        let derived = links
            .iter()
            .filter(|(_, edge)| edge.delay_ms.is_none())
            .count()
            - unknown;
        let source = match self.planar {
            true => format!(
                "positions that are not degrees, scaled so that the median is {DEFAULT_DELAY_MS} ms"
            ),
            false => format!("lengths or coordinates, at {KM_PER_MS} km per ms"),
        };
        self.note(derived, &format!("link delays come from {source}"));
        self.note(
            unknown,
            &format!("links have no delay, length or coordinates, and take {fallback:.3} ms"),
        );
        self.note(
            known
                .iter()
                .flatten()
                .filter(|&&delay| delay < 0.0005)
                .count(),
            "links of no length take 1 µs",
        );
        known
            .into_iter()
            .map(|delay| delay.unwrap_or(fallback))
            .collect()
    }
}

fn parts(network: &Network) -> usize {
    let mut sets = petgraph::unionfind::UnionFind::new(network.routers.len());
    network.routers.len()
        - network
            .link_ends()
            .into_iter()
            .filter(|&[a, b]| sets.union(a, b))
            .count()
}
