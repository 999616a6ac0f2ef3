//! The two formats of SNDlib, the library of network design problems. The native one is:
//!
//! ```text
//! NODES (
//!   Berlin ( 13.48 52.52 )
//! )
//! LINKS (
//!   L1 ( Berlin Leipzig ) ...
//! )
//! ```
//!
//! The XML format has the same parts. Both also list demands and admissible paths, which look like
//! links and must not be read as such.

use super::raw::Coordinates;
use super::xml::{self, Element};
use super::{Node, RawLink, Topology, content_lines, opening_lines, parse_measurement};
use crate::FileError;

/// A longer line is not the title `NODES (`, and is not copied to find that out.
const MAX_TITLE_BYTES: usize = 19;

/// An id and two coordinates, or an id and two ends. Later words are not needed.
const WORDS_NEEDED: usize = 3;

pub(super) fn recognises_native(text: &str) -> bool {
    let is_nodes_title =
        |content: &str| content.len() <= MAX_TITLE_BYTES && content.replace(' ', "") == "NODES(";
    opening_lines(text).any(|content| content.starts_with("?SNDlib") || is_nodes_title(content))
}

pub(super) fn read_native(text: &str, topology: &mut Topology) -> Result<(), FileError> {
    // The title of the section that is open.
    let mut section = None;
    for (line, content) in content_lines(text) {
        let words = first_words(content);
        match (section, words.as_slice()) {
            // This last section has nested brackets, so a `)` need not be its end. It stays open.
            (Some("ADMISSIBLE_PATHS"), _) => {}
            (None, [title]) if content.contains('(') => section = Some(*title),
            (_, []) if content.starts_with(')') => section = None,
            (Some("NODES"), [id, position @ ..]) => {
                let mut node = Node::new(id);
                node.x = position.first().and_then(|x| parse_measurement(x));
                node.y = position.get(1).and_then(|y| parse_measurement(y));
                topology.add_node(Some(line), node)?;
            }
            (Some("LINKS"), [_id, from, to]) => {
                topology.add_link(RawLink::new(Some(line), from, to))?;
            }
            (Some("LINKS"), _) => {
                return Err(FileError::at(line, "a link needs an id and two ends"));
            }
            _ => {}
        }
    }
    if let Some(title @ ("NODES" | "LINKS")) = section {
        return Err(FileError::new(format!("the file ends inside {title}")));
    }
    Ok(())
}

/// The first words of a line before any comment. Brackets count as white space.
fn first_words(content: &str) -> Vec<&str> {
    let before_comment = content.split('#').next().unwrap_or_default();
    before_comment
        .split(|c: char| c.is_whitespace() || c == '(' || c == ')')
        .filter(|word| !word.is_empty())
        .take(WORDS_NEEDED)
        .collect()
}

pub(super) fn recognises_xml(text: &str) -> bool {
    xml::is_xml(text) && text.contains("networkStructure")
}

pub(super) fn read_xml(text: &str, topology: &mut Topology) -> Result<(), FileError> {
    let mut reader = XmlReader {
        topology,
        x: None,
        y: None,
        source: String::new(),
        target: String::new(),
    };
    xml::walk(text, &mut |ancestors, element| {
        reader.on_end(ancestors, element)
    })
}

/// Children end before their parent, so their values wait here until their node or link ends.
struct XmlReader<'a> {
    topology: &'a mut Topology,
    x: Option<f64>,
    y: Option<f64>,
    source: String,
    target: String,
}

impl XmlReader<'_> {
    fn on_end(&mut self, ancestors: &[Element], element: &Element) -> Result<(), FileError> {
        let parent_name = ancestors.last().map_or("", |parent| parent.name.as_str());
        let line = Some(element.line);
        match (parent_name, element.name.as_str()) {
            ("coordinates", "x") => self.x = parse_measurement(&element.text),
            ("coordinates", "y") => self.y = parse_measurement(&element.text),
            ("link", "source") => self.source.clone_from(&element.text),
            ("link", "target") => self.target.clone_from(&element.text),
            ("nodes", "node") => {
                let mut node = Node::new(element.required_attribute("id")?);
                node.x = self.x.take();
                node.y = self.y.take();
                self.topology.add_node(line, node)?;
            }
            ("links", "link") => {
                let source = std::mem::take(&mut self.source);
                let target = std::mem::take(&mut self.target);
                let link = RawLink::new(line, &source, &target);
                self.topology.add_link(link)?;
            }
            (_, "nodes") => {
                self.topology.coordinates = match element.attribute("coordinatesType") {
                    Some("pixel") => Coordinates::Planar,
                    _ => Coordinates::Degrees,
                };
            }
            _ => {}
        }
        Ok(())
    }
}
