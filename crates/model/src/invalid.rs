//! The error for a wrong value in a document, with the path that leads to the value.

use std::fmt;
use std::ops::RangeInclusive;

/// One step of the path from the top of a document to a value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Key {
    /// The value under this key of a table.
    Field(String),
    /// The entry at this index of a list, counted from 0.
    Index(usize),
}

/// A value that is wrong, and why. It is displayed as in `links[0].delay_ms: must not be negative`.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct Invalid {
    /// Where the value is. It is empty if the fault concerns the whole document.
    pub path: Vec<Key>,
    /// What is wrong, in words for the person who wrote the document.
    pub cause: String,
}

impl Invalid {
    /// An error about the value at `path`, which is written as in `routers[2].name`.
    pub fn new(path: &str, cause: impl Into<String>) -> Self {
        Self {
            path: parse_path(path),
            cause: cause.into(),
        }
    }

    /// Refuses a number that is not finite or is outside `range`, and says which way it is wrong.
    ///
    /// An absent value passes. `path` is written as for [`Invalid::new`].
    pub fn check_range(
        path: impl fmt::Display,
        value: impl Into<Option<f64>>,
        range: RangeInclusive<f64>,
    ) -> Result<(), Self> {
        let Some(value) = value.into() else {
            return Ok(());
        };
        match range_fault(value, range) {
            Some(cause) => Err(Self::new(&path.to_string(), cause)),
            None => Ok(()),
        }
    }
}

fn parse_path(path: &str) -> Vec<Key> {
    path.split(['.', '[', ']'])
        .filter(|step| !step.is_empty())
        .map(|step| match step.parse() {
            Ok(index) => Key::Index(index),
            Err(_) => Key::Field(step.into()),
        })
        .collect()
}

/// Says why `value` is not in `range`, or returns `None` if it is.
fn range_fault(value: f64, range: RangeInclusive<f64>) -> Option<String> {
    let (least, most) = range.into_inner();
    if !value.is_finite() {
        Some(format!("must be a finite number, but is {value}"))
    } else if value < 0.0 && least >= 0.0 {
        Some(format!("must not be negative, but is {value}"))
    } else if value < least {
        Some(format!("must be at least {least}, but is {value}"))
    } else if value > most {
        Some(format!("must be at most {most}, but is {value}"))
    } else {
        None
    }
}

impl fmt::Display for Invalid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (position, key) in self.path.iter().enumerate() {
            match key {
                Key::Field(name) if position == 0 => f.write_str(name)?,
                Key::Field(name) => write!(f, ".{name}")?,
                Key::Index(index) => write!(f, "[{index}]")?,
            }
        }
        if !self.path.is_empty() {
            f.write_str(": ")?;
        }
        f.write_str(&self.cause)
    }
}
