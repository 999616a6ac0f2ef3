//! Node-link JSON, as networkx, D3 and TopoHub write it.

use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::{Map, Value};

use super::{Edge, Filled, Node, Topology};
use crate::{FileError, Syntax, parse_document};

#[derive(Deserialize)]
struct Graph {
    nodes: Vec<Map<String, Value>>,
    #[serde(alias = "links")]
    edges: Vec<Map<String, Value>>,
}

pub(super) fn recognises(text: &str) -> bool {
    #[derive(Deserialize)]
    struct Keys {
        nodes: Option<IgnoredAny>,
    }
    let has_nodes = || {
        serde_json::from_str(text).map_or(!text.contains("\"routers\""), |keys: Keys| {
            keys.nodes.is_some()
        })
    };
    Syntax::of(text) == Syntax::Json && has_nodes()
}

fn text_of(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Null => String::new(),
        other => other.to_string(),
    }
}

pub(super) fn read(text: &str, topology: &mut Topology) -> Filled {
    let graph: Graph = parse_document(text, Syntax::Json, |_| Ok(()))?;
    for (index, fields) in graph.nodes.iter().enumerate() {
        // D3's links count the nodes where these have no id.
        let mut node = Node::new(&fields.get("id").map_or(index.to_string(), text_of));
        let coordinate = |axis| {
            text_of(fields.get("pos")?.get(axis)?)
                .parse()
                .ok()
                .filter(|at: &f64| at.is_finite())
        };
        node.position = [0, 1].map(coordinate);
        fields
            .iter()
            .for_each(|(key, value)| node.set(key, &text_of(value)));
        topology.add_node(None, node)?;
    }
    for (index, fields) in graph.edges.iter().enumerate() {
        let end = |key| {
            fields
                .get(key)
                .map(text_of)
                .ok_or_else(|| FileError::new(format!("link {index} has no {key}")))
        };
        let mut edge = Edge::new(None, &end("source")?, &end("target")?);
        fields
            .iter()
            .try_for_each(|(key, value)| edge.set(key, &text_of(value)))?;
        topology.add_edge(edge)?;
    }
    Ok(())
}
