//! The annotated topologies of the simulator ndnSIM.
//!
//! ```text
//! router
//! name comment y x
//! link
//! from to bandwidth metric delay queue
//! ```
//!
//! The positions are only for drawing, so they are not read.

use super::{Node, RawLink, Topology, content_lines, opening_lines};
use crate::FileError;

/// A link's delay is its fifth word. Later words are not needed.
const WORDS_NEEDED: usize = 5;

#[derive(Clone, Copy)]
enum Section {
    Header,
    Routers,
    Links,
}

pub(super) fn recognises(text: &str) -> bool {
    opening_lines(text).any(|content| content.eq_ignore_ascii_case("router"))
}

pub(super) fn read(text: &str, topology: &mut Topology) -> Result<(), FileError> {
    let mut section = Section::Header;
    for (line, content) in content_lines(text) {
        let words: Vec<&str> = content
            .split_whitespace()
            .take_while(|word| !word.starts_with('#'))
            .take(WORDS_NEEDED)
            .collect();
        match (section, words.as_slice()) {
            (_, [title]) if title.to_lowercase() == "router" => section = Section::Routers,
            (_, [title]) if title.to_lowercase() == "link" => section = Section::Links,
            (Section::Routers, [name, ..]) => topology.add_node(Some(line), Node::new(name))?,
            (Section::Links, _) => topology.add_link(read_link(line, &words)?)?,
            _ => {}
        }
    }
    Ok(())
}

fn read_link(line: usize, words: &[&str]) -> Result<RawLink, FileError> {
    let [from, to, optional @ ..] = words else {
        return Err(FileError::at(line, "a link needs two ends"));
    };
    let mut link = RawLink::new(Some(line), from, to);
    if let [bandwidth, ..] = optional {
        // Every unit ends in `s`. Without one, ns-3 reads the number as bits per second.
        let missing_unit = if bandwidth.ends_with('s') { "" } else { "bps" };
        link.set_attribute("bw", &format!("{bandwidth}{missing_unit}"))?;
    }
    if let [_bandwidth, _metric, delay, ..] = optional {
        link.set_attribute("delay", delay)?;
    }
    Ok(link)
}
