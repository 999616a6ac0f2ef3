//! Mini-NDN's configuration files. Names ignore case, as they do in Mini-NDN.

use super::{Edge, Filled, Node, Topology, lines, opens_with};
use crate::FileError;

pub(super) fn recognises(text: &str) -> bool {
    opens_with(text, |line| {
        ["[nodes]", "[switches]"]
            .iter()
            .any(|title| line.eq_ignore_ascii_case(title))
    })
}

pub(super) fn read(text: &str, topology: &mut Topology) -> Filled {
    let mut section = String::new();
    for (line, content) in lines(text).filter(|(_, content)| !content.starts_with(';')) {
        if content.starts_with('[') {
            section = content.to_lowercase();
            continue;
        }
        let (name, rest) = content.split_once(':').unwrap_or((content, ""));
        let (name, mut words) = (
            name.split_whitespace().next().unwrap_or_default(),
            rest.split_whitespace(),
        );
        match section.as_str() {
            "[nodes]" | "[switches]" => {
                let (label, switch) = (Some(name.into()), section == "[switches]");
                topology.add_node(
                    Some(line),
                    Node {
                        label,
                        switch,
                        ..Node::new(&name.to_lowercase())
                    },
                )?;
            }
            "[links]" => {
                let other = words
                    .next()
                    .ok_or_else(|| FileError::at(line, "a link is written as a:b delay=10ms"))?;
                let mut edge = Edge::new(Some(line), &name.to_lowercase(), &other.to_lowercase());
                let mut settings = words
                    .take_while(|word| !word.starts_with('#'))
                    .filter_map(|word| word.split_once('='));
                settings.try_for_each(|(key, value)| edge.set(key, value))?;
                topology.add_edge(edge)?;
            }
            _ => {}
        }
    }
    Ok(())
}
