//! The one place where bytes become text: gzip, byte-order marks, UTF-16, code pages and line ends.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::FileError;

/// For files that are read whole, after decompression.
pub const MAX_FILE_BYTES: usize = 64 << 20;
/// How much of a stream is looked at to find its encoding.
const SNIFFED: usize = 256 << 10;

pub(crate) type Stream = Box<dyn Read + Send>;

/// A whole file as UTF-8, with `\n` line ends.
pub struct Text {
    pub content: String,
    /// Says which code page was guessed, if one was.
    pub note: Option<String>,
}

impl Text {
    pub fn read(path: &Path) -> Result<Self, FileError> {
        let mut bytes = Vec::new();
        open(path)?
            .take(MAX_FILE_BYTES as u64 + 1)
            .read_to_end(&mut bytes)
            .map_err(unreadable)?;
        Self::decode(&bytes)
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, FileError> {
        if bytes.len() > MAX_FILE_BYTES {
            return Err(FileError::new(format!(
                "the file is past the limit of {} MiB",
                MAX_FILE_BYTES >> 20
            )));
        }
        let (encoding, note) = detect(bytes, true)?;
        let decoded = encoding.decode(bytes).0;
        // DOS editors end a file with Ctrl-Z, and joined files carry marks in the middle.
        let content = decoded
            .trim_end_matches(['\x1a', '\0'])
            .replace("\r\n", "\n")
            .replace('\r', "\n");
        Ok(Self {
            content: content.replace('\u{feff}', ""),
            note,
        })
    }
}

pub(crate) fn unreadable(error: io::Error) -> FileError {
    match error.kind() {
        io::ErrorKind::NotFound => FileError::new("there is no such file"),
        io::ErrorKind::UnexpectedEof => FileError::new("the compressed file is cut short"),
        _ => FileError::new(format!("cannot be read: {error}")),
    }
}

/// The first `count` bytes, and the whole stream again.
pub(crate) fn peek(mut stream: Stream, count: usize) -> Result<(Vec<u8>, Stream), FileError> {
    let mut head = Vec::new();
    stream
        .by_ref()
        .take(count as u64)
        .read_to_end(&mut head)
        .map_err(unreadable)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(stream))))
}

/// Opens a file, through gzip if it is compressed.
pub(crate) fn open(path: &Path) -> Result<Stream, FileError> {
    let (magic, stream) = peek(Box::new(File::open(path).map_err(unreadable)?), 2)?;
    Ok(if magic == [0x1f, 0x8b] {
        Box::new(flate2::read::MultiGzDecoder::new(stream))
    } else {
        stream
    })
}

/// A stream as UTF-8, and a note if its code page was guessed. One that begins as UTF-8 is passed through unchecked.
pub(crate) fn transcode(stream: Stream) -> Result<(Stream, Option<String>), FileError> {
    let (head, stream) = peek(stream, SNIFFED)?;
    let (encoding, note) = detect(&head, head.len() < SNIFFED)?;
    let mut decoder = DecodeReaderBytesBuilder::new();
    decoder
        .encoding((encoding != UTF_8).then_some(encoding))
        .utf8_passthru(true)
        .strip_bom(true);
    Ok((Box::new(decoder.build(stream)), note))
}

/// For a field of a stream that was ASCII for as far as it was sniffed.
pub(crate) fn lenient(bytes: &[u8]) -> std::borrow::Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(
        |_| WINDOWS_1252.decode_without_bom_handling(bytes).0,
        Into::into,
    )
}

fn detect(bytes: &[u8], whole: bool) -> Result<(&'static Encoding, Option<String>), FileError> {
    let head = &bytes[..bytes.len().min(512)];
    let zeros = |parity: usize| {
        head.iter()
            .skip(parity)
            .step_by(2)
            .filter(|&&byte| byte == 0)
            .count()
    };
    let binary = |what| {
        Err(FileError::new(format!(
            "the file is {what}. Save it as UTF-8 text"
        )))
    };
    match head {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => return binary("UTF-32"),
        [b'P', b'K', 3, 4, ..] => return binary("a spreadsheet or a zip archive"),
        _ => {}
    }
    let certain = match (Encoding::for_bom(bytes), zeros(0), zeros(1)) {
        (Some((encoding, _)), ..) => Some(encoding),
        (None, 0, odd) if odd > head.len() / 4 => Some(UTF_16LE),
        (None, even, 0) if even > head.len() / 4 => Some(UTF_16BE),
        (None, even, odd) if even + odd > 2 => return binary("binary"),
        _ if str::from_utf8(bytes)
            .err()
            .is_none_or(|cut| !whole && cut.error_len().is_none()) =>
        {
            Some(UTF_8)
        }
        _ => declared(head).filter(|&encoding| encoding.is_ascii_compatible() && encoding != UTF_8),
    };
    Ok(certain.map(|encoding| (encoding, None)).unwrap_or_else(|| {
        let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
        let lines = bytes
            .split_inclusive(|&byte| byte == b'\n')
            .filter(|line| !line.is_ascii());
        lines
            .take(2_000)
            .for_each(|line| _ = detector.feed(&line[..line.len().min(4096)], false));
        let guess = detector.guess(None, Utf8Detection::Deny);
        let note = format!(
            "the file is not UTF-8, and was read as {}; if names look wrong, save it as UTF-8",
            guess.name()
        );
        (guess, Some(note))
    }))
}

/// The encoding that an XML declaration names.
fn declared(head: &[u8]) -> Option<&'static Encoding> {
    let head = String::from_utf8_lossy(head);
    let declaration = head
        .trim_start()
        .strip_prefix("<?xml")?
        .split("?>")
        .next()?;
    Encoding::for_label(
        declaration
            .split_once("encoding")?
            .1
            .split(['"', '\''])
            .nth(1)?
            .as_bytes(),
    )
}
