//! Conversions and checks for the kinds of field that many messages have.

use std::str::FromStr;

use cacheplane_model::Address;
use cacheplane_model::limits::{PREFIX_BYTES, ROUTER_NAME_BYTES};
use cacheplane_model::message::limits::NAME_BYTES;
use cacheplane_model::policy::Version;
use cacheplane_ndn::{Name, NameBuf};

use crate::{BadMessage, v1};

/// The longest text that is parsed, such as a scheme or an address. An error may quote the text, so
/// this bounds the error too.
const SETTING_BYTES: usize = 512;

impl From<Version> for v1::Version {
    fn from(Version { epoch, number }: Version) -> Self {
        Self { epoch, number }
    }
}

impl From<v1::Version> for Version {
    fn from(v1::Version { epoch, number }: v1::Version) -> Self {
        Self { epoch, number }
    }
}

/// An absent version is all zeros.
pub(crate) fn read_version(version: Option<v1::Version>) -> Version {
    version.unwrap_or_default().into()
}

/// Fails if `count` is above `limit`. `what` says what was counted, for the error.
pub(crate) fn check_limit(what: &str, count: usize, limit: usize) -> Result<(), BadMessage> {
    if count > limit {
        let cause = format!("{what}: {count} is past the limit of {limit}");
        return Err(BadMessage(cause));
    }
    Ok(())
}

pub(crate) fn check_router_name(name: &str) -> Result<(), BadMessage> {
    check_limit("bytes in a router's name", name.len(), ROUTER_NAME_BYTES)
}

pub(crate) fn write_name(name: &NameBuf) -> Vec<u8> {
    name.as_bytes().to_vec()
}

/// Reads a name that a router reports or announces.
pub(crate) fn read_name(bytes: &[u8]) -> Result<NameBuf, BadMessage> {
    read_name_within(bytes, NAME_BYTES)
}

/// Reads a name that comes from the controller or the network's configuration. It has the limit of
/// a prefix.
pub(crate) fn read_prefix(bytes: &[u8]) -> Result<NameBuf, BadMessage> {
    read_name_within(bytes, PREFIX_BYTES)
}

fn read_name_within(bytes: &[u8], limit: usize) -> Result<NameBuf, BadMessage> {
    check_limit("bytes in a name", bytes.len(), limit)?;
    match Name::parse(bytes) {
        Ok(name) => Ok(name.to_buf()),
        Err(fault) => Err(BadMessage(fault.to_string())),
    }
}

/// Reads a value that is sent as text, such as a scheme or a class.
pub(crate) fn read_setting<T: FromStr<Err = String>>(text: &str) -> Result<T, BadMessage> {
    check_limit("bytes in a setting", text.len(), SETTING_BYTES)?;
    text.parse().map_err(BadMessage)
}

pub(crate) fn write_address(address: Option<&Address>) -> Option<String> {
    address.map(Address::to_string)
}

pub(crate) fn read_address(text: Option<String>) -> Result<Option<Address>, BadMessage> {
    text.as_deref().map(read_setting).transpose()
}

/// Reads every item of a list, and stops at the first error.
pub(crate) fn read_list<Item, Value>(
    items: Vec<Item>,
    read: impl FnMut(Item) -> Result<Value, BadMessage>,
) -> Result<Vec<Value>, BadMessage> {
    items.into_iter().map(read).collect()
}
