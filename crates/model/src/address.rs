//! Where a router or an origin listens.

use std::fmt;
use std::net::{Ipv6Addr, SocketAddr};
use std::str::FromStr;

use utoipa::openapi::ObjectBuilder;

use crate::choice::as_text;

const NDN_PORT: u16 = 6363;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Transport {
    Udp,
    Tcp,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Address {
    pub transport: Transport,
    pub host: String,
    pub port: u16,
}

impl Address {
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
        let wrong = |why| format!("{text:?} is not an address such as \"udp://host:6363\": {why}");
        let (transport, rest) = match text.split_once("://") {
            Some(("udp" | "udp4" | "udp6", rest)) => (Transport::Udp, rest),
            Some(("tcp" | "tcp4" | "tcp6", rest)) => (Transport::Tcp, rest),
            _ => return Err(wrong("it must start with udp:// or tcp://")),
        };
        let (host, port) = match rest.rsplit_once(':').filter(|_| !rest.ends_with(']')) {
            Some((host, port)) => (
                host,
                port.parse()
                    .ok()
                    .filter(|&port| port > 0)
                    .ok_or_else(|| wrong("the port must be 1 to 65535"))?,
            ),
            None => (rest, NDN_PORT),
        };
        let bracketed = host
            .strip_prefix('[')
            .and_then(|host| host.strip_suffix(']'));
        let valid = match bracketed {
            Some(ip) => ip.parse::<Ipv6Addr>().is_ok(),
            None => {
                (1..=253).contains(&host.len())
                    && host
                        .bytes()
                        .all(|b| b.is_ascii_alphanumeric() || b"-._".contains(&b))
            }
        };
        let host = bracketed.unwrap_or(host).to_owned();
        valid
            .then_some(Self {
                transport,
                host,
                port,
            })
            .ok_or_else(|| wrong("the host is not a name or an IP address"))
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let scheme = if self.transport == Transport::Udp {
            "udp"
        } else {
            "tcp"
        };
        let (open, close) = if self.host.contains(':') {
            ("[", "]")
        } else {
            ("", "")
        };
        write!(f, "{scheme}://{open}{}{close}:{}", self.host, self.port)
    }
}

as_text!(Address, |text: ObjectBuilder| text
    .examples(["udp://berlin.example:6363"]));
