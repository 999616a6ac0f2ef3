//! ndnSIM's annotated topologies. Their positions are for drawing only.

use super::{Edge, Filled, Node, Topology, lines, opens_with};
use crate::FileError;

pub(super) fn recognises(text: &str) -> bool {
    opens_with(text, |line| line.eq_ignore_ascii_case("router"))
}

pub(super) fn read(text: &str, topology: &mut Topology) -> Filled {
    let mut section = String::new();
    for (line, content) in lines(text) {
        let words: Vec<&str> = content
            .split_whitespace()
            .take_while(|word| !word.starts_with('#'))
            .take(5)
            .collect();
        match (section.as_str(), &words[..]) {
            (_, [title]) if ["router", "link"].contains(&title.to_lowercase().as_str()) => {
                section = title.to_lowercase()
            }
            ("router", [id, ..]) => topology.add_node(Some(line), Node::new(id))?,
            ("link", [a, b, rest @ ..]) => {
                let mut edge = Edge::new(Some(line), a, b);
                // ns-3 reads a rate without a unit as bits per second.
                let rate = rest
                    .first()
                    .map(|rate| rate.to_string() + if rate.ends_with('s') { "" } else { "bps" });
                edge.set("bw", &rate.unwrap_or_default())?;
                edge.set("delay", rest.get(2).unwrap_or(&""))?;
                topology.add_edge(edge)?;
            }
            ("link", _) => return Err(FileError::at(line, "a link needs two ends")),
            _ => {}
        }
    }
    Ok(())
}
