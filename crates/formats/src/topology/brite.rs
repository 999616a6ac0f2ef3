//! BRITE's output.

use super::{Edge, Filled, Node, Topology, lines, opens_with};
use crate::FileError;

pub(super) fn recognises(text: &str) -> bool {
    opens_with(text, |line| {
        line.strip_prefix("Topology:")
            .is_some_and(|rest| rest.trim_start().starts_with('('))
    })
}

pub(super) fn read(text: &str, topology: &mut Topology) -> Filled {
    let (mut section, mut promised) = ("", Vec::new());
    // BRITE's own C++ version leaves a NUL after the model line.
    for (line, content) in lines(text).filter(|(_, content)| !content.starts_with('\0')) {
        let words: Vec<&str> = content.split_whitespace().take(5).collect();
        match (section, &words[..]) {
            (_, ["Topology:", ..]) => {
                promised = content
                    .split(|c: char| !c.is_ascii_digit())
                    .filter_map(|word| word.parse().ok())
                    .collect();
            }
            (_, [title, ..]) if title.starts_with("Nodes:") || title.starts_with("Edges:") => {
                section = &title[..5]
            }
            ("Nodes", [id, ..]) => topology.add_node(Some(line), Node::new(id))?,
            ("Edges", [_, a, b, _, delay]) => {
                let mut edge = Edge::new(Some(line), a, b);
                // Links between autonomous systems have a delay of -1.
                if !delay.starts_with('-') {
                    edge.set("delay", delay)?;
                }
                topology.add_edge(edge)?;
            }
            ("Edges", _) => {
                return Err(FileError::at(
                    line,
                    "an edge needs an id, two ends, a length and a delay",
                ));
            }
            _ => {}
        }
    }
    match promised[..] {
        [nodes, edges] if (nodes, edges) != (topology.nodes.len(), topology.edges.len()) => {
            Err(FileError::new(format!(
                "the header promises {nodes} nodes and {edges} edges, but the file has {} and {}",
                topology.nodes.len(),
                topology.edges.len()
            )))
        }
        _ => Ok(()),
    }
}
