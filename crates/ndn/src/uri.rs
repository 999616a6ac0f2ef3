//! Names as text (packet format 0.3, "NDN URI Scheme"), spelt as the library ndn-cxx spells them.
//!
//! A URI is a slash before each component. A component is written in one of these forms:
//!
//! | Text | Component |
//! |---|---|
//! | `a%20b` | A generic component, with `%` and two hexadecimal digits for an unusual byte |
//! | `seg=7` | An integer of a conventional type; also `off=`, `v=`, `t=` and `seq=` |
//! | `sha256digest=…` | A digest in hexadecimal; also `params-sha256=` |
//! | `32=a%20b` | A component of any other type, here 32 |
//! | `...` | An empty component. One that holds only periods is written with three more of them |

use std::fmt::{self, Write};
use std::str::FromStr;

use crate::name::{
    BYTE_OFFSET, FIRST_UNRESTRICTED_TYPE, GENERIC, IMPLICIT_DIGEST, PARAMETERS_DIGEST, SEGMENT,
    SEQUENCE, TIMESTAMP, VERSION,
};
use crate::signature::DIGEST_BYTES;
use crate::{Component, Name, NameBuf, tlv};

/// The longest encoded name that a URI may spell. It leaves room for a packet's other elements.
const MAX_NAME_BYTES: usize = 8000;

/// How much of an invalid component an error quotes, so that the message stays short.
const MAX_QUOTED_CHARACTERS: usize = 60;

/// Added to a component of nothing but periods, because `.` and `..` mean something else in a URI.
const EXTRA_PERIODS: &str = "...";

/// The text before the `=` that stands for a type of component.
struct Label {
    text: &'static str,
    kind: u16,
}

impl Label {
    const fn new(text: &'static str, kind: u16) -> Self {
        Self { text, kind }
    }
}

/// The components that are written as a decimal number.
const NUMBER_LABELS: [Label; 5] = [
    Label::new("seg", SEGMENT),
    Label::new("off", BYTE_OFFSET),
    Label::new("v", VERSION),
    Label::new("t", TIMESTAMP),
    Label::new("seq", SEQUENCE),
];

/// The components that are written in hexadecimal.
const DIGEST_LABELS: [Label; 2] = [
    Label::new("sha256digest", IMPLICIT_DIGEST),
    Label::new("params-sha256", PARAMETERS_DIGEST),
];

/// Why text is not the URI of a name.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum UriError {
    /// The text starts with neither `/` nor `ndn:/`.
    #[error("a name starts with \"/\"")]
    NotAbsolute,
    /// The encoded name would have more than 8,000 bytes.
    #[error("a name has at most {MAX_NAME_BYTES} bytes")]
    TooLong,
    /// One component is invalid.
    #[error("the name component {0:?} is invalid: {1}")]
    BadComponent(
        /// The component's text, or the start of it if it is long.
        String,
        /// What is wrong with it.
        &'static str,
    ),
}

impl NameBuf {
    /// Like [`NameBuf::assign_uri`], but the first slash may be left out, as it is in a trace's
    /// object ids or in part of a URL.
    pub fn assign_path(&mut self, path: &str) -> Result<(), UriError> {
        let is_uri = path.starts_with('/') || path.starts_with("ndn:");
        if is_uri {
            self.assign_uri(path)
        } else {
            self.assign_uri(&format!("/{path}"))
        }
    }

    /// Reads a URI whose first slash may be left out.
    pub fn from_path(path: &str) -> Result<Self, UriError> {
        let mut name = Self::default();
        name.assign_path(path)?;
        Ok(name)
    }

    /// Replaces this name with the one that `uri` spells, reusing the allocation.
    ///
    /// Repeated and final slashes are ignored. After an error, the name may hold part of the URI.
    pub fn assign_uri(&mut self, uri: &str) -> Result<(), UriError> {
        let path = uri.strip_prefix("ndn:").unwrap_or(uri);
        let components = path.strip_prefix('/').ok_or(UriError::NotAbsolute)?;
        self.assign(Name::default());
        for text in components.split('/').filter(|text| !text.is_empty()) {
            if let Err(cause) = push_component(self, text) {
                let quoted = text.chars().take(MAX_QUOTED_CHARACTERS).collect();
                return Err(UriError::BadComponent(quoted, cause));
            }
            if self.as_bytes().len() > MAX_NAME_BYTES {
                return Err(UriError::TooLong);
            }
        }
        Ok(())
    }
}

/// Appends the component that `text` spells, or says what is wrong with it.
fn push_component(name: &mut NameBuf, text: &str) -> Result<(), &'static str> {
    // Traces hold millions of names, and most components need none of the rules below.
    let is_plain = !text.bytes().any(|byte| matches!(byte, b'=' | b'%' | b'.'));
    if is_plain {
        name.push(GENERIC, text.as_bytes());
        return Ok(());
    }
    let Some((label, value)) = text.split_once('=') else {
        return push_escaped(name, GENERIC, text);
    };
    if let Some(known) = NUMBER_LABELS.iter().find(|known| known.text == label) {
        let number = value.parse().map_err(|_| "it needs a whole number")?;
        name.push_number(known.kind, number);
        return Ok(());
    }
    if let Some(known) = DIGEST_LABELS.iter().find(|known| known.text == label) {
        let digest = parse_digest(value).ok_or("a digest is 64 hexadecimal digits")?;
        name.push(known.kind, &digest);
        return Ok(());
    }
    match label.parse::<u16>() {
        Ok(kind) if kind >= FIRST_UNRESTRICTED_TYPE => push_escaped(name, kind, value),
        // Any other label is plain text, as in the query of a logged URL.
        _ => push_escaped(name, GENERIC, text),
    }
}

/// Appends a component whose value is written with percent escapes, or as periods.
fn push_escaped(name: &mut NameBuf, kind: u16, text: &str) -> Result<(), &'static str> {
    if !text.is_empty() && has_only_periods(text.as_bytes()) {
        let periods = text
            .strip_prefix(EXTRA_PERIODS)
            .ok_or("\".\" and \"..\" are reserved")?;
        name.push(kind, periods.as_bytes());
    } else if text.contains('%') {
        name.push(kind, &unescape(text.as_bytes()));
    } else {
        name.push(kind, text.as_bytes());
    }
    Ok(())
}

/// This is also true of no bytes at all.
fn has_only_periods(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte == b'.')
}

fn parse_digest(text: &str) -> Option<Vec<u8>> {
    let pairs = text.as_bytes().chunks(2);
    let digest: Vec<u8> = pairs.map(parse_hex_byte).collect::<Option<_>>()?;
    (digest.len() == DIGEST_BYTES).then_some(digest)
}

/// Reads exactly two hexadecimal digits.
fn parse_hex_byte(digits: &[u8]) -> Option<u8> {
    let [high, low] = *digits else {
        return None;
    };
    let high = char::from(high).to_digit(16)?;
    let low = char::from(low).to_digit(16)?;
    Some((high * 16 + low) as u8)
}

/// Replaces each `%XX` with its byte. A `%` without two hexadecimal digits stands for itself.
fn unescape(text: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(text.len());
    let mut rest = text;
    while let Some((&first, after_first)) = rest.split_first() {
        if first == b'%'
            && let Some((digits, after_escape)) = after_first.split_at_checked(2)
            && let Some(byte) = parse_hex_byte(digits)
        {
            bytes.push(byte);
            rest = after_escape;
        } else {
            bytes.push(first);
            rest = after_first;
        }
    }
    bytes
}

impl FromStr for NameBuf {
    type Err = UriError;

    fn from_str(uri: &str) -> Result<Self, UriError> {
        let mut name = Self::default();
        name.assign_uri(uri)?;
        Ok(name)
    }
}

impl fmt::Display for Component<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(label) = DIGEST_LABELS.iter().find(|label| label.kind == self.kind) {
            write!(f, "{}=", label.text)?;
            for byte in self.value {
                write!(f, "{byte:02x}")?;
            }
            return Ok(());
        }
        // An integer with leading zeros is a different component from its shortest form. It is
        // written as bytes, so that reading the URI gives the same name again.
        if let Some(label) = NUMBER_LABELS.iter().find(|label| label.kind == self.kind)
            && let Ok(number) = tlv::read_integer(self.value)
            && tlv::integer_size(number) == self.value.len()
        {
            return write!(f, "{}={number}", label.text);
        }
        if self.kind != GENERIC {
            write!(f, "{}=", self.kind)?;
        }
        write_escaped(f, self.value)
    }
}

fn write_escaped(f: &mut fmt::Formatter<'_>, value: &[u8]) -> fmt::Result {
    if has_only_periods(value) {
        f.write_str(EXTRA_PERIODS)?;
    }
    for &byte in value {
        // These are the unreserved characters of RFC 3986.
        if byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'.' | b'_' | b'~') {
            f.write_char(byte.into())?;
        } else {
            write!(f, "%{byte:02X}")?;
        }
    }
    Ok(())
}

impl fmt::Display for Name<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_empty() {
            return f.write_char('/');
        }
        for component in self.components() {
            write!(f, "/{component}")?;
        }
        Ok(())
    }
}

impl fmt::Debug for Name<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl fmt::Display for NameBuf {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.as_name(), f)
    }
}

impl fmt::Debug for NameBuf {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl serde::Serialize for NameBuf {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> serde::Deserialize<'de> for NameBuf {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let uri = String::deserialize(deserializer)?;
        uri.parse().map_err(serde::de::Error::custom)
    }
}
