//! GML: nested lists of keys and values.

use super::{Edge, Filled, MAX_DEPTH, Node, Topology, lines};
use crate::FileError;

enum Token<'a> {
    Open,
    Close,
    Word(&'a str),
}

struct Tokens<'a> {
    rest: &'a str,
    line: usize,
}

impl<'a> Tokens<'a> {
    fn take(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(length);
        (self.rest, self.line) = (rest, self.line + taken.matches('\n').count());
        taken
    }

    fn take_until(&mut self, end: impl Fn(char) -> bool) -> &'a str {
        self.take(self.rest.find(end).unwrap_or(self.rest.len()))
    }

    fn next(&mut self) -> Result<Option<Token<'a>>, FileError> {
        while self
            .rest
            .starts_with(|c: char| c.is_whitespace() || c == '#')
        {
            self.take_until(|c| !c.is_whitespace());
            if self.rest.starts_with('#') {
                self.take_until(|c| c == '\n');
            }
        }
        let Some(first) = self.rest.chars().next() else {
            return Ok(None);
        };
        Ok(Some(match first {
            '[' | ']' if self.take(1) == "[" => Token::Open,
            ']' => Token::Close,
            '"' => {
                let end = self.rest[1..]
                    .find('"')
                    .ok_or_else(|| FileError::at(self.line, "a string is not closed"))?;
                Token::Word(&self.take(end + 2)[1..=end])
            }
            _ => Token::Word(self.take_until(|c| c.is_whitespace() || "[]\"".contains(c))),
        }))
    }
}

pub(super) fn recognises(text: &str) -> bool {
    let opening: Vec<&str> = lines(text).take(20).map(|(_, line)| line).collect();
    opening.iter().enumerate().any(|(at, line)| {
        match line
            .get(..5)
            .filter(|word| word.eq_ignore_ascii_case("graph"))
        {
            Some(_) if line.len() == 5 => opening
                .get(at + 1)
                .is_some_and(|next| next.starts_with('[')),
            Some(_) => line[5..].trim_start().starts_with('['),
            None => false,
        }
    })
}

pub(super) fn read(text: &str, topology: &mut Topology) -> Filled {
    let (mut tokens, mut open, mut attributes) = (
        Tokens {
            rest: text,
            line: 1,
        },
        Vec::new(),
        Vec::new(),
    );
    while let Some(token) = tokens.next()? {
        let line = tokens.line;
        match token {
            Token::Word(key) => match tokens.next()? {
                Some(Token::Word(value)) if open.len() == 2 => attributes.push((key, value)),
                Some(Token::Word(_)) => {}
                Some(Token::Open) if open.len() < MAX_DEPTH => open.push((key, line)),
                Some(Token::Open) => {
                    return Err(FileError::at(
                        line,
                        format!("lists nest past the limit of {MAX_DEPTH}"),
                    ));
                }
                _ => return Err(FileError::at(line, format!("{key:?} has no value"))),
            },
            Token::Close => match open.pop() {
                Some((kind, line)) if open.len() == 1 => {
                    add(topology, kind, line, &std::mem::take(&mut attributes))?
                }
                Some(_) => {}
                None => return Err(FileError::at(line, "a ] closes nothing")),
            },
            Token::Open => return Err(FileError::at(line, "a [ has no key")),
        }
    }
    open.last().map_or(Ok(()), |(key, line)| {
        Err(FileError::at(
            *line,
            format!("the file ends inside this {key}"),
        ))
    })
}

fn add(topology: &mut Topology, kind: &str, line: usize, attributes: &[(&str, &str)]) -> Filled {
    let find = |wanted: &str| {
        let found = attributes
            .iter()
            .find(|held| held.0.eq_ignore_ascii_case(wanted));
        found
            .map(|held| held.1)
            .ok_or_else(|| FileError::at(line, format!("the {kind} has no {wanted}")))
    };
    if kind.eq_ignore_ascii_case("node") {
        let mut node = Node::new(find("id").or_else(|error| find("label").or(Err(error)))?);
        for &(key, value) in attributes {
            node.set(
                key,
                &quick_xml::escape::unescape(value).unwrap_or(value.into()),
            );
        }
        topology.add_node(Some(line), node)?;
    } else if kind.eq_ignore_ascii_case("edge") {
        let mut edge = Edge::new(Some(line), find("source")?, find("target")?);
        attributes
            .iter()
            .try_for_each(|(key, value)| edge.set(key, value))?;
        topology.add_edge(edge)?;
    }
    Ok(())
}
