//! Makes text that an operator chose safe as a file name or as a spreadsheet cell.

use crate::fixed_hash;

/// The longest router name that is used as a file name unchanged. It leaves room for a folder in
/// the path of a Unix socket, which has little more than 100 bytes.
const MAX_UNCHANGED_BYTES: usize = 64;

/// How many characters of any other name are kept, so that a person can still recognise the file.
const READABLE_CHARACTERS: usize = 24;

/// Returns a file name for a router.
///
/// A short name of letters, digits, spaces, `-`, `_` and `.` is returned unchanged, unless it
/// starts with a dot. Any other name becomes its first ASCII letters and digits, followed by a hash
/// of the whole name that keeps different routers apart.
pub fn file_name(router: &str) -> String {
    let is_safe = |c: char| c.is_alphanumeric() || "-_. ".contains(c);
    let is_hidden = router.starts_with('.');
    if router.chars().all(is_safe) && !is_hidden && router.len() <= MAX_UNCHANGED_BYTES {
        return router.into();
    }
    let readable: String = router
        .chars()
        .filter(char::is_ascii_alphanumeric)
        .take(READABLE_CHARACTERS)
        .collect();
    format!("{readable}_{:016x}", fixed_hash(router.as_bytes()))
}

/// Puts an apostrophe before a CSV cell that a spreadsheet might run as a formula.
///
/// Any other cell is returned unchanged. Quoting is left to the CSV writer.
pub fn as_csv_text(cell: &str) -> String {
    let starts_with_control = cell.starts_with(['\t', '\r', '\n']);
    let starts_like_formula = cell.trim_start().starts_with(['=', '+', '-', '@']);
    if starts_with_control || starts_like_formula {
        format!("'{cell}")
    } else {
        cell.into()
    }
}
