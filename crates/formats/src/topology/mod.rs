//! Topology files. Each format is one file, listed in [`FORMATS`], and fills in the same [`Topology`].

mod brite;
mod convert;
mod gml;
mod graphml;
mod minindn;
mod ndnsim;
mod node_link;
mod rocketfuel;
mod sndlib;
mod xml;

use std::collections::HashMap;

use cacheplane_model::limits;

use crate::FileError;

/// For XML elements and GML lists. Real files nest six deep.
const MAX_DEPTH: usize = 64;

type Filled = Result<(), FileError>;

struct Format {
    name: &'static str,
    recognises: fn(&str) -> bool,
    read: fn(&str, &mut Topology) -> Filled,
}

const FORMATS: [Format; 10] = [
    Format {
        name: "SNDlib XML",
        recognises: sndlib::is_xml,
        read: sndlib::read_xml,
    },
    Format {
        name: "GraphML",
        recognises: xml::is_xml,
        read: graphml::read,
    },
    Format {
        name: "node-link JSON",
        recognises: node_link::recognises,
        read: node_link::read,
    },
    Format {
        name: "SNDlib",
        recognises: sndlib::is_native,
        read: sndlib::read_native,
    },
    Format {
        name: "BRITE",
        recognises: brite::recognises,
        read: brite::read,
    },
    Format {
        name: "Mini-NDN",
        recognises: minindn::recognises,
        read: minindn::read,
    },
    Format {
        name: "ndnSIM",
        recognises: ndnsim::recognises,
        read: ndnsim::read,
    },
    Format {
        name: "GML",
        recognises: gml::recognises,
        read: gml::read,
    },
    Format {
        name: "Rocketfuel map",
        recognises: rocketfuel::is_map,
        read: rocketfuel::read_map,
    },
    Format {
        name: "Rocketfuel link list",
        recognises: rocketfuel::is_list,
        read: rocketfuel::read_list,
    },
];

#[derive(Default)]
struct Node {
    id: String,
    label: Option<String>,
    /// Longitude and latitude, or x and y.
    position: [Option<f64>; 2],
    switch: bool,
}

#[derive(Default)]
struct Edge {
    ends: [String; 2],
    line: Option<usize>,
    delay_ms: Option<f64>,
    km: Option<f64>,
    bandwidth_mbps: Option<f64>,
}

/// A file's nodes and edges, as it wrote them.
#[derive(Default)]
pub(crate) struct Topology {
    nodes: Vec<Node>,
    by_id: HashMap<String, usize>,
    edges: Vec<Edge>,
    /// Whether positions are known not to be degrees.
    planar: bool,
    /// Whether the numbers of a Rocketfuel list are routing weights.
    weights: bool,
    notes: Vec<String>,
}

/// `None` if the text is in no topology format.
pub(crate) fn read(text: &str, file_name: &str) -> Result<Option<Topology>, FileError> {
    let Some(format) = FORMATS.iter().find(|format| (format.recognises)(text)) else {
        return Ok(None);
    };
    let mut topology = Topology {
        weights: file_name.to_lowercase().contains("weight"),
        ..Topology::default()
    };
    let in_format = |error: FileError| FileError {
        cause: format!("{} (read as {})", error.cause, format.name),
        ..error
    };
    (format.read)(text, &mut topology).map_err(in_format)?;
    topology.notes.insert(0, format!("read as {}", format.name));
    Ok(Some(topology))
}

impl Topology {
    fn add_node(&mut self, line: Option<usize>, node: Node) -> Filled {
        let refuse = |cause: String| {
            Err(FileError {
                line,
                ..FileError::new(cause)
            })
        };
        if self.nodes.len() >= limits::ROUTERS {
            return refuse(format!(
                "the file is past the limit of {} nodes",
                limits::ROUTERS
            ));
        }
        if self
            .by_id
            .insert(node.id.clone(), self.nodes.len())
            .is_some()
        {
            return refuse(format!("two nodes have the id {:?}", node.id));
        }
        self.nodes.push(node);
        Ok(())
    }

    /// For formats in which a link may bring a node with it.
    fn imply_node(&mut self, line: usize, id: &str) -> Filled {
        if self.by_id.contains_key(id) {
            Ok(())
        } else {
            self.add_node(Some(line), Node::new(id))
        }
    }

    fn add_edge(&mut self, edge: Edge) -> Filled {
        if self.edges.len() >= 2 * limits::LINKS {
            return Err(FileError::new(format!(
                "the file is past the limit of {} links",
                limits::LINKS
            )));
        }
        self.edges.push(edge);
        Ok(())
    }
}

impl Node {
    fn new(id: &str) -> Self {
        Self {
            id: id.trim().into(),
            ..Self::default()
        }
    }

    /// Takes an attribute under any of its usual names.
    fn set(&mut self, key: &str, value: &str) {
        let value = value.trim();
        match key.to_ascii_lowercase().as_str() {
            "label" if !value.is_empty() => self.label = Some(value.into()),
            "name" if !value.is_empty() => _ = self.label.get_or_insert(value.into()),
            "longitude" | "lon" | "lng" | "long" => self.position[0] = number(value),
            "latitude" | "lat" => self.position[1] = number(value),
            _ => {}
        }
    }
}

impl Edge {
    fn new(line: Option<usize>, a: &str, b: &str) -> Self {
        Self {
            ends: [a.trim().into(), b.trim().into()],
            line,
            ..Self::default()
        }
    }

    /// Takes an attribute under any of its usual names.
    fn set(&mut self, key: &str, value: &str) -> Filled {
        let (target, units): (_, &[_]) = match key.to_ascii_lowercase().as_str() {
            "delay" | "delay_ms" | "latency" | "latency_ms" => (
                &mut self.delay_ms,
                &[
                    ("", 1.0),
                    ("ms", 1.0),
                    ("s", 1e3),
                    ("us", 1e-3),
                    ("µs", 1e-3),
                    ("ns", 1e-6),
                ],
            ),
            "dist" | "distance" | "length" | "km" => (&mut self.km, &[("", 1.0), ("km", 1.0)]),
            "bw" | "bandwidth_mbps" => (&mut self.bandwidth_mbps, &BANDWIDTH_UNITS),
            _ => return Ok(()),
        };
        let value = value.trim().to_lowercase();
        let amount = units
            .iter()
            .find_map(|(unit, scale)| Some(number(value.strip_suffix(unit)?)? * scale));
        *target = amount.filter(|amount| *amount >= 0.0);
        if target.is_none() && !value.is_empty() {
            let cause = format!(
                "a link's {key} must be a finite amount that is not negative, but is {value:?}"
            );
            return Err(FileError {
                line: self.line,
                ..FileError::new(cause)
            });
        }
        Ok(())
    }
}

const BANDWIDTH_UNITS: [(&str, f64); 9] = [
    ("", 1.0),
    ("bps", 1e-6),
    ("kbps", 1e-3),
    ("mbps", 1.0),
    ("gbps", 1e3),
    ("b/s", 1e-6),
    ("kb/s", 1e-3),
    ("mb/s", 1.0),
    ("gb/s", 1e3),
];

fn number(text: &str) -> Option<f64> {
    crate::number::parse_number(text.trim(), crate::number::DecimalMark::Either).ok()
}

/// Lines that hold more than a `#` comment, trimmed, with their numbers.
fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..)
        .zip(text.lines().map(str::trim))
        .filter(|(_, line)| !line.is_empty() && !line.starts_with('#'))
}

/// Whether one of the first lines passes a test. A title or some settings may stand above it.
fn opens_with(text: &str, test: impl Fn(&str) -> bool) -> bool {
    lines(text).take(40).any(|(_, line)| test(line))
}
