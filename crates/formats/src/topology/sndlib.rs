//! SNDlib's native and XML formats. Demands and admissible paths look like links, and are not.

use super::{Edge, Filled, Node, Topology, lines, number, opens_with, xml};
use crate::FileError;

pub(super) fn is_native(text: &str) -> bool {
    opens_with(text, |line| {
        line.starts_with("?SNDlib") || (line.len() < 20 && line.replace(' ', "") == "NODES(")
    })
}

pub(super) fn read_native(text: &str, topology: &mut Topology) -> Filled {
    let mut section = None;
    for (line, content) in lines(text) {
        let words = content
            .split('#')
            .next()
            .unwrap_or_default()
            .split(|c: char| c.is_whitespace() || "()".contains(c));
        let words: Vec<&str> = words.filter(|word| !word.is_empty()).take(3).collect();
        match (section, &words[..]) {
            (None, [name]) if content.contains('(') => section = Some(*name),
            (_, []) if content.starts_with(')') => {
                section = section.filter(|&name| name == "ADMISSIBLE_PATHS")
            }
            (Some("NODES"), [id, position @ ..]) => {
                let position = [0, 1].map(|axis| position.get(axis).and_then(|text| number(text)));
                topology.add_node(
                    Some(line),
                    Node {
                        position,
                        ..Node::new(id)
                    },
                )?;
            }
            (Some("LINKS"), [_, a, b]) => topology.add_edge(Edge::new(Some(line), a, b))?,
            (Some("LINKS"), _) => {
                return Err(FileError::at(line, "a link needs an id and two ends"));
            }
            _ => {}
        }
    }
    match section {
        Some(name @ ("NODES" | "LINKS")) => {
            Err(FileError::new(format!("the file ends inside {name}")))
        }
        _ => Ok(()),
    }
}

pub(super) fn is_xml(text: &str) -> bool {
    xml::is_xml(text) && text.contains("networkStructure")
}

pub(super) fn read_xml(text: &str, topology: &mut Topology) -> Filled {
    let (mut position, mut ends) = ([None; 2], [String::new(), String::new()]);
    xml::walk(text, |outer, element| {
        match (
            outer.last().map_or("", |parent| parent.name.as_str()),
            element.name.as_str(),
        ) {
            ("coordinates", axis @ ("x" | "y")) => {
                position[usize::from(axis == "y")] = number(&element.text)
            }
            ("link", end @ ("source" | "target")) => {
                ends[usize::from(end == "target")].clone_from(&element.text)
            }
            ("nodes", "node") => {
                let node = Node {
                    position: std::mem::take(&mut position),
                    ..Node::new(element.required("id")?)
                };
                topology.add_node(Some(element.line), node)?;
            }
            ("links", "link") => {
                let [a, b] = std::mem::take(&mut ends);
                topology.add_edge(Edge::new(Some(element.line), &a, &b))?;
            }
            (_, "nodes") => topology.planar = element.attribute("coordinatesType") == Some("pixel"),
            _ => {}
        }
        Ok(())
    })
}
