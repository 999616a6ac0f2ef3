//! Walks an XML document, element by element. Entities that the document declares are never expanded.

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::{Filled, MAX_DEPTH};
use crate::FileError;

const MAX_ATTRIBUTES: usize = 256;

pub(super) struct Element {
    /// Without its namespace.
    pub name: String,
    pub line: usize,
    /// Its own text, without that of its children.
    pub text: String,
    attributes: Vec<(String, String)>,
}

impl Element {
    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes
            .iter()
            .find(|held| held.0 == name)
            .map(|held| held.1.as_str())
    }

    pub fn required(&self, name: &str) -> Result<&str, FileError> {
        self.attribute(name)
            .ok_or_else(|| FileError::at(self.line, format!("<{}> has no {name}", self.name)))
    }

    fn new(start: &BytesStart<'_>, line: usize) -> Result<Self, FileError> {
        let attributes = start.attributes().take(MAX_ATTRIBUTES).map(|attribute| {
            let attribute = attribute?;
            let value = attribute
                .normalized_value(XmlVersion::Implicit1_0)?
                .into_owned();
            Ok((attribute.key.as_ref().to_owned(), value))
        });
        let attributes = attributes
            .collect::<Result<_, quick_xml::Error>>()
            .map_err(|e| FileError::at(line, e))?;
        Ok(Self {
            name: start.local_name().as_ref().to_owned(),
            line,
            text: String::new(),
            attributes,
        })
    }
}

pub(super) fn is_xml(text: &str) -> bool {
    text.trim_start().starts_with('<')
}

/// Calls `closed` as each element ends, with the elements that it lies in, outermost first.
pub(super) fn walk(text: &str, mut closed: impl FnMut(&[Element], &Element) -> Filled) -> Filled {
    let (mut reader, mut open) = (Reader::from_str(text), Vec::<Element>::new());
    reader.config_mut().expand_empty_elements = true;
    let (mut line, mut counted) = (1, 0);
    loop {
        let position = (reader.buffer_position() as usize).clamp(counted, text.len());
        line += text.as_bytes()[counted..position]
            .iter()
            .filter(|&&byte| byte == b'\n')
            .count();
        counted = position;
        let mut append = |part: &str| {
            open.last_mut()
                .into_iter()
                .for_each(|element| element.text.push_str(part))
        };
        match reader
            .read_event()
            .map_err(|error| FileError::at(line, error))?
        {
            Event::Text(part) => append(&part.xml10_content()),
            Event::CData(part) => append(&part.xml10_content()),
            Event::GeneralRef(entity) => {
                let written = format!("&{};", entity.xml10_content());
                append(&quick_xml::escape::unescape(&written).unwrap_or(written.as_str().into()));
            }
            Event::Start(_) if open.len() >= MAX_DEPTH => {
                return Err(FileError::at(
                    line,
                    format!("elements nest past the limit of {MAX_DEPTH}"),
                ));
            }
            Event::Start(start) => open.push(Element::new(&start, line)?),
            Event::End(_) => open
                .pop()
                .map_or(Ok(()), |element| closed(&open, &element))?,
            Event::Eof => {
                let cut = |element: &Element| {
                    Err(FileError::at(
                        line,
                        format!("the file ends inside <{}>", element.name),
                    ))
                };
                return open.last().map_or(Ok(()), cut);
            }
            _ => {}
        }
    }
}
