//! Walks through an XML document element by element, without building a tree of it.
//!
//! Entities that the document itself declares are never expanded. A file therefore cannot make the
//! reader open other files, or blow a few bytes up into gigabytes.

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::MAX_DEPTH;
use crate::FileError;

/// Further attributes of an element are ignored, which bounds the work for one element.
const MAX_ATTRIBUTES: usize = 256;

/// An XML element, without its children.
pub(super) struct Element {
    /// The name, without any namespace prefix.
    pub(super) name: String,
    /// The line on which it starts.
    pub(super) line: usize,
    /// The text directly inside it.
    pub(super) text: String,
    attributes: Vec<Attribute>,
}

struct Attribute {
    name: String,
    value: String,
}

impl Element {
    fn new(start: &BytesStart<'_>, line: usize) -> Result<Self, FileError> {
        let attributes = read_attributes(start).map_err(|error| FileError::at(line, error))?;
        Ok(Self {
            name: start.local_name().as_ref().to_owned(),
            line,
            text: String::new(),
            attributes,
        })
    }

    pub(super) fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes
            .iter()
            .find(|attribute| attribute.name == name)
            .map(|attribute| attribute.value.as_str())
    }

    pub(super) fn required_attribute(&self, name: &str) -> Result<&str, FileError> {
        self.attribute(name)
            .ok_or_else(|| FileError::at(self.line, format!("<{}> has no {name}", self.name)))
    }
}

fn read_attributes(start: &BytesStart<'_>) -> Result<Vec<Attribute>, quick_xml::Error> {
    let mut attributes = Vec::new();
    for attribute in start.attributes().take(MAX_ATTRIBUTES) {
        let attribute = attribute?;
        let value = attribute.normalized_value(XmlVersion::Implicit1_0)?;
        attributes.push(Attribute {
            name: attribute.key.as_ref().to_owned(),
            value: value.into_owned(),
        });
    }
    Ok(attributes)
}

pub(super) fn is_xml(text: &str) -> bool {
    text.trim_start().starts_with('<')
}

/// What [`walk`] calls with an element's ancestors, outermost first, and with the element.
pub(super) type OnEnd<'a> = dyn FnMut(&[Element], &Element) -> Result<(), FileError> + 'a;

/// Calls `on_end` at the end of each element, so children come before their parent.
pub(super) fn walk(text: &str, on_end: &mut OnEnd<'_>) -> Result<(), FileError> {
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    let mut lines = LineCounter::new(text);
    let mut open: Vec<Element> = Vec::new();
    loop {
        let line = lines.line_at(reader.buffer_position() as usize);
        let event = reader
            .read_event()
            .map_err(|error| FileError::at(line, error))?;
        match event {
            Event::Start(start) => {
                if open.len() >= MAX_DEPTH {
                    let cause = format!("elements nest past the limit of {MAX_DEPTH}");
                    return Err(FileError::at(line, cause));
                }
                open.push(Element::new(&start, line)?);
            }
            Event::End(_) => {
                if let Some(element) = open.pop() {
                    on_end(&open, &element)?;
                }
            }
            Event::Text(part) => append_text(&mut open, &part.xml10_content()),
            Event::CData(part) => append_text(&mut open, &part.xml10_content()),
            Event::GeneralRef(entity) => {
                let written = format!("&{};", entity.xml10_content());
                append_text(&mut open, &unescape(&written));
            }
            Event::Eof => {
                let Some(innermost) = open.last() else {
                    return Ok(());
                };
                let cause = format!("the file ends inside <{}>", innermost.name);
                return Err(FileError::at(line, cause));
            }
            _ => {}
        }
    }
}

/// Expands XML's own entities, such as `&amp;`. Text with any other entity is left as it is.
pub(super) fn unescape(text: &str) -> std::borrow::Cow<'_, str> {
    quick_xml::escape::unescape(text).unwrap_or(text.into())
}

/// Adds text to the innermost open element. Text outside the root is dropped.
fn append_text(open: &mut [Element], text: &str) {
    if let Some(innermost) = open.last_mut() {
        innermost.text.push_str(text);
    }
}

/// Turns rising byte offsets into line numbers, and looks at each byte of the text only once.
struct LineCounter<'a> {
    text: &'a [u8],
    /// How far the text has been counted.
    offset: usize,
    /// The line at `offset`, counted from 1.
    line: usize,
}

impl<'a> LineCounter<'a> {
    fn new(text: &'a str) -> Self {
        Self {
            text: text.as_bytes(),
            offset: 0,
            line: 1,
        }
    }

    fn line_at(&mut self, offset: usize) -> usize {
        let offset = offset.clamp(self.offset, self.text.len());
        let passed = &self.text[self.offset..offset];
        self.line += passed.iter().filter(|&&byte| byte == b'\n').count();
        self.offset = offset;
        self.line
    }
}
