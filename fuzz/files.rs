//! Fuzzes the readers of files.

use std::io::Cursor;

use cacheplane_formats::{FileError, Request, Text, Trace, load_network, to_toml};
use cacheplane_model::Network;

/// Reads the input as a network file or a topology. If that succeeds, the network must be valid,
/// and must stay the same when it is written and read again.
pub fn topologies(input: &[u8]) {
    let Ok(network) = read_network(input) else {
        return;
    };
    network.validate().unwrap();
    let written = to_toml(&network).unwrap();
    assert_eq!(read_network(written.as_bytes()), Ok(network));
}

fn read_network(bytes: &[u8]) -> Result<Network, FileError> {
    let text = Text::decode(bytes)?;
    Ok(load_network(&text, "file")?.network)
}

/// Reads the input as a trace. Its requests must come in order of time, and none may have an empty
/// name.
pub fn traces(input: &[u8]) {
    let reader = Box::new(Cursor::new(input.to_vec()));
    let Ok(mut trace) = Trace::new(reader, "trace".as_ref()) else {
        return;
    };
    let mut request = Request::default();
    let mut previous_time = None;
    while trace.next_into(&mut request) == Ok(true) {
        assert!(previous_time <= request.time);
        assert!(!request.name.as_name().is_empty());
        previous_time = request.time;
    }
}
