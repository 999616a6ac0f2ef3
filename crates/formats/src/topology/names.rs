//! Chooses a name for each router that is unique, and safe in a path, a shell and an NDN name.

use std::collections::{HashMap, HashSet};

use super::{Node, Notes};

/// The longest name before any number is added. It leaves room for a folder in a socket's path.
const MAX_NAME_BYTES: usize = 40;

/// How much of a label is looked at. It is more than a name can hold, because some is dropped.
const MAX_LABEL_CHARACTERS: usize = 4 * MAX_NAME_BYTES;

/// What Python writes for a label that is missing.
const PYTHON_NONE: &str = "None";

/// Returns a name for each node, in the same order.
pub(super) fn choose(nodes: &[Node], notes: &mut Notes) -> Vec<String> {
    let mut names: Vec<String> = nodes.iter().map(preferred_name).collect();
    number_repeats(&mut names);

    let renamed = nodes
        .iter()
        .zip(&names)
        .filter(|&(node, name)| node.label.as_ref().unwrap_or(&node.id) != name)
        .count();
    notes.add_count(
        renamed,
        "routers were renamed, so that names are unique and safe in paths",
    );
    names
}

/// The safe form of the node's label, or of its id if nothing is left of the label.
fn preferred_name(node: &Node) -> String {
    if let Some(label) = &node.label
        && label != PYTHON_NONE
        && let Some(name) = safe_name(label)
    {
        return name;
    }
    safe_name(&node.id).unwrap_or_else(|| "router".into())
}

/// Reduces text to ASCII letters, digits, `-`, `_` and `.`, or returns `None` if nothing is left.
///
/// `São Paulo` becomes `Sao-Paulo`. The result neither starts nor ends with `.` or `-`.
fn safe_name(text: &str) -> Option<String> {
    let shortened: String = text.chars().take(MAX_LABEL_CHARACTERS).collect();
    let ascii = deunicode::deunicode(&shortened);
    let is_safe = |c: char| c.is_ascii_alphanumeric() || "-_.".contains(c);
    let words: Vec<&str> = ascii
        .split(|c| !is_safe(c))
        .filter(|word| !word.is_empty())
        .collect();
    let mut joined = words.join("-");
    joined.truncate(MAX_NAME_BYTES);
    let name = joined.trim_matches(['.', '-']);
    (!name.is_empty()).then(|| name.into())
}

/// Appends `-2`, `-3` and so on to each name that repeats an earlier one.
///
/// Case is ignored, because names become file names and some file systems ignore it.
fn number_repeats(names: &mut [String]) {
    // Every first use is reserved before any repeat is numbered. A node that is really called `x-2`
    // then keeps its name, and a second `x` becomes `x-3`.
    let mut taken = HashSet::new();
    let mut repeats = Vec::new();
    for name in names {
        let is_first_use = taken.insert(name.to_lowercase());
        if !is_first_use {
            repeats.push(name);
        }
    }

    // The last number tried for each name is kept, so that many repeats do not each start from 2.
    let mut last_numbers: HashMap<String, usize> = HashMap::new();
    for name in repeats {
        let number = last_numbers.entry(name.to_lowercase()).or_insert(1);
        loop {
            *number += 1;
            let numbered = format!("{name}-{number}");
            let is_free = taken.insert(numbered.to_lowercase());
            if is_free {
                *name = numbered;
                break;
            }
        }
    }
}
