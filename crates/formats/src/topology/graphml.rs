//! GraphML, as the Internet Topology Zoo, networkx, Gephi and yEd write it.
//!
//! ```text
//! <graphml>
//!   <key id="d0" attr.name="label"/>
//!   <graph>
//!     <node id="1"><data key="d0">Berlin</data></node>
//!     <edge source="1" target="2"/>
//! ```
//!
//! A `<key>` names an attribute, and a `<data>` gives its value for one node or edge. A node may
//! hold a whole graph, whose nodes are read like any others.

use std::collections::HashMap;

use super::xml::{self, Element};
use super::{Node, RawLink, Topology};
use crate::FileError;

pub(super) fn read(text: &str, topology: &mut Topology) -> Result<(), FileError> {
    let mut reader = Reader {
        topology,
        attribute_names: HashMap::new(),
        pending: Vec::new(),
    };
    xml::walk(text, &mut |ancestors, element| {
        reader.on_end(ancestors, element)
    })
}

struct Reader<'a> {
    topology: &'a mut Topology,
    /// The name of each attribute, by the id of its `<key>`.
    attribute_names: HashMap<String, String>,
    /// The attributes whose node or edge has not ended yet, in rising order of depth.
    pending: Vec<PendingAttribute>,
}

struct PendingAttribute {
    /// How many ancestors its node or edge has.
    owner_depth: usize,
    name: String,
    value: String,
}

impl Reader<'_> {
    fn on_end(&mut self, ancestors: &[Element], element: &Element) -> Result<(), FileError> {
        let root = ancestors.first().unwrap_or(element);
        if root.name != "graphml" {
            let cause = format!("<{}> begins neither GraphML nor SNDlib XML", root.name);
            return Err(FileError::at(root.line, cause));
        }
        match (element.name.as_str(), owner_depth(ancestors)) {
            ("key", _) => {
                let id = element.required_attribute("id")?;
                let name = element.attribute("attr.name").unwrap_or(id);
                self.attribute_names.insert(id.into(), name.into());
            }
            ("data", Some(owner_depth)) => {
                let key = element.required_attribute("key")?;
                let name = self.attribute_names.get(key).map_or(key, String::as_str);
                self.pending.push(PendingAttribute {
                    owner_depth,
                    name: name.into(),
                    value: element.text.clone(),
                });
            }
            // yEd keeps a node's label among its drawing instructions.
            ("NodeLabel", Some(owner_depth)) => self.pending.push(PendingAttribute {
                owner_depth,
                name: "name".into(),
                value: element.text.clone(),
            }),
            ("node", _) => self.add_node(element, ancestors.len())?,
            ("edge", _) => self.add_edge(element, ancestors.len())?,
            _ => {}
        }
        Ok(())
    }

    fn add_node(&mut self, element: &Element, depth: usize) -> Result<(), FileError> {
        let mut node = Node::new(element.required_attribute("id")?);
        for attribute in self.take_attributes(depth) {
            node.set_attribute(&attribute.name, &attribute.value);
        }
        self.topology.add_node(Some(element.line), node)
    }

    fn add_edge(&mut self, element: &Element, depth: usize) -> Result<(), FileError> {
        let source = element.required_attribute("source")?;
        let target = element.required_attribute("target")?;
        let mut link = RawLink::new(Some(element.line), source, target);
        for attribute in self.take_attributes(depth) {
            link.set_attribute(&attribute.name, &attribute.value)?;
        }
        self.topology.add_link(link)
    }

    /// Takes the attributes of the node or edge that ends at `depth`. Those of outer nodes stay.
    fn take_attributes(&mut self, depth: usize) -> impl Iterator<Item = PendingAttribute> {
        let first = self
            .pending
            .partition_point(|attribute| attribute.owner_depth < depth);
        self.pending.drain(first..)
    }
}

/// The depth of the node or edge that an element with these ancestors describes.
///
/// Returns `None` if the element describes a graph, or nothing.
fn owner_depth(ancestors: &[Element]) -> Option<usize> {
    let depth = ancestors
        .iter()
        .rposition(|ancestor| matches!(ancestor.name.as_str(), "node" | "edge" | "graph"))?;
    (ancestors[depth].name != "graph").then_some(depth)
}
