//! What several commands read: a network file, and flags that hold an address, a size or a time.

use std::net::{Ipv4Addr, SocketAddr, ToSocketAddrs};
use std::ops::RangeInclusive;
use std::path::Path;
use std::time::Duration;

use cacheplane_formats::read_network;
use cacheplane_model::{Capacity, Network, limits};

use crate::output;

/// The units that a time may end in, each with its length in seconds.
const TIME_UNITS: [(&str, f64); 4] = [("s", 1.0), ("m", 60.0), ("h", 3600.0), ("d", 86_400.0)];
/// The times that a flag accepts: from a millisecond to about 100 years.
const ALLOWED_SECONDS: RangeInclusive<f64> = 0.001..=3.2e9;

/// Reads a network file or a topology file, and prints a note for each thing that it had to assume.
pub(crate) fn load_network(path: &Path) -> anyhow::Result<Network> {
    let loaded = read_network(path)?;
    output::notes(&loaded.notes);
    Ok(loaded.network)
}

/// Parses `HOST:PORT`, or a port alone, which means that port on loopback. A leading scheme such as
/// `udp://` is ignored. If the host has addresses of both kinds, IPv4 is chosen.
pub(crate) fn parse_address(text: &str) -> Result<SocketAddr, String> {
    let text = text.split_once("://").map_or(text, |(_scheme, rest)| rest);
    if let Ok(port) = text.trim_start_matches(':').parse::<u16>() {
        return Ok(SocketAddr::from((Ipv4Addr::LOCALHOST, port)));
    }
    let addresses = text.to_socket_addrs().unwrap_or_default();
    addresses.min_by_key(SocketAddr::is_ipv6).ok_or_else(|| {
        "write a port, or an address and a port as in 127.0.0.1:6363 or [::1]:6363".into()
    })
}

/// Parses the size of a store, given in packets or with a unit as in `100MB`.
pub(crate) fn parse_capacity(text: &str) -> Result<Capacity, String> {
    let capacity: Capacity = text.parse()?;
    if capacity.packets() > limits::CACHE_PACKETS {
        return Err(format!("the limit is {} packets", limits::CACHE_PACKETS));
    }
    Ok(capacity)
}

/// Parses a time with its unit, as in `30s`, `90m`, `12h` or `7d`.
pub(crate) fn parse_duration(text: &str) -> Result<Duration, String> {
    match parse_seconds(text) {
        Some(seconds) if ALLOWED_SECONDS.contains(&seconds) => Ok(Duration::from_secs_f64(seconds)),
        _ => Err("write a time of up to 100 years with its unit, as in 30s, 90m, 12h or 7d".into()),
    }
}

fn parse_seconds(text: &str) -> Option<f64> {
    for (unit, seconds_per_unit) in TIME_UNITS {
        if let Some(number) = text.strip_suffix(unit) {
            let count: f64 = number.trim().parse().ok()?;
            return Some(count * seconds_per_unit);
        }
    }
    None
}
