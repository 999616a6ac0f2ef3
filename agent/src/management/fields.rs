//! The flat records that NFD's management is made of: parameters, filters and the entries of datasets.

use cacheplane_ndn::name::{GENERIC, NAME};
use cacheplane_ndn::{InterestBuilder, Malformed, Name, NameBuf, tlv};

pub const CONTROL_RESPONSE: u64 = 101;
pub const STATUS_CODE: u64 = 102;
pub const STATUS_TEXT: u64 = 103;
pub const CONTROL_PARAMETERS: u64 = 104;
pub const FACE_ID: u64 = 105;
pub const COST: u64 = 106;
pub const STRATEGY: u64 = 107;
pub const FLAGS: u64 = 108;
pub const EXPIRATION_PERIOD: u64 = 109;
pub const ORIGIN: u64 = 111;
pub const MASK: u64 = 112;
pub const URI: u64 = 114;
/// Each record of a dataset, and each record within one.
pub const ENTRY: u64 = 128;
pub const INNER_ENTRY: u64 = 129;
pub const LOCAL_URI: u64 = 129;
pub const CAPACITY: u64 = 131;
pub const COUNT: u64 = 132;
pub const FACE_SCOPE: u64 = 132;
pub const FACE_PERSISTENCY: u64 = 133;
pub const LINK_TYPE: u64 = 134;
pub const MTU: u64 = 137;

/// Elements in the order that they were added, which is the order that readers insist on.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Fields(Vec<u8>);

impl Fields {
    /// Checks the framing, and every field that must be a number or a name.
    pub fn parse(value: &[u8]) -> Result<Self, Malformed> {
        for element in tlv::elements(value) {
            match element? {
                (NAME, name) => drop(Name::parse(name)?),
                (STRATEGY, inner) => drop(Name::parse(tlv::read_whole(inner, NAME)?)?),
                (
                    FACE_ID | COST | FLAGS | EXPIRATION_PERIOD | ORIGIN | MASK | COUNT
                    | FACE_PERSISTENCY | MTU,
                    number,
                ) => {
                    tlv::read_integer(number)?;
                }
                _ => {}
            }
        }
        Ok(Self(value.into()))
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    pub fn get(&self, kind: u64) -> Option<&[u8]> {
        tlv::find(&self.0, kind)
    }

    pub fn number(&self, kind: u64) -> Option<u64> {
        tlv::read_integer(self.get(kind)?).ok()
    }

    pub fn text(&self, kind: u64) -> Option<&str> {
        str::from_utf8(self.get(kind)?).ok()
    }

    pub fn name(&self) -> Option<Name<'_>> {
        self.get(NAME).map(Name::from_validated)
    }

    /// The records of one type within this one.
    pub fn records(&self, kind: u64) -> impl Iterator<Item = Self> {
        let elements = tlv::elements(&self.0).map_while(Result::ok);
        elements
            .filter(move |element| element.0 == kind)
            .filter_map(|element| Self::parse(element.1).ok())
    }

    pub fn with(mut self, kind: u64, value: impl AsRef<[u8]>) -> Self {
        tlv::write(&mut self.0, kind, value.as_ref());
        self
    }

    /// Adds nothing for `None`.
    pub fn with_number(mut self, kind: u64, number: impl Into<Option<u64>>) -> Self {
        number
            .into()
            .into_iter()
            .for_each(|number| tlv::write_integer(&mut self.0, kind, number));
        self
    }

    pub fn with_numbers(self, numbers: impl IntoIterator<Item = (u64, u64)>) -> Self {
        numbers.into_iter().fold(self, |fields, (kind, number)| {
            fields.with_number(kind, number)
        })
    }

    pub fn with_name(self, name: Name<'_>) -> Self {
        self.with(NAME, name.as_bytes())
    }

    pub fn with_records(self, kind: u64, records: impl IntoIterator<Item = Self>) -> Self {
        records
            .into_iter()
            .fold(self, |fields, record| fields.with(kind, record))
    }

    /// The signed Interest that gives these parameters to a command such as `rib/register`.
    pub fn command(&self, command: &str) -> Vec<u8> {
        let mut name = management_name(command);
        name.push(
            GENERIC,
            Self::default().with(CONTROL_PARAMETERS, self).as_bytes(),
        );
        let signed_at = Some(super::unix_ms());
        InterestBuilder {
            must_be_fresh: true,
            signed_at,
            ..InterestBuilder::new(name.as_name(), fastrand::u32(..))
        }
        .build()
    }

    /// The parameters in a command's reply, or its status if that is a refusal.
    pub fn from_response(content: &[u8]) -> Result<Self, String> {
        let response = tlv::read_whole(content, CONTROL_RESPONSE)
            .and_then(Self::parse)
            .map_err(|fault| fault.to_string())?;
        match response.number(STATUS_CODE).unwrap_or(0) {
            200 => Ok(response
                .records(CONTROL_PARAMETERS)
                .next()
                .unwrap_or_default()),
            code => Err(format!(
                "{code} {}",
                response.text(STATUS_TEXT).unwrap_or_default()
            )),
        }
    }
}

impl AsRef<[u8]> for Fields {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

/// The name of a command or dataset such as `faces/list`.
pub fn management_name(path: &str) -> NameBuf {
    ["localhost", "nfd"]
        .into_iter()
        .chain(path.split('/'))
        .fold(NameBuf::default(), |name, part| name.child(part))
}
