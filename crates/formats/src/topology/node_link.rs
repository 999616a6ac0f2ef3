//! Node-link JSON, as networkx, D3 and TopoHub write it.
//!
//! ```text
//! {"nodes": [{"id": 1, "name": "Berlin", "pos": [13.4, 52.5]}],
//!  "links": [{"source": 1, "target": 2, "delay": 0.8}]}
//! ```

use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::{Map, Value};

use super::{Node, RawLink, Topology};
use crate::number::parse_finite;
use crate::{FileError, Syntax, parse_document};

type Object = Map<String, Value>;

#[derive(Deserialize)]
struct Graph {
    nodes: Vec<Object>,
    #[serde(alias = "links")]
    edges: Vec<Object>,
}

/// Just enough of a document to tell a graph from a network file, which is JSON too.
#[derive(Deserialize)]
struct TopLevelKeys {
    nodes: Option<IgnoredAny>,
}

pub(super) fn recognises(text: &str) -> bool {
    if Syntax::of(text) != Syntax::Json {
        return false;
    }
    match serde_json::from_str::<TopLevelKeys>(text) {
        Ok(keys) => keys.nodes.is_some(),
        // Broken JSON goes to the reader that it was probably meant for, which then explains it.
        Err(_) => !text.contains("\"routers\""),
    }
}

pub(super) fn read(text: &str, topology: &mut Topology) -> Result<(), FileError> {
    let graph: Graph = parse_document(text, Syntax::Json, |_| Ok(()))?;
    for (index, object) in graph.nodes.iter().enumerate() {
        topology.add_node(None, read_node(index, object))?;
    }
    for (index, object) in graph.edges.iter().enumerate() {
        topology.add_link(read_link(index, object)?)?;
    }
    Ok(())
}

fn read_node(index: usize, object: &Object) -> Node {
    let id = match object.get("id") {
        Some(id) => to_text(id),
        // D3's links refer to such a node by its index.
        None => index.to_string(),
    };
    let mut node = Node::new(&id);
    if let Some(position) = object.get("pos") {
        node.x = position.get(0).and_then(to_coordinate);
        node.y = position.get(1).and_then(to_coordinate);
    }
    for (key, value) in object {
        node.set_attribute(key, &to_text(value));
    }
    node
}

fn read_link(index: usize, object: &Object) -> Result<RawLink, FileError> {
    let end = |key: &str| match object.get(key) {
        Some(id) => Ok(to_text(id)),
        None => Err(FileError::new(format!("link {index} has no {key}"))),
    };
    let mut link = RawLink::new(None, &end("source")?, &end("target")?);
    for (key, value) in object {
        link.set_attribute(key, &to_text(value))?;
    }
    Ok(link)
}

/// A value as the text that other formats would have, so that `1` and `"1"` are the same.
fn to_text(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Null => String::new(),
        other => other.to_string(),
    }
}

fn to_coordinate(value: &Value) -> Option<f64> {
    parse_finite(&to_text(value))
}
