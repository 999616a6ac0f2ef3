//! Turns the bytes of one CSV field into text without its padding.

use std::borrow::Cow;

use crate::text::{self, BYTE_ORDER_MARK, DOS_END_OF_FILE};

const ZERO_WIDTH_SPACE: char = '\u{200b}';

/// Decodes a field, and removes the white space, invisible characters and quotes around it.
pub(super) fn clean(field: &[u8]) -> Cow<'_, str> {
    let text = text::decode_field(field);
    if needs_no_trimming(field) {
        return text;
    }
    match text {
        Cow::Borrowed(text) => Cow::Borrowed(trim(text)),
        Cow::Owned(text) => Cow::Owned(trim(&text).to_owned()),
    }
}

/// Whether [`clean`] leaves nothing of a field.
#[inline]
pub(super) fn is_blank(field: &[u8]) -> bool {
    !needs_no_trimming(field) && clean(field).is_empty()
}

/// A quick test that nearly every field passes: both of its ends are visible ASCII characters.
#[inline]
fn needs_no_trimming(field: &[u8]) -> bool {
    // The range starts after the double quote, which may have to be removed.
    let is_visible = |end: Option<&u8>| matches!(end, Some(b'#'..=b'~'));
    is_visible(field.first()) && is_visible(field.last())
}

fn trim(text: &str) -> &str {
    let is_padding = |c: char| {
        c.is_whitespace() || matches!(c, BYTE_ORDER_MARK | ZERO_WIDTH_SPACE | DOS_END_OF_FILE)
    };
    let trimmed = text.trim_matches(is_padding);
    // A space before a quoted field hides the quotes from the CSV reader, which then leaves them.
    let unquoted = trimmed
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'));
    unquoted.unwrap_or(trimmed)
}
