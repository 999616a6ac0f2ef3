//! The output of the topology generator BRITE.
//!
//! ```text
//! Topology: ( 2 Nodes, 1 Edges )
//! Nodes: ( 2 )
//! id x y ...
//! Edges: ( 1 )
//! id from to length delay ...
//! ```

use super::{Node, RawLink, Topology, content_lines, opening_lines};
use crate::FileError;

/// An edge's delay is its fifth word. Later words are not needed.
const WORDS_NEEDED: usize = 5;

#[derive(Clone, Copy)]
enum Section {
    Header,
    Nodes,
    Edges,
}

pub(super) fn recognises(text: &str) -> bool {
    opening_lines(text).any(|content| {
        let after_title = content.strip_prefix("Topology:");
        after_title.is_some_and(|rest| rest.trim_start().starts_with('('))
    })
}

pub(super) fn read(text: &str, topology: &mut Topology) -> Result<(), FileError> {
    let mut section = Section::Header;
    let mut promised_counts = Vec::new();
    for (line, content) in content_lines(text) {
        // BRITE's C++ version leaves a NUL after the line that names the model.
        if content.starts_with('\0') {
            continue;
        }
        let words: Vec<&str> = content.split_whitespace().take(WORDS_NEEDED).collect();
        match (section, words.as_slice()) {
            (_, ["Topology:", ..]) => promised_counts = whole_numbers_in(content),
            (_, [title, ..]) if title.starts_with("Nodes:") => section = Section::Nodes,
            (_, [title, ..]) if title.starts_with("Edges:") => section = Section::Edges,
            (Section::Nodes, [id, ..]) => topology.add_node(Some(line), Node::new(id))?,
            (Section::Edges, _) => topology.add_link(read_edge(line, &words)?)?,
            _ => {}
        }
    }
    check_counts(&promised_counts, topology)
}

fn whole_numbers_in(text: &str) -> Vec<usize> {
    text.split(|c: char| !c.is_ascii_digit())
        .filter_map(|digits| digits.parse().ok())
        .collect()
}

fn read_edge(line: usize, words: &[&str]) -> Result<RawLink, FileError> {
    let [_id, from, to, _length, delay] = words else {
        let cause = "an edge needs an id, two ends, a length and a delay";
        return Err(FileError::at(line, cause));
    };
    let mut link = RawLink::new(Some(line), from, to);
    // Links between autonomous systems have a delay of -1, which means that it is unknown.
    if !delay.starts_with('-') {
        link.set_attribute("delay", delay)?;
    }
    Ok(link)
}

/// Compares the counts in the first line with what was read, which finds a file that was cut short.
fn check_counts(promised_counts: &[usize], topology: &Topology) -> Result<(), FileError> {
    let &[promised_nodes, promised_edges] = promised_counts else {
        return Ok(());
    };
    let nodes = topology.nodes.len();
    let edges = topology.links.len();
    if nodes != promised_nodes || edges != promised_edges {
        return Err(FileError::new(format!(
            "the header promises {promised_nodes} nodes and {promised_edges} edges, \
             but the file has {nodes} and {edges}"
        )));
    }
    Ok(())
}
