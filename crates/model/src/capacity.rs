//! An amount of space in a store, as a number of packets or as a size in bytes.

use std::fmt;
use std::str::FromStr;

use serde::de::{self, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use utoipa::openapi::{ObjectBuilder, OneOfBuilder, RefOr, Schema, Type};

/// The bytes of content that one packet of space stands for, when space is given as a size.
pub const PACKET_CONTENT: u64 = 1024;

/// A unit in which a size can be written.
struct Unit {
    symbol: &'static str,
    bytes: u64,
}

impl Unit {
    const fn new(symbol: &'static str, bytes: u64) -> Self {
        Self { symbol, bytes }
    }
}

const BYTE: Unit = Unit::new("B", 1);

/// A size is written in the first of these units that gives a whole number.
const UNITS: [Unit; 9] = [
    Unit::new("TB", 1_000_000_000_000),
    Unit::new("TiB", 1 << 40),
    Unit::new("GB", 1_000_000_000),
    Unit::new("GiB", 1 << 30),
    Unit::new("MB", 1_000_000),
    Unit::new("MiB", 1 << 20),
    Unit::new("kB", 1_000),
    Unit::new("KiB", 1 << 10),
    BYTE,
];

/// An amount of space in a store.
///
/// It is written as a whole number of packets, or as a size such as `"100 MB"` or `"1.5 GiB"`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Capacity {
    /// This many packets, whatever their sizes.
    Packets(u64),
    /// This many bytes of content, in at most one packet for every [`PACKET_CONTENT`] bytes.
    Bytes(u64),
}

impl Capacity {
    /// The most packets that fit in this space.
    pub fn packets(self) -> u64 {
        match self {
            Self::Packets(packets) => packets,
            Self::Bytes(bytes) => bytes / PACKET_CONTENT,
        }
    }
}

impl FromStr for Capacity {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim();
        if let Ok(packets) = text.parse() {
            return Ok(Self::Packets(packets));
        }
        match parse_size(text) {
            Some(bytes) => Ok(Self::Bytes(bytes)),
            None => Err(format!(
                "{text:?} is neither a whole number of packets, 0 or more, \
                 nor a size such as \"100 MB\""
            )),
        }
    }
}

/// Reads a number and a unit, and returns the bytes. The case of the unit is ignored.
fn parse_size(text: &str) -> Option<u64> {
    let (number, symbol) = text.split_at(text.find(char::is_alphabetic)?);
    let number: f64 = number.trim().parse().ok()?;
    let unit = UNITS
        .iter()
        .find(|unit| unit.symbol.eq_ignore_ascii_case(symbol))?;
    (number >= 0.0).then(|| (number * unit.bytes as f64).round() as u64)
}

impl fmt::Display for Capacity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Packets(packets) => write!(f, "{packets}"),
            Self::Bytes(bytes) => {
                let unit = UNITS
                    .iter()
                    .find(|unit| bytes >= unit.bytes && bytes.is_multiple_of(unit.bytes))
                    .unwrap_or(&BYTE);
                write!(f, "{} {}", bytes / unit.bytes, unit.symbol)
            }
        }
    }
}

impl Serialize for Capacity {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::Packets(packets) => serializer.serialize_u64(packets),
            Self::Bytes(_) => serializer.collect_str(self),
        }
    }
}

impl<'de> Deserialize<'de> for Capacity {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(CapacityVisitor)
    }
}

/// Accepts either an integer or a string.
struct CapacityVisitor;

impl Visitor<'_> for CapacityVisitor {
    type Value = Capacity;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a whole number of packets, or a size such as \"100 MB\"")
    }

    fn visit_u64<E: de::Error>(self, packets: u64) -> Result<Capacity, E> {
        Ok(Capacity::Packets(packets))
    }

    fn visit_i64<E: de::Error>(self, packets: i64) -> Result<Capacity, E> {
        u64::try_from(packets)
            .map(Capacity::Packets)
            .map_err(|_| E::custom(format!("must not be negative, but is {packets}")))
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Capacity, E> {
        text.parse().map_err(E::custom)
    }
}

impl utoipa::PartialSchema for Capacity {
    fn schema() -> RefOr<Schema> {
        let packets = ObjectBuilder::new()
            .schema_type(Type::Integer)
            .minimum(Some(0));
        let size = ObjectBuilder::new()
            .schema_type(Type::String)
            .examples(["100 MB"]);
        OneOfBuilder::new().item(packets).item(size).into()
    }
}

impl utoipa::ToSchema for Capacity {}
