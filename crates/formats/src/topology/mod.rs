//! Makes a network of a topology file that was written for another tool.
//!
//! 1. The first of the [`FORMATS`] that recognises the text reads it into a [`Topology`], which
//!    holds the nodes and links just as the file has them.
//! 2. [`convert`] makes a valid network of that, and notes everything that it had to assume.
//!
//! To add a format, write a file with a function that recognises it and one that reads it, and add
//! a row to [`FORMATS`].

mod brite;
mod convert;
mod delays;
mod gml;
mod graphml;
mod minindn;
mod names;
mod ndnsim;
mod node_link;
mod raw;
mod rocketfuel;
mod sndlib;
mod xml;

use self::raw::{Node, Notes, RawLink, Topology};
use crate::number::{DecimalMark, parse_number};
use crate::{FileError, Loaded};

/// How deeply XML elements and GML lists may nest. Real files nest six deep.
const MAX_DEPTH: usize = 64;

/// How many lines are searched for the sign of a format. A title or settings may stand above it.
const OPENING_LINES: usize = 40;

/// A format of topology files.
struct Format {
    /// What notes and errors call it.
    name: &'static str,
    /// Whether a text looks like this format. It need not be valid.
    recognises: fn(&str) -> bool,
    /// Adds the nodes and links of a text to an empty topology.
    read: fn(&str, &mut Topology) -> Result<(), FileError>,
}

/// The formats, in the order in which they are tried. One whose test is loose comes after those
/// that it could be mistaken for: GraphML takes any XML, and a link list any three words.
const FORMATS: [Format; 10] = [
    Format {
        name: "SNDlib XML",
        recognises: sndlib::recognises_xml,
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
        recognises: sndlib::recognises_native,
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
        recognises: rocketfuel::recognises_map,
        read: rocketfuel::read_map,
    },
    Format {
        name: "Rocketfuel link list",
        recognises: rocketfuel::recognises_list,
        read: rocketfuel::read_list,
    },
];

/// Makes a valid network of a topology file. Returns `None` if the text is in no known format.
pub(crate) fn load(text: &str, file_name: &str) -> Result<Option<Loaded>, FileError> {
    let Some(format) = FORMATS.iter().find(|format| (format.recognises)(text)) else {
        return Ok(None);
    };
    let mut topology = Topology::new(file_name);
    topology.notes.add(format!("read as {}", format.name));
    if let Err(mut error) = (format.read)(text, &mut topology) {
        // The real fault may be that the file was taken for the wrong format.
        error.cause += &format!(" (read as {})", format.name);
        return Err(error);
    }
    convert::to_network(topology).map(Some)
}

/// Reads a coordinate, a delay or another measurement, with a point or a comma as its decimal mark.
fn parse_measurement(text: &str) -> Option<f64> {
    parse_number(text.trim(), DecimalMark::Either).ok()
}

/// The trimmed lines that are neither blank nor a `#` comment, each after its number from 1.
fn content_lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..)
        .zip(text.lines().map(str::trim))
        .filter(|(_, content)| !content.is_empty() && !content.starts_with('#'))
}

/// The first of the [`content_lines`], in which a format is recognised.
fn opening_lines(text: &str) -> impl Iterator<Item = &str> {
    content_lines(text)
        .take(OPENING_LINES)
        .map(|(_, content)| content)
}
