//! The records that NFD's management is made of: parameters, filters and the entries of datasets.
//!
//! A record is a list of TLV elements, called fields. The constants here are their TLV types, as
//! NFD numbers them. A type from 128 up means different things in different records.

use std::fmt;
use std::time::{SystemTime, UNIX_EPOCH};

use cacheplane_ndn::name::{GENERIC, NAME};
use cacheplane_ndn::{InterestBuilder, Malformed, Name, NameBuf, tlv};

use super::status;

/// The answer to a command. It holds a status code, a status text and parameters.
pub const CONTROL_RESPONSE: u64 = 101;
/// How a command ended: 200 for success, and 400 or more for a failure.
pub const STATUS_CODE: u64 = 102;
/// How a command ended, in words.
pub const STATUS_TEXT: u64 = 103;
/// The record of parameters in a command or in its answer.
pub const CONTROL_PARAMETERS: u64 = 104;
/// The number of a face. In most commands, 0 means the sender's own face.
pub const FACE_ID: u64 = 105;
/// The cost of a route. The lowest is preferred.
pub const COST: u64 = 106;
/// A record that holds the name of a forwarding strategy.
pub const STRATEGY: u64 = 107;
/// The switches of a face, a route or the store, one in each bit.
pub const FLAGS: u64 = 108;
/// The time until a route or a face expires, in milliseconds.
pub const EXPIRATION_PERIOD: u64 = 109;
/// Who added a route, such as 0 for an application. It has nothing to do with a provider's origin.
pub const ORIGIN: u64 = 111;
/// The bits of [`FLAGS`] that a command changes.
pub const MASK: u64 = 112;
/// The remote end of a face, such as `udp4://192.0.2.1:6363`.
pub const URI: u64 = 114;
/// One record of a dataset.
pub const ENTRY: u64 = 128;
/// A record within an [`ENTRY`]: a route in `rib/list`, or a next hop in `fib/list`.
pub const INNER_ENTRY: u64 = 129;
/// The local end of a face, or the address of a listening socket.
pub const LOCAL_URI: u64 = 129;
/// The size of the store, in packets. In the answer to `cs/erase`, the most that one call erases.
pub const CAPACITY: u64 = 131;
/// How many packets `cs/erase` may erase, or has erased.
pub const COUNT: u64 = 132;
/// Whether a face is local (1) or not (0).
pub const FACE_SCOPE: u64 = 132;
/// Whether a face is persistent (0), on-demand (1) or permanent (2).
pub const FACE_PERSISTENCY: u64 = 133;
/// The kind of link under a face. All the agent's faces are point-to-point (0).
pub const LINK_TYPE: u64 = 134;
/// The largest frame that a face sends in one piece, in bytes.
pub const MTU: u64 = 137;

/// A record. Its fields stay in the order in which they were added, so add them in the order that
/// the protocol gives: some readers accept no other.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Fields(Vec<u8>);

impl Fields {
    /// Reads a record from its encoded fields. Checks their framing, and the value of each field
    /// that is always a number or a name.
    pub fn parse(value: &[u8]) -> Result<Self, Malformed> {
        for element in tlv::elements(value) {
            let (kind, field) = element?;
            match kind {
                NAME => {
                    Name::parse(field)?;
                }
                STRATEGY => {
                    Name::parse(tlv::read_whole(field, NAME)?)?;
                }
                FACE_ID | COST | FLAGS | EXPIRATION_PERIOD | ORIGIN | MASK | COUNT
                | FACE_PERSISTENCY | MTU => {
                    tlv::read_integer(field)?;
                }
                _ => {}
            }
        }
        Ok(Self(value.into()))
    }

    /// The encoded fields, with no element around them.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// The value of the first field of type `kind`.
    pub fn get(&self, kind: u64) -> Option<&[u8]> {
        tlv::find(&self.0, kind)
    }

    /// The first field of type `kind`, if it is a number.
    pub fn number(&self, kind: u64) -> Option<u64> {
        tlv::read_integer(self.get(kind)?).ok()
    }

    /// The first field of type `kind`, if it is UTF-8 text.
    pub fn text(&self, kind: u64) -> Option<&str> {
        str::from_utf8(self.get(kind)?).ok()
    }

    /// The record's Name field.
    pub fn name(&self) -> Option<Name<'_>> {
        self.get(NAME).map(Name::from_validated)
    }

    /// Every field of type `kind`, each read as a record. Malformed ones are left out.
    pub fn records(&self, kind: u64) -> impl Iterator<Item = Self> {
        tlv::elements(&self.0)
            .map_while(Result::ok)
            .filter(move |&(found, _)| found == kind)
            .filter_map(|(_, value)| Self::parse(value).ok())
    }

    /// Adds a field whose value is bytes, text or another record.
    pub fn with(mut self, kind: u64, value: impl AsRef<[u8]>) -> Self {
        tlv::write(&mut self.0, kind, value.as_ref());
        self
    }

    /// Adds a field whose value is a number. Adds nothing for `None`.
    pub fn with_number(mut self, kind: u64, number: impl Into<Option<u64>>) -> Self {
        if let Some(number) = number.into() {
            tlv::write_integer(&mut self.0, kind, number);
        }
        self
    }

    /// Adds a field for each pair of a type and a number.
    pub fn with_numbers(mut self, numbers: impl IntoIterator<Item = (u64, u64)>) -> Self {
        for (kind, number) in numbers {
            self = self.with_number(kind, number);
        }
        self
    }

    /// Adds a Name field.
    pub fn with_name(self, name: Name<'_>) -> Self {
        self.with(NAME, name.as_bytes())
    }

    /// Adds each record as a field of type `kind`.
    pub fn with_records(mut self, kind: u64, records: impl IntoIterator<Item = Self>) -> Self {
        for record in records {
            self = self.with(kind, record);
        }
        self
    }

    /// The encoded, signed Interest that gives these parameters to a command such as
    /// `rib/register`.
    pub fn command(&self, command: &str) -> Vec<u8> {
        let parameters = Self::default().with(CONTROL_PARAMETERS, self);
        let mut name = management_name(command);
        name.push(GENERIC, parameters.as_bytes());
        let interest = InterestBuilder {
            must_be_fresh: true,
            signed_at: Some(unix_ms()),
            ..InterestBuilder::new(name.as_name(), fastrand::u32(..))
        };
        interest.build()
    }

    /// The parameters in the answer to a command, given the content of that Data packet.
    ///
    /// If the command failed, the error is its status, such as `404 there is no face 9`. If the
    /// answer is malformed, the error says how.
    pub fn from_response(content: &[u8]) -> Result<Self, String> {
        read_response(content).map_err(|failure| failure.to_string())
    }
}

impl AsRef<[u8]> for Fields {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

/// Why the answer to a command gives no parameters.
pub(crate) enum Failure {
    /// The answer cannot be read.
    Malformed(Malformed),
    /// The answer has a status other than 200.
    Refused { code: u64, text: String },
}

impl fmt::Display for Failure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Malformed(fault) => write!(formatter, "{fault}"),
            Self::Refused { code, text } => write!(formatter, "{code} {text}"),
        }
    }
}

/// Like [`Fields::from_response`], but a failure keeps its status code.
pub(crate) fn read_response(content: &[u8]) -> Result<Fields, Failure> {
    let response = tlv::read_whole(content, CONTROL_RESPONSE)
        .and_then(Fields::parse)
        .map_err(Failure::Malformed)?;
    let code = response.number(STATUS_CODE).unwrap_or(0);
    if code != status::OK {
        let text = response.text(STATUS_TEXT).unwrap_or_default().to_owned();
        return Err(Failure::Refused { code, text });
    }
    let parameters = response.records(CONTROL_PARAMETERS).next();
    Ok(parameters.unwrap_or_default())
}

/// The full name of a command or a dataset: `faces/list` gives `/localhost/nfd/faces/list`.
pub fn management_name(path: &str) -> NameBuf {
    let mut name = NameBuf::default().child("localhost").child("nfd");
    for component in path.split('/') {
        name = name.child(component);
    }
    name
}

/// The time as management's records give it: in milliseconds since the Unix epoch.
pub(super) fn unix_ms() -> u64 {
    SystemTime::now()
        .duration_since(UNIX_EPOCH)
        .map_or(0, |since| since.as_millis() as u64)
}
