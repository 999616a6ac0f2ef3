//! Finds the header of a CSV file, and with it the delimiter.
//!
//! The header is the first line that, split at one of the usual delimiters, has a title for every
//! required column. Anything may stand above it.

use csv::ByteRecord;

use super::{csv_reader, field};
use crate::FileError;

/// If several of these fit, the one that gives the most fields wins, and among equals the first.
const DELIMITERS: [u8; 4] = *b",;\t|";

/// A column that the caller wants to read.
pub(crate) struct Column {
    /// The titles that it may have, in lower case. The documented one comes first, and an earlier
    /// title is preferred to a later one.
    titles: &'static [&'static str],
    required: bool,
}

impl Column {
    pub(crate) const fn required(titles: &'static [&'static str]) -> Self {
        Self {
            titles,
            required: true,
        }
    }

    pub(crate) const fn optional(titles: &'static [&'static str]) -> Self {
        Self {
            titles,
            required: false,
        }
    }

    fn documented_title(&self) -> &'static str {
        self.titles[0]
    }

    /// Where this column is among the simplified titles of a row.
    fn position_in(&self, row_titles: &[String]) -> Option<usize> {
        self.titles
            .iter()
            .find_map(|wanted| row_titles.iter().position(|title| title == wanted))
    }
}

/// The header row of a file.
pub(super) struct Header {
    pub(super) delimiter: u8,
    /// The row's fields, as the file spells them.
    pub(super) titles: ByteRecord,
    /// For each wanted column, its position in a row, or `None` if the file lacks it.
    pub(super) positions: Vec<Option<usize>>,
    pub(super) lines_above: usize,
    pub(super) bytes_above: usize,
}

impl Header {
    /// Searches the first bytes of a file for the header.
    pub(super) fn find(start_of_file: &[u8], columns: &[Column]) -> Result<Self, FileError> {
        let mut lines_above = 0;
        let mut bytes_above = 0;
        for line in start_of_file.split_inclusive(|byte| matches!(byte, b'\n' | b'\r')) {
            if let Some(split) = best_split(line, columns) {
                if let Some(title) = split.repeated_title() {
                    let cause = format!("two columns are called {title:?}");
                    return Err(FileError::at(lines_above + 1, cause));
                }
                return Ok(Self {
                    delimiter: split.delimiter,
                    titles: split.fields,
                    positions: split.positions,
                    lines_above,
                    bytes_above,
                });
            }
            bytes_above += line.len();
            // The CSV reader counts only line feeds too, so that `\r\n` is one line end.
            if line.ends_with(b"\n") {
                lines_above += 1;
            }
        }
        if start_of_file.trim_ascii().is_empty() {
            return Err(FileError::new("the file is empty"));
        }
        Err(missing_header(columns))
    }
}

/// A line that has every required column when it is split at one delimiter.
struct Split {
    delimiter: u8,
    fields: ByteRecord,
    simplified_titles: Vec<String>,
    positions: Vec<Option<usize>>,
}

impl Split {
    /// Returns `None` if a required column is missing.
    fn new(line: &[u8], delimiter: u8, columns: &[Column]) -> Option<Self> {
        let fields = csv_reader(line, delimiter).byte_records().next()?.ok()?;
        let simplified_titles: Vec<String> = fields.iter().map(simplify_title).collect();
        let mut positions = Vec::new();
        for column in columns {
            let position = column.position_in(&simplified_titles);
            if column.required && position.is_none() {
                return None;
            }
            positions.push(position);
        }
        Some(Self {
            delimiter,
            fields,
            simplified_titles,
            positions,
        })
    }

    /// The title of a wanted column that the line has twice. Other titles may repeat.
    fn repeated_title(&self) -> Option<&str> {
        for &position in self.positions.iter().flatten() {
            let title = &self.simplified_titles[position];
            if self.simplified_titles[position + 1..].contains(title) {
                return Some(title);
            }
        }
        None
    }
}

/// Splits a line at the delimiter that makes the best header of it, if any makes one.
fn best_split(line: &[u8], columns: &[Column]) -> Option<Split> {
    let mut best: Option<Split> = None;
    for delimiter in DELIMITERS {
        let Some(split) = Split::new(line, delimiter, columns) else {
            continue;
        };
        let most_fields = best.as_ref().map(|best| best.fields.len());
        if most_fields.is_none_or(|most| split.fields.len() > most) {
            best = Some(split);
        }
    }
    best
}

/// Reduces a title to its letters and digits in lower case, up to any unit in brackets.
///
/// `Time (s)` becomes `time`, and `Client_ID` becomes `clientid`.
fn simplify_title(title: &[u8]) -> String {
    field::clean(title)
        .to_lowercase()
        .chars()
        .take_while(|&c| c != '(')
        .filter(|c| c.is_alphanumeric())
        .collect()
}

fn missing_header(columns: &[Column]) -> FileError {
    let all: Vec<&str> = columns.iter().map(Column::documented_title).collect();
    let required: Vec<&str> = columns
        .iter()
        .filter(|column| column.required)
        .map(Column::documented_title)
        .collect();
    FileError::new(format!(
        "no header row has {}. Begin the file with: {}",
        required.join(" and "),
        all.join(",")
    ))
}
