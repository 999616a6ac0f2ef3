//! Turns the bytes of a file into UTF-8 text, whatever its compression, encoding and line ends.
//!
//! A small file is read whole, as a [`Text`]. A CSV file may be of any length, so it is opened as a
//! [`Stream`] and converted as it is read.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

use encoding_rs::{UTF_8, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::FileError;
use crate::encoding::{self, Sample};

/// The largest file that is read whole, in bytes after decompression. CSV files have no such limit.
pub const MAX_FILE_BYTES: usize = 64 * MIB;

const MIB: usize = 1 << 20;

/// How much of the start of a stream is held in memory to find its encoding.
const ENCODING_SAMPLE_BYTES: usize = 256 << 10;

/// The first bytes of a gzip file (RFC 1952).
const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

/// Ctrl-Z, with which DOS editors end a file.
pub(crate) const DOS_END_OF_FILE: char = '\x1a';

pub(crate) const BYTE_ORDER_MARK: char = '\u{feff}';

pub(crate) type Stream = Box<dyn Read + Send>;

/// The whole text of a file.
pub struct Text {
    /// The text, with `\n` as every line end and with no byte-order marks.
    pub content: String,
    /// A sentence for the user, if the file is not UTF-8 and its encoding had to be guessed.
    pub note: Option<String>,
}

impl Text {
    /// Reads and decodes a file, which may be gzipped. An error does not name the file.
    pub fn read(path: &Path) -> Result<Self, FileError> {
        let mut bytes = Vec::new();
        // One byte past the limit is enough for `decode` to refuse the file.
        open(path)?
            .take(MAX_FILE_BYTES as u64 + 1)
            .read_to_end(&mut bytes)
            .map_err(read_error)?;
        Self::decode(&bytes)
    }

    /// Decodes the bytes of a whole file in UTF-8, UTF-16 or a legacy code page.
    ///
    /// It refuses binary files, UTF-32, and more than [`MAX_FILE_BYTES`].
    pub fn decode(bytes: &[u8]) -> Result<Self, FileError> {
        if bytes.len() > MAX_FILE_BYTES {
            return Err(FileError::new(format!(
                "the file is past the limit of {} MiB",
                MAX_FILE_BYTES / MIB
            )));
        }
        let detected = encoding::detect(bytes, Sample::WholeFile)?;
        let (decoded, ..) = detected.encoding.decode(bytes);
        let content = decoded
            .trim_end_matches([DOS_END_OF_FILE, '\0'])
            .replace("\r\n", "\n")
            .replace('\r', "\n")
            // Files that were joined together have these in the middle too.
            .replace(BYTE_ORDER_MARK, "");
        Ok(Self {
            content,
            note: detected.note,
        })
    }
}

/// Puts an I/O error in words for the user.
pub(crate) fn read_error(error: io::Error) -> FileError {
    match error.kind() {
        io::ErrorKind::NotFound => FileError::new("there is no such file"),
        io::ErrorKind::UnexpectedEof => FileError::new("the compressed file is cut short"),
        _ => FileError::new(format!("cannot be read: {error}")),
    }
}

/// Returns the first `count` bytes of a stream, and a stream that still starts with them.
pub(crate) fn peek(mut stream: Stream, count: usize) -> Result<(Vec<u8>, Stream), FileError> {
    let mut start = Vec::new();
    stream
        .by_ref()
        .take(count as u64)
        .read_to_end(&mut start)
        .map_err(read_error)?;
    let whole_stream = Cursor::new(start.clone()).chain(stream);
    Ok((start, Box::new(whole_stream)))
}

/// Opens a file, and decompresses it if its content is gzip.
pub(crate) fn open(path: &Path) -> Result<Stream, FileError> {
    let file = File::open(path).map_err(read_error)?;
    let (magic, stream) = peek(Box::new(file), GZIP_MAGIC.len())?;
    if magic == GZIP_MAGIC {
        Ok(Box::new(flate2::read::MultiGzDecoder::new(stream)))
    } else {
        Ok(stream)
    }
}

/// Converts a stream to UTF-8. Also returns a note for the user if its encoding was guessed.
///
/// A stream that starts as UTF-8 is passed on unchecked, so read its fields with [`decode_field`].
pub(crate) fn to_utf8(stream: Stream) -> Result<(Stream, Option<String>), FileError> {
    let (start, stream) = peek(stream, ENCODING_SAMPLE_BYTES)?;
    let sample = if start.len() < ENCODING_SAMPLE_BYTES {
        Sample::WholeFile
    } else {
        Sample::StartOfFile
    };
    let detected = encoding::detect(&start, sample)?;
    let convert_from = (detected.encoding != UTF_8).then_some(detected.encoding);
    let converted = DecodeReaderBytesBuilder::new()
        .encoding(convert_from)
        .utf8_passthru(true)
        .strip_bom(true)
        .build(stream);
    Ok((Box::new(converted), detected.note))
}

/// Decodes part of a stream from [`to_utf8`].
///
/// A file in a code page passes for UTF-8 if its start is all ASCII. A later field that is not
/// UTF-8 is therefore read as Windows-1252, which accepts any bytes.
pub(crate) fn decode_field(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = str::from_utf8(bytes) {
        return text.into();
    }
    let (text, _) = WINDOWS_1252.decode_without_bom_handling(bytes);
    text
}
