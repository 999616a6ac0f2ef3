//! Where a router or an origin listens.

use std::fmt;
use std::net::{Ipv6Addr, SocketAddr};
use std::str::FromStr;

use utoipa::openapi::{ObjectBuilder, RefOr, Schema, Type};

use crate::named::impl_as_text;

/// NDN's well-known port, for both UDP and TCP.
const NDN_PORT: u16 = 6363;

/// The longest name that DNS allows.
const MAX_HOST_NAME_BYTES: usize = 253;

/// The protocol that carries NDN packets to an [`Address`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Transport {
    /// UDP, with one packet or fragment in each datagram.
    Udp,
    /// TCP, with one packet after another on the stream.
    Tcp,
}

/// Where a router or an origin listens, written as in `udp://host:6363` or `tcp://[::1]:6363`.
///
/// The port may be left out, and is then 6363. NFD's `udp4`, `udp6`, `tcp4` and `tcp6` are read as
/// `udp` and `tcp`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Address {
    /// The protocol to use.
    pub transport: Transport,
    /// A host name or an IP address. An IPv6 address has no brackets here.
    pub host: String,
    /// The UDP or TCP port.
    pub port: u16,
}

impl Address {
    /// The address of a socket.
    pub fn new(transport: Transport, socket: SocketAddr) -> Self {
        Self {
            transport,
            host: socket.ip().to_string(),
            port: socket.port(),
        }
    }
}

impl FromStr for Address {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        parse_address(text).map_err(|cause| {
            format!("{text:?} is not an address such as \"udp://host:6363\": {cause}")
        })
    }
}

fn parse_address(text: &str) -> Result<Address, &'static str> {
    let (transport, host_and_port) = match text.split_once("://") {
        Some(("udp" | "udp4" | "udp6", rest)) => (Transport::Udp, rest),
        Some(("tcp" | "tcp4" | "tcp6", rest)) => (Transport::Tcp, rest),
        _ => return Err("it must start with udp:// or tcp://"),
    };
    let (host, port) = match host_and_port.rsplit_once(':') {
        // In `[::1]`, the last colon is part of the host.
        Some((host, port)) if !port.ends_with(']') => (host, parse_port(port)?),
        _ => (host_and_port, NDN_PORT),
    };
    let host = parse_host(host).ok_or("the host is not a name or an IP address")?;
    Ok(Address {
        transport,
        host: host.to_owned(),
        port,
    })
}

fn parse_port(text: &str) -> Result<u16, &'static str> {
    match text.parse() {
        Ok(port) if port > 0 => Ok(port),
        _ => Err("the port must be 1 to 65535"),
    }
}

/// Returns a valid host, without the brackets of an IPv6 address.
fn parse_host(text: &str) -> Option<&str> {
    let in_brackets = text
        .strip_prefix('[')
        .and_then(|rest| rest.strip_suffix(']'));
    if let Some(ip) = in_brackets {
        return ip.parse::<Ipv6Addr>().is_ok().then_some(ip);
    }
    // An IPv4 address passes as a name.
    let has_valid_length = (1..=MAX_HOST_NAME_BYTES).contains(&text.len());
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-._".contains(&byte);
    (has_valid_length && text.bytes().all(is_allowed)).then_some(text)
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let protocol = match self.transport {
            Transport::Udp => "udp",
            Transport::Tcp => "tcp",
        };
        let is_ipv6 = self.host.contains(':');
        if is_ipv6 {
            write!(f, "{protocol}://[{}]:{}", self.host, self.port)
        } else {
            write!(f, "{protocol}://{}:{}", self.host, self.port)
        }
    }
}

impl_as_text!(Address, schema = address_schema());

fn address_schema() -> RefOr<Schema> {
    ObjectBuilder::new()
        .schema_type(Type::String)
        .examples(["udp://berlin.example:6363"])
        .into()
}
