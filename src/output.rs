//! How commands print: results go to standard output, and notes and errors to standard error.

use std::fmt::Display;
use std::io::{ErrorKind, Write};

use comfy_table::{CellAlignment, presets};

/// What a table shows in place of a value that is absent.
pub(crate) const ABSENT: &str = "-";
/// The spaces between two columns of a table.
const COLUMN_GAP: u16 = 2;

/// The error that [`print()`] gives when the reader of standard output has closed it.
#[derive(Debug)]
pub(crate) struct StdoutClosed;

impl Display for StdoutClosed {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("standard output is closed")
    }
}

/// Prints text on standard output, with exactly one line end after it.
pub(crate) fn print(text: impl Display) -> anyhow::Result<()> {
    let text = text.to_string();
    match writeln!(std::io::stdout(), "{}", text.trim_end_matches('\n')) {
        Ok(()) => Ok(()),
        Err(error) if error.kind() == ErrorKind::BrokenPipe => {
            Err(anyhow::Error::msg(StdoutClosed))
        }
        Err(error) => Err(error.into()),
    }
}

/// Prints a value on standard output as indented JSON.
pub(crate) fn json(value: &impl serde::Serialize) -> anyhow::Result<()> {
    print(serde_json::to_string_pretty(value)?)
}

/// Prints `note: TEXT` on standard error.
pub(crate) fn note(text: &str) {
    print_on_stderr("note", text);
}

/// Prints each note on a line of its own.
pub(crate) fn notes(notes: &[String]) {
    for text in notes {
        note(text);
    }
}

/// Prints `error: TEXT` on standard error.
pub(crate) fn error(text: &str) {
    print_on_stderr("error", text);
}

fn print_on_stderr(label: &str, text: &str) {
    // If standard error cannot be written, there is nowhere left to say so.
    let _ = writeln!(std::io::stderr(), "{label}: {}", escape_controls(text));
}

/// Replaces control characters by escapes such as `\n`, so that a name from the network cannot
/// break a table or send commands to a terminal.
pub(crate) fn escape_controls(text: &str) -> String {
    let mut escaped = String::new();
    for character in text.chars() {
        if character.is_control() {
            escaped.extend(character.escape_default());
        } else {
            escaped.push(character);
        }
    }
    escaped
}

/// Lays out a table without borders. Every row must have a cell for each title in the header.
/// A column that holds only numbers is aligned to the right.
pub(crate) fn table(header: &[impl AsRef<str>], rows: &[Vec<String>]) -> String {
    let mut table = comfy_table::Table::new();
    table.load_style(presets::NOTHING);
    table.set_header(header.iter().map(|title| escape_controls(title.as_ref())));
    for row in rows {
        let cells: Vec<String> = row.iter().map(|cell| escape_controls(cell)).collect();
        table.add_row(cells);
    }
    for (index, column) in table.column_iter_mut().enumerate() {
        let alignment = if rows.iter().all(|row| is_number_or_blank(&row[index])) {
            CellAlignment::Right
        } else {
            CellAlignment::Left
        };
        column.set_padding((0, COLUMN_GAP));
        column.set_cell_alignment(alignment);
    }
    table.trim_fmt()
}

fn is_number_or_blank(cell: &str) -> bool {
    cell.is_empty() || cell.starts_with(|c: char| c.is_ascii_digit() || c == '-')
}

/// Writes a share between 0 and 1 as a percentage.
pub(crate) fn percent(share: Option<f64>) -> String {
    match share {
        Some(share) => format!("{:.1}%", 100.0 * share),
        None => ABSENT.into(),
    }
}

/// Turns a JSON key such as `mean_latency_ms` into a title such as `mean latency (ms)`.
pub(crate) fn title_of(key: &str) -> String {
    key.replace("_ms", " (ms)").replace('_', " ")
}
