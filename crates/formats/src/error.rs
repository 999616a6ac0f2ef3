//! The error that every reader returns.

use std::fmt;
use std::path::Path;

/// A cause may quote the input, which can be of any length. A longer one than this is shortened.
const MAX_CAUSE_BYTES: usize = 600;

// A shortened cause keeps both of its ends, because the explanation may stand on either side of
// the quoted input.
const KEPT_START_BYTES: usize = 300;
const KEPT_END_BYTES: usize = 250;

/// What is wrong with an input, and where. It is displayed as in `network.toml: line 3: cause`.
#[derive(Clone, Debug, Default, PartialEq, Eq, thiserror::Error)]
pub struct FileError {
    /// The path of the file, if the input came from one.
    pub file: Option<String>,
    /// The line of the fault, counted from 1, if it is known.
    pub line: Option<usize>,
    /// What is wrong, in words for the person who wrote the file.
    pub cause: String,
}

impl FileError {
    /// An error with no file and no line. A very long cause loses its middle.
    pub fn new(cause: impl fmt::Display) -> Self {
        Self {
            cause: shorten(cause.to_string()),
            ..Self::default()
        }
    }

    /// An error on a line, counted from 1.
    pub fn at(line: usize, cause: impl fmt::Display) -> Self {
        Self::at_optional(Some(line), cause)
    }

    /// An error whose line may be unknown.
    pub(crate) fn at_optional(line: Option<usize>, cause: impl fmt::Display) -> Self {
        Self {
            line,
            ..Self::new(cause)
        }
    }

    /// Adds the file's path, unless the error already names a file.
    pub fn in_file(mut self, path: &Path) -> Self {
        if self.file.is_none() {
            self.file = Some(path.display().to_string());
        }
        self
    }
}

fn shorten(mut cause: String) -> String {
    if cause.len() > MAX_CAUSE_BYTES {
        let cut_start = cause.floor_char_boundary(KEPT_START_BYTES);
        let cut_end = cause.ceil_char_boundary(cause.len() - KEPT_END_BYTES);
        cause.replace_range(cut_start..cut_end, "…");
    }
    cause
}

impl fmt::Display for FileError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(file) = &self.file {
            write!(f, "{file}: ")?;
        }
        if let Some(line) = self.line {
            write!(f, "line {line}: ")?;
        }
        f.write_str(&self.cause)
    }
}
