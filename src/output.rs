//! Standard output for results, and standard error for notes.

use std::fmt::Display;
use std::io::{ErrorKind, Write};

use comfy_table::{CellAlignment, presets};

/// Standard output has been closed by its reader.
#[derive(Debug)]
pub struct Closed;

impl Display for Closed {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("standard output is closed")
    }
}

/// Prints text, and a line end if it has none.
pub fn print(text: impl Display) -> anyhow::Result<()> {
    match writeln!(
        std::io::stdout(),
        "{}",
        text.to_string().trim_end_matches('\n')
    ) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Err(anyhow::Error::msg(Closed)),
        written => Ok(written?),
    }
}

pub fn json(value: &impl serde::Serialize) -> anyhow::Result<()> {
    print(serde_json::to_string_pretty(value)?)
}

/// Writes control characters as escapes, so that a name cannot break a table or steer a terminal.
pub fn plain(text: &str) -> String {
    text.chars()
        .map(|c| {
            if c.is_control() {
                c.escape_default().to_string()
            } else {
                c.to_string()
            }
        })
        .collect()
}

pub fn note_as(kind: &str, text: &str) {
    _ = writeln!(std::io::stderr(), "{kind}: {}", plain(text));
}

pub fn notes(notes: impl IntoIterator<Item = String>) {
    notes.into_iter().for_each(|note| note_as("note", &note));
}

/// Columns of numbers are set to the right.
pub fn table<S: AsRef<str>>(header: &[S], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let (mut table, rows) = (
        comfy_table::Table::new(),
        rows.into_iter().collect::<Vec<_>>(),
    );
    table
        .load_style(presets::NOTHING)
        .set_header(header.iter().map(|title| plain(title.as_ref())));
    table.add_rows(
        rows.iter()
            .map(|row| row.iter().map(|cell| plain(cell)).collect::<Vec<_>>()),
    );
    for (at, column) in table.column_iter_mut().enumerate() {
        let is_number = |row: &Vec<String>| {
            row[at].is_empty() || row[at].starts_with(|c: char| c.is_ascii_digit() || c == '-')
        };
        column
            .set_padding((0, 2))
            .set_cell_alignment(if rows.iter().all(is_number) {
                CellAlignment::Right
            } else {
                CellAlignment::Left
            });
    }
    table.trim_fmt()
}

pub fn percent(share: Option<f64>) -> String {
    share.map_or("-".into(), |share| format!("{:.1}%", 100.0 * share))
}
