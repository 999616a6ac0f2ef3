//! GML, the Graph Modelling Language. A file is a series of keys, each with a word or a list.
//!
//! ```text
//! graph [
//!   node [ id 1 label "Berlin" ]
//!   edge [ source 1 target 2 ]
//! ]
//! ```

use super::{MAX_DEPTH, Node, RawLink, Topology, opening_lines, xml};
use crate::FileError;

const GRAPH_KEY: &str = "graph";

/// How many lines are searched for `graph [`. Only a few, such as `Creator`, come before it.
const SEARCHED_LINES: usize = 20;

/// How many lists are open inside a node or an edge: the graph's, and its own.
const ITEM_DEPTH: usize = 2;

pub(super) fn recognises(text: &str) -> bool {
    let mut lines = opening_lines(text).take(SEARCHED_LINES).peekable();
    while let Some(content) = lines.next() {
        let Some((key, after_key)) = content.split_at_checked(GRAPH_KEY.len()) else {
            continue;
        };
        // The bracket may stand on the next line.
        let value = if after_key.is_empty() {
            lines.peek().copied().unwrap_or_default()
        } else {
            after_key.trim_start()
        };
        if key.eq_ignore_ascii_case(GRAPH_KEY) && value.starts_with('[') {
            return true;
        }
    }
    false
}

/// A list whose `]` has not come yet.
struct OpenList<'a> {
    key: &'a str,
    line: usize,
}

/// A key whose value is a word.
struct Attribute<'a> {
    key: &'a str,
    value: &'a str,
}

pub(super) fn read(text: &str, topology: &mut Topology) -> Result<(), FileError> {
    let mut tokens = Tokens::new(text);
    let mut open: Vec<OpenList<'_>> = Vec::new();
    // The attributes of the node or edge that is open. Those of its inner lists are ignored.
    let mut attributes = Vec::new();
    while let Some(token) = tokens.next()? {
        let line = tokens.line;
        match token {
            Token::Word(key) => match tokens.next()? {
                Some(Token::Word(value)) => {
                    if open.len() == ITEM_DEPTH {
                        attributes.push(Attribute { key, value });
                    }
                }
                Some(Token::Open) => {
                    if open.len() >= MAX_DEPTH {
                        let cause = format!("lists nest past the limit of {MAX_DEPTH}");
                        return Err(FileError::at(line, cause));
                    }
                    open.push(OpenList { key, line });
                }
                Some(Token::Close) | None => {
                    return Err(FileError::at(line, format!("{key:?} has no value")));
                }
            },
            Token::Close => {
                let closes_item = open.len() == ITEM_DEPTH;
                let Some(list) = open.pop() else {
                    return Err(FileError::at(line, "a ] closes nothing"));
                };
                if closes_item {
                    add_item(topology, &list, &attributes)?;
                    attributes.clear();
                }
            }
            Token::Open => return Err(FileError::at(line, "a [ has no key")),
        }
    }
    if let Some(list) = open.last() {
        let cause = format!("the file ends inside this {}", list.key);
        return Err(FileError::at(list.line, cause));
    }
    Ok(())
}

/// Adds a list of the graph to the topology, if it is a node or an edge.
fn add_item(
    topology: &mut Topology,
    list: &OpenList<'_>,
    attributes: &[Attribute<'_>],
) -> Result<(), FileError> {
    let find = |key: &str| {
        let is_wanted = |attribute: &&Attribute<'_>| attribute.key.eq_ignore_ascii_case(key);
        attributes.iter().find(is_wanted).map(|found| found.value)
    };
    let missing = |key: &str| FileError::at(list.line, format!("the {} has no {key}", list.key));

    if list.key.eq_ignore_ascii_case("node") {
        let id = find("id").or_else(|| find("label"));
        let mut node = Node::new(id.ok_or_else(|| missing("id"))?);
        for attribute in attributes {
            // GML writes special characters as XML does.
            node.set_attribute(attribute.key, &xml::unescape(attribute.value));
        }
        topology.add_node(Some(list.line), node)?;
    } else if list.key.eq_ignore_ascii_case("edge") {
        let source = find("source").ok_or_else(|| missing("source"))?;
        let target = find("target").ok_or_else(|| missing("target"))?;
        let mut link = RawLink::new(Some(list.line), source, target);
        for attribute in attributes {
            link.set_attribute(attribute.key, attribute.value)?;
        }
        topology.add_link(link)?;
    }
    Ok(())
}

enum Token<'a> {
    /// `[`
    Open,
    /// `]`
    Close,
    /// A key, a number, or a string without its quotes.
    Word(&'a str),
}

/// Splits a text into tokens.
struct Tokens<'a> {
    /// The text that has not been read.
    rest: &'a str,
    /// The line on which `rest` starts.
    line: usize,
}

impl<'a> Tokens<'a> {
    fn new(text: &'a str) -> Self {
        Self {
            rest: text,
            line: 1,
        }
    }

    /// Returns the next token, or `None` at the end of the text.
    fn next(&mut self) -> Result<Option<Token<'a>>, FileError> {
        self.skip_space_and_comments();
        let token = match self.rest.chars().next() {
            None => return Ok(None),
            Some('[') => {
                self.take(1);
                Token::Open
            }
            Some(']') => {
                self.take(1);
                Token::Close
            }
            Some('"') => Token::Word(self.take_string()?),
            Some(_) => Token::Word(self.take_until(|c| c.is_whitespace() || "[]\"".contains(c))),
        };
        Ok(Some(token))
    }

    fn skip_space_and_comments(&mut self) {
        loop {
            self.take_until(|c| !c.is_whitespace());
            if !self.rest.starts_with('#') {
                return;
            }
            self.take_until(|c| c == '\n');
        }
    }

    /// Takes a quoted string, which may span lines, and returns what is between its quotes.
    fn take_string(&mut self) -> Result<&'a str, FileError> {
        let after_quote = &self.rest[1..];
        let Some((inside, _)) = after_quote.split_once('"') else {
            return Err(FileError::at(self.line, "a string is not closed"));
        };
        let both_quotes = 2;
        self.take(inside.len() + both_quotes);
        Ok(inside)
    }

    /// Takes the text before the first character that passes `is_end`, or else all that is left.
    fn take_until(&mut self, is_end: impl Fn(char) -> bool) -> &'a str {
        let length = self.rest.find(is_end).unwrap_or(self.rest.len());
        self.take(length)
    }

    /// Takes `length` bytes, and counts the lines that they end.
    fn take(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(length);
        self.rest = rest;
        self.line += taken.matches('\n').count();
        taken
    }
}
