//! Rocketfuel's router maps (.cch) and link lists (.intra).

use super::{Edge, Filled, Topology, lines, number};
use crate::FileError;

fn is_id(word: &str) -> bool {
    word.parse::<i64>().is_ok()
}

pub(super) fn is_map(text: &str) -> bool {
    let mut words = lines(text)
        .take(1)
        .flat_map(|(_, line)| line.split_whitespace());
    words.next().is_some_and(is_id)
        && words
            .next()
            .is_some_and(|word| word.starts_with(['@', '=']))
}

/// A line is `id @place … -> <id> … {-id} … =name rN`. Negative ids are routers of other networks.
pub(super) fn read_map(text: &str, topology: &mut Topology) -> Filled {
    for (line, content) in lines(text) {
        let words: Vec<&str> = content.split_whitespace().collect();
        if !is_id(words[0]) {
            return Err(FileError::at(
                line,
                format!("{:?} is not a router's number", words[0]),
            ));
        }
        topology.imply_node(line, words[0])?;
        let place = words
            .get(1)
            .and_then(|word| word.strip_prefix('@'))
            .and_then(|place| place.split(',').next());
        topology.nodes[topology.by_id[words[0]]].label =
            Some(format!("{}-{}", place.unwrap_or("external"), words[0]));
        for word in words.iter().filter(|word| word.starts_with(['<', '{'])) {
            let neighbour = word[1..].strip_suffix(['>', '}']).filter(|id| is_id(id));
            let neighbour = neighbour
                .ok_or_else(|| FileError::at(line, format!("{word:?} is not a neighbour")))?;
            topology.imply_node(line, neighbour)?;
            topology.add_edge(Edge::new(Some(line), words[0], neighbour))?;
        }
    }
    Ok(())
}

fn link(line: &str) -> Option<[&str; 3]> {
    let words: [&str; 3] = line
        .split_whitespace()
        .take(4)
        .collect::<Vec<_>>()
        .try_into()
        .ok()?;
    (!line.contains('=') && number(words[2]).is_some()).then_some(words)
}

pub(super) fn is_list(text: &str) -> bool {
    lines(text)
        .next()
        .is_some_and(|(_, line)| link(line).is_some())
}

pub(super) fn read_list(text: &str, topology: &mut Topology) -> Filled {
    for (line, content) in lines(text) {
        let [a, b, value] = link(content)
            .ok_or_else(|| FileError::at(line, "a link is two routers and a number"))?;
        [a, b]
            .iter()
            .try_for_each(|id| topology.imply_node(line, id))?;
        let mut edge = Edge::new(Some(line), a, b);
        if !topology.weights {
            edge.set("latency", value)?;
        }
        topology.add_edge(edge)?;
    }
    topology.notes.push(match topology.weights {
        true => "by the file's name its numbers are routing weights, not delays; latencies.intra has those".into(),
        false => "the third column is taken as delay in ms".into(),
    });
    Ok(())
}
