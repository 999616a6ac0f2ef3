//! Readers for the files that operators have: networks, topologies, demand and traces.
//!
//! - [`read_network`] reads a network file, or makes a network of a topology in any known format.
//! - [`read_demand`] reads a CSV file of requests by router and provider.
//! - [`Trace`] streams a CSV file of single requests.
//! - [`parse_document`] reads any TOML or JSON document, with the same helpful errors.
//!
//! The readers accept files as people really save them: compressed, in any text encoding, and with
//! a spreadsheet's delimiters and numbers. What could mean two things is refused with a
//! [`FileError`] that names the line. What had to be assumed is returned as a note for the user.

#![cfg_attr(not(test), warn(unused_crate_dependencies))]

mod demand;
mod document;
mod encoding;
mod error;
mod number;
mod table;
mod text;
mod topology;
mod trace;

use std::path::Path;

use cacheplane_model::Network;

pub use demand::read_demand;
pub use document::{Syntax, parse_document, parse_network, to_toml};
pub use error::FileError;
pub use text::{MAX_FILE_BYTES, Text};
pub use trace::{Request, Trace};

/// A network that has been read, and what had to be assumed to make it.
#[derive(Clone, Debug)]
pub struct Loaded {
    /// The network. It is valid, and has at least one router.
    pub network: Network,
    /// One sentence for the user about each assumption, such as a guessed encoding or delay.
    pub notes: Vec<String>,
}

/// Reads the network file or the topology file at `path`. An error names the file.
pub fn read_network(path: &Path) -> Result<Loaded, FileError> {
    let file_name = path.file_name().unwrap_or_default().to_string_lossy();
    Text::read(path)
        .and_then(|text| load_network(&text, &file_name))
        .map_err(|error| error.in_file(path))
}

/// Makes a network of the text of a network file or a topology file.
///
/// The format is recognised from the text. `file_name` matters only for Rocketfuel's link lists,
/// where nothing else tells routing weights from delays.
pub fn load_network(text: &Text, file_name: &str) -> Result<Loaded, FileError> {
    let mut loaded = match topology::load(&text.content, file_name)? {
        Some(loaded) => loaded,
        None => Loaded {
            network: parse_network(&text.content, Syntax::of(&text.content))?,
            notes: Vec::new(),
        },
    };
    if loaded.network.routers.is_empty() {
        return Err(FileError::new("the network has no routers"));
    }
    if let Some(encoding_note) = &text.note {
        loaded.notes.insert(0, encoding_note.clone());
    }
    Ok(loaded)
}
