//! Names as text, in ndn-cxx's spelling.

use std::fmt::{self, Write};
use std::str::FromStr;

use crate::name::{GENERIC, IMPLICIT_DIGEST, PARAMETERS_DIGEST};
use crate::{Component, Name, NameBuf, tlv};

/// Leaves room in a packet for its other elements.
const MAX_NAME_SIZE: usize = 8000;
const NUMBERS: [(&str, u16); 5] = [("seg", 50), ("off", 52), ("v", 54), ("t", 56), ("seq", 58)];
const DIGESTS: [(&str, u16); 2] = [
    ("sha256digest", IMPLICIT_DIGEST),
    ("params-sha256", PARAMETERS_DIGEST),
];

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum UriError {
    #[error("a name starts with \"/\"")]
    NotAbsolute,
    #[error("a name has at most {MAX_NAME_SIZE} bytes")]
    TooLong,
    #[error("the name component {0:?} is invalid: {1}")]
    BadComponent(String, &'static str),
}

impl NameBuf {
    /// Takes a URI whose first slash may be left out, as in a trace's object ids or in the path of a URL.
    pub fn assign_path(&mut self, path: &str) -> Result<(), UriError> {
        let is_whole = path.starts_with('/') || path.starts_with("ndn:");
        if is_whole {
            self.assign_uri(path)
        } else {
            self.assign_uri(&format!("/{path}"))
        }
    }

    pub fn from_path(path: &str) -> Result<Self, UriError> {
        let mut name = Self::default();
        name.assign_path(path).map(|()| name)
    }

    /// Becomes the name that `uri` spells, in the same allocation.
    pub fn assign_uri(&mut self, uri: &str) -> Result<(), UriError> {
        let path = uri
            .strip_prefix("ndn:")
            .unwrap_or(uri)
            .strip_prefix('/')
            .ok_or(UriError::NotAbsolute)?;
        self.assign(Name::default());
        for text in path.split('/').filter(|text| !text.is_empty()) {
            push_component(self, text)
                .map_err(|why| UriError::BadComponent(text.chars().take(60).collect(), why))?;
            if self.as_bytes().len() > MAX_NAME_SIZE {
                return Err(UriError::TooLong);
            }
        }
        Ok(())
    }
}

fn push_component(name: &mut NameBuf, text: &str) -> Result<(), &'static str> {
    let (mut kind, mut value) = (GENERIC, text);
    if !text.bytes().any(|byte| matches!(byte, b'=' | b'%' | b'.')) {
        name.push(kind, text.as_bytes());
        return Ok(());
    }
    if let Some((label, rest)) = text.split_once('=') {
        if let Some(&(_, kind)) = NUMBERS.iter().find(|known| known.0 == label) {
            name.push_number(kind, rest.parse().map_err(|_| "it needs a whole number")?);
            return Ok(());
        }
        if let Some(&(_, kind)) = DIGESTS.iter().find(|known| known.0 == label) {
            let digest: Option<Vec<u8>> = rest.as_bytes().chunks(2).map(hex_byte).collect();
            name.push(
                kind,
                &digest
                    .filter(|bytes| bytes.len() == 32)
                    .ok_or("a digest is 64 hexadecimal digits")?,
            );
            return Ok(());
        }
        // Any other label is plain text, as in the query of a logged URL.
        if let Ok(number @ 3..) = label.parse() {
            (kind, value) = (number, rest);
        }
    }
    if value.bytes().all(|byte| byte == b'.') && !value.is_empty() {
        name.push(
            kind,
            value
                .as_bytes()
                .get(3..)
                .ok_or("\".\" and \"..\" are reserved")?,
        );
    } else if value.contains('%') {
        name.push(kind, &unescape(value.as_bytes()));
    } else {
        name.push(kind, value.as_bytes());
    }
    Ok(())
}

fn hex_byte(digits: &[u8]) -> Option<u8> {
    let [high, low] = *digits else { return None };
    Some((char::from(high).to_digit(16)? * 16 + char::from(low).to_digit(16)?) as u8)
}

fn unescape(mut text: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(text.len());
    while let Some(&first) = text.first() {
        let escaped = text.get(1..3).filter(|_| first == b'%').and_then(hex_byte);
        bytes.push(escaped.unwrap_or(first));
        text = &text[if escaped.is_some() { 3 } else { 1 }..];
    }
    bytes
}

impl FromStr for NameBuf {
    type Err = UriError;

    fn from_str(uri: &str) -> Result<Self, UriError> {
        let mut name = Self::default();
        name.assign_uri(uri).map(|()| name)
    }
}

impl fmt::Display for Component<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some((label, _)) = DIGESTS.iter().find(|known| known.1 == self.kind) {
            write!(f, "{label}=")?;
            return self
                .value
                .iter()
                .try_for_each(|byte| write!(f, "{byte:02x}"));
        }
        // A padded number is a different component from the shortest form, so it keeps its bytes.
        let number = tlv::read_integer(self.value)
            .ok()
            .filter(|&n| tlv::integer_size(n) == self.value.len());
        if let (Some((label, _)), Some(number)) =
            (NUMBERS.iter().find(|known| known.1 == self.kind), number)
        {
            return write!(f, "{label}={number}");
        }
        if self.kind != GENERIC {
            write!(f, "{}=", self.kind)?;
        }
        if self.value.iter().all(|&byte| byte == b'.') {
            f.write_str("...")?;
        }
        self.value.iter().try_for_each(|&byte| match byte {
            b'a'..=b'z' | b'A'..=b'Z' | b'0'..=b'9' | b'-' | b'.' | b'_' | b'~' => {
                f.write_char(byte.into())
            }
            _ => write!(f, "%{byte:02X}"),
        })
    }
}

impl fmt::Display for Name<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_empty() {
            return f.write_char('/');
        }
        self.components()
            .try_for_each(|component| write!(f, "/{component}"))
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
        String::deserialize(deserializer)?
            .parse()
            .map_err(serde::de::Error::custom)
    }
}
