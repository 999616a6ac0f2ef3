//! Finds the text encoding of a file from its bytes.
//!
//! The signs are tried from the most certain to the least: a byte-order mark, the zero bytes of
//! UTF-16, valid UTF-8, an XML declaration, and at last a guess from the frequencies of the bytes.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::FileError;

/// How many of the first bytes are searched for zeros and for an XML declaration.
const HEAD_BYTES: usize = 512;

/// Text may have this many zero bytes in its head, since some programs leave a stray one.
const MAX_STRAY_ZEROS: usize = 2;

// A guess looks at no more than this, so that it takes little time in a large file.
const MAX_GUESS_LINES: usize = 2_000;
const MAX_GUESS_LINE_BYTES: usize = 4096;

// The first bytes of files that are refused by name.
const UTF_32LE_MARK: &[u8] = &[0xff, 0xfe, 0, 0];
const UTF_32BE_MARK: &[u8] = &[0, 0, 0xfe, 0xff];
/// Spreadsheets such as .xlsx and .ods are zip archives.
const ZIP_MAGIC: &[u8] = b"PK\x03\x04";

/// How much of a file is given to [`detect`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Sample {
    WholeFile,
    /// Only the start, which may end in the middle of a character.
    StartOfFile,
}

/// The encoding of a file.
pub(crate) struct Detected {
    pub(crate) encoding: &'static Encoding,
    /// A sentence for the user, if the encoding is only a guess.
    pub(crate) note: Option<String>,
}

/// Finds the encoding of a file, or refuses a file that is not text in a supported encoding.
pub(crate) fn detect(bytes: &[u8], sample: Sample) -> Result<Detected, FileError> {
    if let Some(encoding) = certain_encoding(bytes, sample)? {
        return Ok(Detected {
            encoding,
            note: None,
        });
    }
    let encoding = guess_code_page(bytes);
    let note = format!(
        "the file is not UTF-8, and was read as {}; if names look wrong, save it as UTF-8",
        encoding.name()
    );
    Ok(Detected {
        encoding,
        note: Some(note),
    })
}

/// Returns the encoding if the bytes show or state it, and `None` if it has to be guessed.
fn certain_encoding(bytes: &[u8], sample: Sample) -> Result<Option<&'static Encoding>, FileError> {
    let head = &bytes[..bytes.len().min(HEAD_BYTES)];
    // This comes first, because the mark of UTF-32LE starts with that of UTF-16LE.
    if head.starts_with(UTF_32LE_MARK) || head.starts_with(UTF_32BE_MARK) {
        return Err(unsupported("UTF-32"));
    }
    if head.starts_with(ZIP_MAGIC) {
        return Err(unsupported("a spreadsheet or a zip archive"));
    }
    if let Some((encoding, _)) = Encoding::for_bom(bytes) {
        return Ok(Some(encoding));
    }

    // In UTF-16, each ASCII character has a zero byte, always on the same side. The file is taken
    // for UTF-16 if more than half of its two-byte characters look like that.
    let zeros_at_even_offsets = count_zeros(head, 0);
    let zeros_at_odd_offsets = count_zeros(head, 1);
    let half_of_the_characters = head.len() / 4;
    if zeros_at_even_offsets == 0 && zeros_at_odd_offsets > half_of_the_characters {
        return Ok(Some(UTF_16LE));
    }
    if zeros_at_odd_offsets == 0 && zeros_at_even_offsets > half_of_the_characters {
        return Ok(Some(UTF_16BE));
    }
    if zeros_at_even_offsets + zeros_at_odd_offsets > MAX_STRAY_ZEROS {
        return Err(unsupported("binary"));
    }

    if is_utf8(bytes, sample) {
        return Ok(Some(UTF_8));
    }
    // The checks above have ruled out UTF-8 and UTF-16, so a declaration of either is wrong.
    let is_possible =
        |encoding: &&'static Encoding| encoding.is_ascii_compatible() && *encoding != UTF_8;
    Ok(declared_in_xml(head).filter(is_possible))
}

fn unsupported(what: &str) -> FileError {
    FileError::new(format!("the file is {what}. Save it as UTF-8 text"))
}

/// Counts the zeros among every second byte, from the offset `first`.
fn count_zeros(bytes: &[u8], first: usize) -> usize {
    let every_second = bytes.iter().skip(first).step_by(2);
    every_second.filter(|&&byte| byte == 0).count()
}

fn is_utf8(bytes: &[u8], sample: Sample) -> bool {
    match str::from_utf8(bytes) {
        Ok(_) => true,
        Err(error) => {
            let last_character_is_cut = error.error_len().is_none();
            last_character_is_cut && sample == Sample::StartOfFile
        }
    }
}

/// The encoding named in a declaration such as `<?xml version="1.0" encoding="ISO-8859-1"?>`.
fn declared_in_xml(head: &[u8]) -> Option<&'static Encoding> {
    let head = String::from_utf8_lossy(head);
    let after_opening = head.trim_start().strip_prefix("<?xml")?;
    let declaration = after_opening.split("?>").next()?;
    let (_, after_key) = declaration.split_once("encoding")?;
    let between_quotes = after_key.split(['"', '\'']).nth(1)?;
    Encoding::for_label(between_quotes.as_bytes())
}

/// Guesses a legacy code page. Only lines that are not all ASCII can tell code pages apart.
fn guess_code_page(bytes: &[u8]) -> &'static Encoding {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    let non_ascii_lines = bytes
        .split_inclusive(|&byte| byte == b'\n')
        .filter(|line| !line.is_ascii());
    for line in non_ascii_lines.take(MAX_GUESS_LINES) {
        let is_end_of_stream = false;
        let length = line.len().min(MAX_GUESS_LINE_BYTES);
        detector.feed(&line[..length], is_end_of_stream);
    }
    let top_level_domain = None;
    detector.guess(top_level_domain, Utf8Detection::Deny)
}
