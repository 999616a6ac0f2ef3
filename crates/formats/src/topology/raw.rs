//! The nodes and links of a topology file, as the file has them. Every format fills these in.
//!
//! Links may still be repeated, lack a delay, or end at a node that does not exist.

use std::collections::HashMap;

use cacheplane_model::limits;

use super::parse_measurement;
use crate::FileError;

/// Many formats list each link once for each direction.
const MAX_RAW_LINKS: usize = 2 * limits::LINKS;

/// What has been read from one topology file.
#[derive(Default)]
pub(super) struct Topology {
    /// The file's name, without its folder.
    pub(super) file_name: String,
    /// Add to these only with [`Topology::add_node`].
    pub(super) nodes: Vec<Node>,
    pub(super) links: Vec<RawLink>,
    pub(super) coordinates: Coordinates,
    pub(super) notes: Notes,
    /// Each node's index in `nodes`, by its id.
    node_indexes: HashMap<String, usize>,
}

/// What the positions of a file's nodes mean.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Coordinates {
    /// Longitude and latitude in degrees. This is assumed until the file shows otherwise.
    #[default]
    Degrees,
    /// Positions on a plane, in an unknown unit such as pixels.
    Planar,
}

impl Topology {
    pub(super) fn new(file_name: &str) -> Self {
        Self {
            file_name: file_name.into(),
            ..Self::default()
        }
    }

    /// The index in `nodes` of the node with this id.
    pub(super) fn node_index(&self, id: &str) -> Option<usize> {
        self.node_indexes.get(id).copied()
    }

    /// Adds a node whose id must be new. `line` is where the file defines it, if that is known.
    pub(super) fn add_node(&mut self, line: Option<usize>, node: Node) -> Result<(), FileError> {
        if self.nodes.len() >= limits::ROUTERS {
            let cause = format!("the file is past the limit of {} nodes", limits::ROUTERS);
            return Err(FileError::at_optional(line, cause));
        }
        let earlier = self.node_indexes.insert(node.id.clone(), self.nodes.len());
        if earlier.is_some() {
            let cause = format!("two nodes have the id {:?}", node.id);
            return Err(FileError::at_optional(line, cause));
        }
        self.nodes.push(node);
        Ok(())
    }

    /// Returns the node with this id, and adds it first if it is new. This is for formats in which
    /// a link may mention a node that has not been defined.
    pub(super) fn find_or_add_node(
        &mut self,
        line: usize,
        id: &str,
    ) -> Result<&mut Node, FileError> {
        let index = match self.node_index(id) {
            Some(index) => index,
            None => {
                self.add_node(Some(line), Node::new(id))?;
                self.nodes.len() - 1
            }
        };
        Ok(&mut self.nodes[index])
    }

    /// Adds a link. Its ends are looked up later, so its nodes may come after it in the file.
    pub(super) fn add_link(&mut self, link: RawLink) -> Result<(), FileError> {
        if self.links.len() >= MAX_RAW_LINKS {
            let cause = format!("the file is past the limit of {} links", limits::LINKS);
            return Err(FileError::new(cause));
        }
        self.links.push(link);
        Ok(())
    }
}

/// Sentences for the user about what was assumed, in the order in which they arose.
#[derive(Default)]
pub(super) struct Notes {
    sentences: Vec<String>,
}

impl Notes {
    pub(super) fn add(&mut self, sentence: String) {
        self.sentences.push(sentence);
    }

    /// Adds a note such as "3 self-loops were dropped", unless the count is 0.
    pub(super) fn add_count(&mut self, count: usize, rest_of_sentence: &str) {
        if count > 0 {
            self.add(format!("{count} {rest_of_sentence}"));
        }
    }

    pub(super) fn into_sentences(self) -> Vec<String> {
        self.sentences
    }
}

/// A node of the file, which will become a router.
#[derive(Default)]
pub(super) struct Node {
    /// What the file's links call it.
    pub(super) id: String,
    /// What people call it.
    pub(super) label: Option<String>,
    /// The longitude, if the coordinates are degrees.
    pub(super) x: Option<f64>,
    /// The latitude, if the coordinates are degrees.
    pub(super) y: Option<f64>,
    /// Whether it only passes packets on, with no users and no store.
    pub(super) is_switch: bool,
}

/// Both coordinates of a node.
#[derive(Clone, Copy)]
pub(super) struct Position {
    pub(super) x: f64,
    pub(super) y: f64,
}

impl Node {
    pub(super) fn new(id: &str) -> Self {
        Self {
            id: id.trim().into(),
            ..Self::default()
        }
    }

    /// Returns `None` unless the node has both coordinates.
    pub(super) fn position(&self) -> Option<Position> {
        Some(Position {
            x: self.x?,
            y: self.y?,
        })
    }

    /// Takes an attribute under any of its usual names, and ignores one that is unknown.
    pub(super) fn set_attribute(&mut self, key: &str, value: &str) {
        let value = value.trim();
        match key.to_ascii_lowercase().as_str() {
            "label" if !value.is_empty() => self.label = Some(value.into()),
            // A label is preferred to a name, whichever of them comes first.
            "name" if !value.is_empty() && self.label.is_none() => self.label = Some(value.into()),
            "longitude" | "lon" | "lng" | "long" => self.x = parse_measurement(value),
            "latitude" | "lat" => self.y = parse_measurement(value),
            _ => {}
        }
    }
}

/// A link of the file, which graph formats call an edge.
#[derive(Default)]
pub(super) struct RawLink {
    /// The ids of the two nodes.
    pub(super) ends: [String; 2],
    /// Where the file defines it, if that is known.
    pub(super) line: Option<usize>,
    pub(super) delay_ms: Option<f64>,
    pub(super) length_km: Option<f64>,
    pub(super) bandwidth_mbps: Option<f64>,
}

impl RawLink {
    pub(super) fn new(line: Option<usize>, from: &str, to: &str) -> Self {
        Self {
            ends: [from.trim().into(), to.trim().into()],
            line,
            ..Self::default()
        }
    }

    /// Takes an attribute under any of its usual names, and ignores one that is unknown.
    ///
    /// The value may end in a unit. An empty value means that the amount is not known.
    pub(super) fn set_attribute(&mut self, key: &str, value: &str) -> Result<(), FileError> {
        let (field, units) = match key.to_ascii_lowercase().as_str() {
            "delay" | "delay_ms" | "latency" | "latency_ms" => (&mut self.delay_ms, DELAY_UNITS),
            "dist" | "distance" | "length" | "km" => (&mut self.length_km, LENGTH_UNITS),
            "bw" | "bandwidth_mbps" => (&mut self.bandwidth_mbps, BANDWIDTH_UNITS),
            _ => return Ok(()),
        };
        let value = value.trim().to_lowercase();
        *field = parse_amount(&value, units);
        if field.is_none() && !value.is_empty() {
            let cause = format!(
                "a link's {key} must be a finite amount that is not negative, but is {value:?}"
            );
            return Err(FileError::at_optional(self.line, cause));
        }
        Ok(())
    }
}

/// A unit that may follow a number.
struct Unit {
    /// In lower case. It is empty for a number without a unit.
    suffix: &'static str,
    /// What to multiply the number by, to get the unit of the field in [`RawLink`].
    scale: f64,
}

impl Unit {
    const fn new(suffix: &'static str, scale: f64) -> Self {
        Self { suffix, scale }
    }
}

const DELAY_UNITS: &[Unit] = &[
    Unit::new("", 1.0),
    Unit::new("ms", 1.0),
    Unit::new("s", 1e3),
    Unit::new("us", 1e-3),
    Unit::new("µs", 1e-3),
    Unit::new("ns", 1e-6),
];

const LENGTH_UNITS: &[Unit] = &[Unit::new("", 1.0), Unit::new("km", 1.0)];

const BANDWIDTH_UNITS: &[Unit] = &[
    Unit::new("", 1.0),
    Unit::new("bps", 1e-6),
    Unit::new("kbps", 1e-3),
    Unit::new("mbps", 1.0),
    Unit::new("gbps", 1e3),
    Unit::new("b/s", 1e-6),
    Unit::new("kb/s", 1e-3),
    Unit::new("mb/s", 1.0),
    Unit::new("gb/s", 1e3),
];

/// Reads a number that is not negative, followed by one of `units`.
fn parse_amount(text: &str, units: &[Unit]) -> Option<f64> {
    let amount = units.iter().find_map(|unit| {
        let number = text.strip_suffix(unit.suffix)?;
        Some(parse_measurement(number)? * unit.scale)
    })?;
    (amount >= 0.0).then_some(amount)
}
