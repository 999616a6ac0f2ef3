//! GraphML, as the Internet Topology Zoo, networkx, Gephi and yEd write it.

use std::collections::HashMap;

use super::{Edge, Filled, Node, Topology, xml};
use crate::FileError;

pub(super) fn read(text: &str, topology: &mut Topology) -> Filled {
    let mut keys: HashMap<String, String> = HashMap::new();
    // Attributes that wait for their node or edge to end, each with that element's depth.
    let mut pending: Vec<(usize, String, String)> = Vec::new();
    xml::walk(text, |outer, element| {
        let (line, root) = (Some(element.line), outer.first().unwrap_or(element));
        if root.name != "graphml" {
            return Err(FileError::at(
                root.line,
                format!("<{}> begins neither GraphML nor SNDlib XML", root.name),
            ));
        }
        let owner = outer
            .iter()
            .rposition(|outer| matches!(outer.name.as_str(), "node" | "edge" | "graph"));
        let owner = owner.filter(|&depth| outer[depth].name != "graph");
        let own = pending.partition_point(|held| held.0 < outer.len());
        match (element.name.as_str(), owner) {
            ("key", _) => {
                let id = element.required("id")?;
                keys.insert(
                    id.into(),
                    element.attribute("attr.name").unwrap_or(id).into(),
                );
            }
            ("data", Some(depth)) => {
                let key = element.required("key")?;
                pending.push((
                    depth,
                    keys.get(key).map_or(key, String::as_str).into(),
                    element.text.clone(),
                ));
            }
            ("NodeLabel", Some(depth)) => {
                pending.push((depth, "name".into(), element.text.clone()))
            }
            ("node", _) => {
                let mut node = Node::new(element.required("id")?);
                pending
                    .drain(own..)
                    .for_each(|(_, key, value)| node.set(&key, &value));
                topology.add_node(line, node)?;
            }
            ("edge", _) => {
                let mut edge = Edge::new(
                    line,
                    element.required("source")?,
                    element.required("target")?,
                );
                pending
                    .drain(own..)
                    .try_for_each(|(_, key, value)| edge.set(&key, &value))?;
                topology.add_edge(edge)?;
            }
            _ => {}
        }
        Ok(())
    })
}
