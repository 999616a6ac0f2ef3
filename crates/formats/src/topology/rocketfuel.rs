//! The two formats of Rocketfuel, which mapped the networks of Internet providers.
//!
//! A router map (`.cch`) has a line for each router. Its neighbours are in angle brackets, or in
//! braces if they belong to another network. Such external routers have negative ids.
//!
//! ```text
//! id @place,country ... -> <id> <id> {-id} =name rN
//! ```
//!
//! A link list (`.intra`) has a line for each link. Its number is a delay in milliseconds in
//! `latencies.intra`, and a routing weight in `weights.intra`.
//!
//! ```text
//! from to number
//! ```

use super::{RawLink, Topology, content_lines, opening_lines, parse_measurement};
use crate::FileError;

fn is_router_id(word: &str) -> bool {
    word.parse::<i64>().is_ok()
}

pub(super) fn recognises_map(text: &str) -> bool {
    let first_line = opening_lines(text).next().unwrap_or_default();
    let mut words = first_line.split_whitespace();
    let id = words.next().unwrap_or_default();
    // An external router has no place, so its name comes second.
    let place_or_name = words.next().unwrap_or_default();
    is_router_id(id) && place_or_name.starts_with(['@', '='])
}

pub(super) fn read_map(text: &str, topology: &mut Topology) -> Result<(), FileError> {
    for (line, content) in content_lines(text) {
        read_router(line, content, topology)?;
    }
    Ok(())
}

/// Reads one line of a map.
fn read_router(line: usize, content: &str, topology: &mut Topology) -> Result<(), FileError> {
    let words: Vec<&str> = content.split_whitespace().collect();
    let id = words[0];
    if !is_router_id(id) {
        let cause = format!("{id:?} is not a router's number");
        return Err(FileError::at(line, cause));
    }
    let place = words.get(1).and_then(|word| parse_place(word));
    let node = topology.find_or_add_node(line, id)?;
    node.label = Some(format!("{}-{id}", place.unwrap_or("external")));

    for word in words {
        let Some(after_bracket) = word.strip_prefix(['<', '{']) else {
            continue;
        };
        let neighbour = match after_bracket.strip_suffix(['>', '}']) {
            Some(neighbour) if is_router_id(neighbour) => neighbour,
            _ => return Err(FileError::at(line, format!("{word:?} is not a neighbour"))),
        };
        topology.find_or_add_node(line, neighbour)?;
        topology.add_link(RawLink::new(Some(line), id, neighbour))?;
    }
    Ok(())
}

/// The town in a word such as `@Sydney,+Australia`.
fn parse_place(word: &str) -> Option<&str> {
    word.strip_prefix('@')?.split(',').next()
}

/// One line of a link list.
struct ListedLink<'a> {
    from: &'a str,
    to: &'a str,
    number: &'a str,
}

/// Returns `None` unless the line is two words and a number.
fn parse_listed_link(content: &str) -> Option<ListedLink<'_>> {
    // A line of TOML, such as `cache = 10`, would otherwise pass.
    if content.contains('=') {
        return None;
    }
    let mut words = content.split_whitespace();
    let from = words.next()?;
    let to = words.next()?;
    let number = words.next()?;
    let is_link = words.next().is_none() && parse_measurement(number).is_some();
    is_link.then_some(ListedLink { from, to, number })
}

pub(super) fn recognises_list(text: &str) -> bool {
    let first_line = opening_lines(text).next();
    first_line.and_then(parse_listed_link).is_some()
}

pub(super) fn read_list(text: &str, topology: &mut Topology) -> Result<(), FileError> {
    // Only the file's name tells weights from delays.
    let numbers_are_weights = topology.file_name.to_lowercase().contains("weight");
    for (line, content) in content_lines(text) {
        let Some(listed) = parse_listed_link(content) else {
            return Err(FileError::at(line, "a link is two routers and a number"));
        };
        topology.find_or_add_node(line, listed.from)?;
        topology.find_or_add_node(line, listed.to)?;
        let mut link = RawLink::new(Some(line), listed.from, listed.to);
        if !numbers_are_weights {
            link.set_attribute("latency", listed.number)?;
        }
        topology.add_link(link)?;
    }
    let note = if numbers_are_weights {
        "by the file's name its numbers are routing weights, not delays; latencies.intra has those"
    } else {
        "the third column is taken as delay in ms"
    };
    topology.notes.add(note.into());
    Ok(())
}
