//! The configuration files of the emulator Mini-NDN.
//!
//! ```text
//! [nodes]
//! a: _
//! [switches]
//! s: _
//! [links]
//! a:s delay=10ms bw=5
//! ```
//!
//! Mini-NDN ignores the case of names, so a node's id is its name in lower case.

use super::{Node, RawLink, Topology, content_lines, opening_lines};
use crate::FileError;

const NODES: &str = "[nodes]";
const SWITCHES: &str = "[switches]";
const LINKS: &str = "[links]";

pub(super) fn recognises(text: &str) -> bool {
    opening_lines(text).any(|content| {
        content.eq_ignore_ascii_case(NODES) || content.eq_ignore_ascii_case(SWITCHES)
    })
}

pub(super) fn read(text: &str, topology: &mut Topology) -> Result<(), FileError> {
    let mut section = String::new();
    for (line, content) in content_lines(text) {
        let is_comment = content.starts_with(';');
        if is_comment {
            continue;
        }
        if content.starts_with('[') {
            section = content.to_lowercase();
            continue;
        }
        let (before_colon, after_colon) = content.split_once(':').unwrap_or((content, ""));
        let name = before_colon.split_whitespace().next().unwrap_or_default();
        match section.as_str() {
            NODES | SWITCHES => {
                let mut node = Node::new(&name.to_lowercase());
                node.label = Some(name.into());
                node.is_switch = section == SWITCHES;
                topology.add_node(Some(line), node)?;
            }
            LINKS => topology.add_link(read_link(line, name, after_colon)?)?,
            _ => {}
        }
    }
    Ok(())
}

/// Reads a link from the node `from`. The text after the colon has its other end and its settings.
fn read_link(line: usize, from: &str, after_colon: &str) -> Result<RawLink, FileError> {
    let mut words = after_colon.split_whitespace();
    let Some(to) = words.next() else {
        return Err(FileError::at(line, "a link is written as a:b delay=10ms"));
    };
    let mut link = RawLink::new(Some(line), &from.to_lowercase(), &to.to_lowercase());
    for word in words.take_while(|word| !word.starts_with('#')) {
        if let Some((key, value)) = word.split_once('=') {
            link.set_attribute(key, value)?;
        }
    }
    Ok(link)
}
