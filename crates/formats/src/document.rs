//! TOML and JSON documents, with errors that give the line, the key and the likely slip.

use cacheplane_model::{Invalid, Key, Network, suggest};
use serde::Serialize;
use serde::de::DeserializeOwned;
use toml::de::{DeTable, DeValue};

use crate::{FileError, line_at};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Syntax {
    Toml,
    Json,
}

impl Syntax {
    pub fn of(text: &str) -> Self {
        if text.trim_start().starts_with('{') {
            Self::Json
        } else {
            Self::Toml
        }
    }
}

pub fn parse_network(text: &str, syntax: Syntax) -> Result<Network, FileError> {
    parse_document(text, syntax, Network::validate)
}

/// Reads a document, and then has `validate` look it over.
pub fn parse_document<T: DeserializeOwned>(
    text: &str,
    syntax: Syntax,
    validate: impl FnOnce(&T) -> Result<(), Invalid>,
) -> Result<T, FileError> {
    if text.trim().is_empty() {
        return Err(FileError::new("the document is empty"));
    }
    let value = if syntax == Syntax::Json {
        from_json(text)?
    } else {
        from_toml(text)?
    };
    match validate(&value) {
        Ok(()) => Ok(value),
        Err(invalid) => Err(FileError {
            line: line_of(text, &invalid.path),
            ..FileError::new(invalid)
        }),
    }
}

pub fn to_toml(value: &impl Serialize) -> Result<String, FileError> {
    toml::to_string(value).map_err(FileError::new)
}

fn from_json<T: DeserializeOwned>(text: &str) -> Result<T, FileError> {
    let explain = |path: &str, error: &serde_json::Error| {
        let message = error.to_string();
        FileError::at(
            error.line().max(1),
            reword(
                path,
                message
                    .rsplit_once(" at line ")
                    .map_or(&message, |cut| cut.0),
            ),
        )
    };
    // Serde would read a struct from a list too, and take `[]` for a document of defaults.
    if Syntax::of(text) != Syntax::Json {
        return Err(FileError::at(1, "the document must be a JSON object"));
    }
    let mut reader = serde_json::Deserializer::from_str(text);
    let value = serde_path_to_error::deserialize(&mut reader)
        .map_err(|e| explain(&e.path().to_string(), e.inner()))?;
    reader
        .end()
        .map(|()| value)
        .map_err(|error| explain("", &error))
}

fn from_toml<T: DeserializeOwned>(text: &str) -> Result<T, FileError> {
    let explain = |path: &str, error: &toml::de::Error| FileError {
        line: error.span().map(|span| line_at(text, span.start)),
        ..FileError::new(reword(path, error.message()))
    };
    let reader = toml::Deserializer::parse(text).map_err(|error| {
        let mut error = explain("", &error);
        let line = text
            .lines()
            .nth(error.line.unwrap_or(1) - 1)
            .unwrap_or_default()
            .trim();
        error.cause = format!(
            "{}, in {:?}",
            error.cause,
            &line[..line.floor_char_boundary(80)]
        );
        if !text.contains('=') {
            error.cause += ". The file is neither a network file nor a topology in a known format";
        }
        error
    })?;
    serde_path_to_error::deserialize(reader)
        .map_err(|error| explain(&error.path().to_string(), error.inner()))
}

/// Puts serde's message in the words of a person who writes such a file.
fn reword(path: &str, message: &str) -> String {
    let mut cause = message.trim().replace("missing field", "missing key");
    if let Some((key, rest)) = message
        .strip_prefix("unknown field `")
        .and_then(|rest| rest.rsplit_once("`, "))
    {
        let (key, known) = match message.split_once("`, expected ") {
            Some((head, known)) => (head.trim_start_matches("unknown field `"), known),
            None => (key, rest),
        };
        let known: Vec<&str> = known.split('`').skip(1).step_by(2).collect();
        let hint = suggest(key, known.iter().copied())
            .map_or(String::new(), |near| format!(" Did you mean {near:?}?"));
        cause = format!(
            "unknown key {key:?}.{hint} The keys here are {}",
            known.join(", ")
        );
    }
    for kind in ["u8", "u32", "u64", "usize"] {
        cause = cause.replace(
            &format!("expected {kind}"),
            "expected a whole number that is neither negative nor huge",
        );
    }
    cause = cause.replace("expected f64", "expected a number");
    if matches!(path, "" | "." | "?") {
        cause
    } else {
        format!("{path}: {cause}")
    }
}

/// The line of a value in TOML, or of the nearest table that holds it.
fn line_of(text: &str, path: &[Key]) -> Option<usize> {
    let root = DeValue::Table(DeTable::parse(text).ok()?.into_inner());
    let (mut value, mut start) = (&root, None);
    for key in path {
        let Some(inner) = (match key {
            Key::Field(name) => value.get(name.as_str()),
            Key::Index(index) => value.get(*index),
        }) else {
            break;
        };
        (value, start) = (inner.get_ref(), Some(inner.span().start));
    }
    start.map(|start| line_at(text, start))
}
