//! An amount of cache, in packets or as a size.

use std::fmt;
use std::str::FromStr;

use serde::de::{self, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use utoipa::openapi::{ObjectBuilder, OneOfBuilder, RefOr, Schema, Type};

/// The bytes of content that one packet of space stands for.
pub const PACKET_CONTENT: u64 = 1024;

const UNITS: [(&str, u64); 9] = [
    ("TB", 1_000_000_000_000),
    ("TiB", 1 << 40),
    ("GB", 1_000_000_000),
    ("GiB", 1 << 30),
    ("MB", 1_000_000),
    ("MiB", 1 << 20),
    ("kB", 1_000),
    ("KiB", 1 << 10),
    ("B", 1),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Capacity {
    Packets(u64),
    /// Limits the bytes of content as well as the packets.
    Bytes(u64),
}

impl Capacity {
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
        let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
        let unit = UNITS
            .iter()
            .find(|known| known.0.eq_ignore_ascii_case(unit));
        match (number.trim().parse::<f64>(), unit) {
            (Ok(number), Some((_, scale))) if number >= 0.0 => {
                Ok(Self::Bytes((number * *scale as f64).round() as u64))
            }
            _ => Err(format!(
                "{text:?} is neither a whole number of packets, 0 or more, nor a size such as \"100 MB\""
            )),
        }
    }
}

impl fmt::Display for Capacity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Packets(packets) => write!(f, "{packets}"),
            Self::Bytes(bytes) => {
                let (unit, scale) = UNITS
                    .iter()
                    .find(|unit| bytes >= unit.1 && bytes % unit.1 == 0)
                    .unwrap_or(&("B", 1));
                write!(f, "{} {unit}", bytes / scale)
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
        struct Amount;

        impl Visitor<'_> for Amount {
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

        deserializer.deserialize_any(Amount)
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
