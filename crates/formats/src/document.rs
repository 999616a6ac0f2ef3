//! TOML and JSON documents, with errors that give the line, the key and the likely misspelling.

use cacheplane_model::{Invalid, Key, Network, suggest};
use serde::Serialize;
use serde::de::DeserializeOwned;
use toml::de::{DeTable, DeValue};

use crate::FileError;

/// How much of the line with a syntax error is quoted, so that the message stays short.
const MAX_QUOTED_BYTES: usize = 80;

/// How serde begins its message about a key that a struct does not have.
const UNKNOWN_FIELD: &str = "unknown field `";

/// The language that a document is written in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Syntax {
    /// A TOML document.
    Toml,
    /// One JSON object.
    Json,
}

impl Syntax {
    /// Tells the syntax from the text. JSON starts with `{`, which TOML never does.
    pub fn of(text: &str) -> Self {
        if text.trim_start().starts_with('{') {
            Self::Json
        } else {
            Self::Toml
        }
    }
}

/// Reads the text of a network file, and validates the network. It may have no routers.
pub fn parse_network(text: &str, syntax: Syntax) -> Result<Network, FileError> {
    parse_document(text, syntax, Network::validate)
}

/// Reads a document as a `T`, and then checks it with `validate`.
///
/// An error names the line and the key where it can. A fault that `validate` finds gets a line only
/// in TOML. An empty document is an error, even if every key of `T` is optional.
pub fn parse_document<T: DeserializeOwned>(
    text: &str,
    syntax: Syntax,
    validate: impl FnOnce(&T) -> Result<(), Invalid>,
) -> Result<T, FileError> {
    if text.trim().is_empty() {
        return Err(FileError::new("the document is empty"));
    }
    let value = match syntax {
        Syntax::Json => from_json(text)?,
        Syntax::Toml => from_toml(text)?,
    };
    if let Err(invalid) = validate(&value) {
        let line = line_of_value(text, &invalid.path);
        return Err(FileError::at_optional(line, invalid));
    }
    Ok(value)
}

/// Writes a value as a TOML document.
pub fn to_toml(value: &impl Serialize) -> Result<String, FileError> {
    toml::to_string(value).map_err(FileError::new)
}

fn from_json<T: DeserializeOwned>(text: &str) -> Result<T, FileError> {
    // Serde would read a struct from a list too, and take `[]` for a document of defaults.
    if Syntax::of(text) != Syntax::Json {
        return Err(FileError::at(1, "the document must be a JSON object"));
    }
    let mut reader = serde_json::Deserializer::from_str(text);
    let value = serde_path_to_error::deserialize(&mut reader)
        .map_err(|error| json_error(&error.path().to_string(), error.inner()))?;
    reader.end().map_err(|error| json_error("", &error))?;
    Ok(value)
}

fn json_error(path: &str, error: &serde_json::Error) -> FileError {
    let message = error.to_string();
    // The line goes in its own field, so it is cut from the message.
    let without_position = match message.rsplit_once(" at line ") {
        Some((before, _)) => before,
        None => &message,
    };
    FileError::at(error.line().max(1), reword(path, without_position))
}

fn from_toml<T: DeserializeOwned>(text: &str) -> Result<T, FileError> {
    let reader =
        toml::Deserializer::parse(text).map_err(|error| toml_syntax_error(text, &error))?;
    serde_path_to_error::deserialize(reader)
        .map_err(|error| toml_error(text, &error.path().to_string(), error.inner()))
}

fn toml_error(text: &str, path: &str, error: &toml::de::Error) -> FileError {
    let line = error.span().map(|span| line_at(text, span.start));
    FileError::at_optional(line, reword(path, error.message()))
}

/// Text that is not TOML has no keys to name, so the error quotes the line.
fn toml_syntax_error(text: &str, error: &toml::de::Error) -> FileError {
    let mut error = toml_error(text, "", error);
    let line_index = error.line.unwrap_or(1) - 1;
    let line = text.lines().nth(line_index).unwrap_or_default().trim();
    let quoted = &line[..line.floor_char_boundary(MAX_QUOTED_BYTES)];
    error.cause += &format!(", in {quoted:?}");
    // A file in no known format is read as TOML last of all, and so it fails here.
    if !text.contains('=') {
        error.cause += ". The file is neither a network file nor a topology in a known format";
    }
    error
}

/// Puts serde's message in the words of a person who writes such a file, after the value's path.
fn reword(path: &str, message: &str) -> String {
    let mut cause = match reword_unknown_field(message) {
        Some(cause) => cause,
        None => message.trim().replace("missing field", "missing key"),
    };
    for integer_type in ["u8", "u32", "u64", "usize"] {
        cause = cause.replace(
            &format!("expected {integer_type}"),
            "expected a whole number that is neither negative nor huge",
        );
    }
    cause = cause.replace("expected f64", "expected a number");
    // `serde_path_to_error` writes the whole document as ".", and an unknown place as "?".
    if matches!(path, "" | "." | "?") {
        cause
    } else {
        format!("{path}: {cause}")
    }
}

/// Rewords a message such as ``unknown field `a`, expected one of `b`, `c` ``, with a suggestion.
/// Returns `None` for any other message.
fn reword_unknown_field(message: &str) -> Option<String> {
    let last_split = message.strip_prefix(UNKNOWN_FIELD)?.rsplit_once("`, ")?;
    let (key, expected) = match message.split_once("`, expected ") {
        Some((start, expected)) => (start.trim_start_matches(UNKNOWN_FIELD), expected),
        // For a struct without fields, the message ends in "there are no fields".
        None => last_split,
    };
    // Every second part lies between backticks.
    let known_keys: Vec<&str> = expected.split('`').skip(1).step_by(2).collect();
    let suggestion = match suggest(key, known_keys.iter().copied()) {
        Some(closest) => format!(" Did you mean {closest:?}?"),
        None => String::new(),
    };
    let known_keys = known_keys.join(", ");
    Some(format!(
        "unknown key {key:?}.{suggestion} The keys here are {known_keys}"
    ))
}

/// The line of a value in a TOML document. If the value is absent, because it is a default, this is
/// the line of the innermost table that would hold it.
fn line_of_value(text: &str, path: &[Key]) -> Option<usize> {
    let root = DeValue::Table(DeTable::parse(text).ok()?.into_inner());
    let mut value = &root;
    let mut offset = None;
    for key in path {
        let child = match key {
            Key::Field(name) => value.get(name.as_str()),
            Key::Index(index) => value.get(*index),
        };
        let Some(child) = child else {
            break;
        };
        value = child.get_ref();
        offset = Some(child.span().start);
    }
    offset.map(|offset| line_at(text, offset))
}

/// The line, counted from 1, that the byte at `offset` lies on.
fn line_at(text: &str, offset: usize) -> usize {
    let before = text.bytes().take(offset);
    1 + before.filter(|&byte| byte == b'\n').count()
}
