//! Readers for the files that people have: networks, topologies, demand and traces.

mod demand;
mod document;
mod number;
mod table;
mod text;
mod topology;
mod trace;

use std::fmt;
use std::path::Path;

use cacheplane_model::Network;

pub use demand::read_demand;
pub use document::{Syntax, parse_document, parse_network, to_toml};
pub use text::{MAX_FILE_BYTES, Text};
pub use trace::{Request, Trace};

/// What is wrong with an input, and where.
#[derive(Clone, Debug, Default, PartialEq, Eq, thiserror::Error)]
pub struct FileError {
    pub file: Option<String>,
    pub line: Option<usize>,
    pub cause: String,
}

impl FileError {
    pub fn new(cause: impl fmt::Display) -> Self {
        const LONGEST: usize = 600;
        let mut cause = cause.to_string();
        // A cause may quote the input, which can be of any length.
        if cause.len() > LONGEST {
            let (head, tail) = (
                cause.floor_char_boundary(LONGEST / 2),
                cause.ceil_char_boundary(cause.len() - 250),
            );
            cause.replace_range(head..tail, "…");
        }
        Self {
            cause,
            ..Self::default()
        }
    }

    pub fn at(line: usize, cause: impl fmt::Display) -> Self {
        Self {
            line: Some(line),
            ..Self::new(cause)
        }
    }

    pub fn in_file(self, path: &Path) -> Self {
        Self {
            file: self.file.or_else(|| Some(path.display().to_string())),
            ..self
        }
    }
}

impl fmt::Display for FileError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.file
            .iter()
            .try_for_each(|file| write!(f, "{file}: "))?;
        self.line
            .iter()
            .try_for_each(|line| write!(f, "line {line}: "))?;
        f.write_str(&self.cause)
    }
}

/// A valid network, and what had to be assumed to make it.
#[derive(Clone, Debug)]
pub struct Loaded {
    pub network: Network,
    pub notes: Vec<String>,
}

/// Reads a network file, or a topology in any supported format.
pub fn read_network(path: &Path) -> Result<Loaded, FileError> {
    let file_name = path.file_name().unwrap_or_default().to_string_lossy();
    Text::read(path)
        .and_then(|text| load_network(&text, &file_name))
        .map_err(|error| error.in_file(path))
}

/// The format is recognised by content. `file_name` only tells Rocketfuel's weights from its latencies.
pub fn load_network(text: &Text, file_name: &str) -> Result<Loaded, FileError> {
    let mut loaded = match topology::read(&text.content, file_name)? {
        Some(topology) => topology.into_network()?,
        None => Loaded {
            network: parse_network(&text.content, Syntax::of(&text.content))?,
            notes: Vec::new(),
        },
    };
    if loaded.network.routers.is_empty() {
        return Err(FileError::new("the network has no routers"));
    }
    loaded.notes.splice(..0, text.note.clone());
    Ok(loaded)
}

/// The line that a byte lies on.
fn line_at(text: &str, offset: usize) -> usize {
    1 + text
        .bytes()
        .take(offset)
        .filter(|&byte| byte == b'\n')
        .count()
}
