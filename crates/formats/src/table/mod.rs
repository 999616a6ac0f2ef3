//! Streams the rows of a CSV file, as a spreadsheet or a logger may have written it.
//!
//! The caller lists the [`Column`]s that it wants. The [`header`] module finds the line that names
//! them, and with it the delimiter. A [`Table`] then gives the rows below, one at a time.

mod field;
mod header;

use std::borrow::Cow;
use std::io::{self, Read};

use csv::{ByteRecord, ReaderBuilder};

pub(crate) use self::header::Column;
use self::header::Header;
use crate::FileError;
use crate::number::DecimalMark;
use crate::text::{self, Stream};

/// The header must lie within this many bytes of the start, which leaves room for a long title.
const HEADER_SEARCH_BYTES: usize = 16 << 10;

/// Without this limit, an unclosed quote would read the rest of the file into memory as one row.
const MAX_ROW_BYTES: u64 = 1 << 20;

/// A CSV file that is read row by row. Call [`Table::advance`] before reading each row's fields.
pub(crate) struct Table {
    reader: csv::Reader<LimitedStream>,
    header: Header,
    /// The current row.
    row: ByteRecord,
    encoding_note: Option<String>,
}

impl Table {
    /// Finds the header of a stream in any text encoding. It must have every required column.
    pub(crate) fn new(stream: Stream, columns: &[Column]) -> Result<Self, FileError> {
        let (stream, encoding_note) = text::to_utf8(stream)?;
        let (start, mut stream) = text::peek(stream, HEADER_SEARCH_BYTES)?;
        let header = Header::find(&start, columns)?;

        // What stands above the header need not be CSV, so the CSV reader must not see it.
        let mut above_header = stream.by_ref().take(header.bytes_above as u64);
        io::copy(&mut above_header, &mut io::sink()).map_err(text::read_error)?;

        let limited = LimitedStream {
            stream,
            bytes_read: 0,
            limit: MAX_ROW_BYTES,
        };
        Ok(Self {
            reader: csv_reader(limited, header.delimiter),
            header,
            row: ByteRecord::new(),
            encoding_note,
        })
    }

    /// A sentence for the user, if the file's encoding had to be guessed.
    pub(crate) fn encoding_note(&self) -> Option<&str> {
        self.encoding_note.as_deref()
    }

    /// What the delimiter says of the decimal mark. Spreadsheets write semicolons between fields in
    /// the countries where the comma is the decimal mark.
    pub(crate) fn decimal_mark(&self) -> DecimalMark {
        match self.header.delimiter {
            b',' => DecimalMark::Point,
            b';' => DecimalMark::Comma,
            _ => DecimalMark::Unknown,
        }
    }

    /// Moves to the next row that holds data. Returns false at the end of the file.
    pub(crate) fn advance(&mut self) -> Result<bool, FileError> {
        while self.read_row()? {
            if self.row_holds_data() {
                self.check_row_width()?;
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn read_row(&mut self) -> Result<bool, FileError> {
        let row_start = self.reader.position().byte();
        self.reader.get_mut().limit = row_start + MAX_ROW_BYTES;
        let result = self.reader.read_byte_record(&mut self.row);
        result.map_err(|error| match error.into_kind() {
            csv::ErrorKind::Io(error) => self.error(text::read_error(error).cause),
            other => self.error(format!("{other:?}")),
        })
    }

    /// Whether the current row is anything but a comment, a header or blank.
    fn row_holds_data(&self) -> bool {
        let titles = &self.header.titles;
        // A full row that starts with `#` may be data, so only a short one counts as a comment.
        let is_comment = self.row.as_slice().starts_with(b"#") && self.row.len() < titles.len();
        // The reader starts at the header, and files that were joined together repeat it.
        let is_header = self.row.as_slice() == titles.as_slice();
        !is_comment && !is_header && !self.row.iter().all(field::is_blank)
    }

    /// Refuses a row with data past the last column, because its fields have probably shifted.
    fn check_row_width(&self) -> Result<(), FileError> {
        let header_width = self.header.titles.len();
        if self.row.iter().skip(header_width).all(field::is_blank) {
            return Ok(());
        }
        let row_width = self.row.len();
        Err(self.error(format!(
            "the row has {row_width} fields, and the header {header_width}. \
             Quote a field that holds the delimiter"
        )))
    }

    /// The trimmed text of a field of the current row, or nothing if the file or the row lacks it.
    ///
    /// `column` is an index into the columns that were given to [`Table::new`].
    pub(crate) fn field(&self, column: usize) -> Cow<'_, str> {
        let position = self.header.positions[column];
        let bytes = position.and_then(|position| self.row.get(position));
        field::clean(bytes.unwrap_or_default())
    }

    /// The line of the file on which the current row starts, counted from 1.
    pub(crate) fn line(&self) -> usize {
        let position = self.row.position();
        let line_from_header = position.map_or(1, |position| position.line() as usize);
        self.header.lines_above + line_from_header
    }

    /// An error about the current row.
    pub(crate) fn error(&self, cause: impl std::fmt::Display) -> FileError {
        FileError::at(self.line(), cause)
    }
}

/// A CSV reader that gives every row, the header too, and lets rows differ in width.
fn csv_reader<R: Read>(source: R, delimiter: u8) -> csv::Reader<R> {
    ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter)
        .from_reader(source)
}

/// A stream that fails once it has been read past a limit. The table moves the limit for each row.
struct LimitedStream {
    stream: Stream,
    bytes_read: u64,
    limit: u64,
}

impl Read for LimitedStream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.bytes_read > self.limit {
            return Err(io::Error::other(
                "a row is past the limit of 1 MiB. Is a quote left open?",
            ));
        }
        let count = self.stream.read(buffer)?;
        self.bytes_read += count as u64;
        Ok(count)
    }
}
