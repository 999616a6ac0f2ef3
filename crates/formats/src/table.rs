//! Streams the rows of a CSV file, whatever its delimiter and whatever stands above its header.

use std::borrow::Cow;
use std::io::{self, Read};

use csv::{ByteRecord, ReaderBuilder};

use crate::FileError;
use crate::number::Decimal;
use crate::text::{self, Stream};

const DELIMITERS: [u8; 4] = *b",;\t|";
/// How far down the header may be.
const HEADER_BYTES: usize = 16 << 10;
const MAX_ROW_BYTES: u64 = 1 << 20;

pub(crate) struct Column {
    /// Its name first, and then others that people give it.
    pub names: &'static [&'static str],
    pub required: bool,
}

/// Fails once a row has gone on for too long, as it does after an unclosed quote.
struct Bounded {
    stream: Stream,
    read: u64,
    limit: u64,
}

impl Read for Bounded {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.read > self.limit {
            return Err(io::Error::other(
                "a row is past the limit of 1 MiB. Is a quote left open?",
            ));
        }
        self.stream
            .read(buffer)
            .inspect(|&count| self.read += count as u64)
    }
}

pub(crate) struct Table<const N: usize> {
    reader: csv::Reader<Bounded>,
    record: ByteRecord,
    header: ByteRecord,
    places: [Option<usize>; N],
    lines_above: usize,
    pub decimal: Decimal,
    pub note: Option<String>,
}

fn reader<R: Read>(source: R, delimiter: u8) -> csv::Reader<R> {
    ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter)
        .from_reader(source)
}

/// Whether a field is sure to be left as it is by [`clean`], as nearly all are.
#[inline]
fn is_tidy(field: &[u8]) -> bool {
    [field.first(), field.last()]
        .iter()
        .all(|end| matches!(end, Some(b'#'..=b'~')))
}

fn clean(field: &[u8]) -> Cow<'_, str> {
    fn trim(text: &str) -> &str {
        let text = text.trim_matches(|c: char| {
            c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\x1a')
        });
        // A space before a quoted field hides the quotes from the CSV reader.
        text.strip_prefix('"')
            .and_then(|inner| inner.strip_suffix('"'))
            .unwrap_or(text)
    }
    match text::decode_field(field) {
        text if is_tidy(field) => text,
        Cow::Borrowed(text) => trim(text).into(),
        Cow::Owned(text) => trim(&text).to_owned().into(),
    }
}

/// Where each column is in a row, if that row is the header.
fn places<const N: usize>(
    row: &ByteRecord,
    columns: &[Column; N],
) -> Option<Result<[Option<usize>; N], String>> {
    let title = |field| {
        clean(field)
            .to_lowercase()
            .chars()
            .take_while(|c| *c != '(')
            .filter(|c| c.is_alphanumeric())
            .collect()
    };
    let titles: Vec<String> = row.iter().map(title).collect();
    let find = |name: &&str| titles.iter().position(|title| title == name);
    let places = columns
        .each_ref()
        .map(|column| column.names.iter().find_map(find));
    let complete = columns
        .iter()
        .zip(places)
        .all(|(column, place)| place.is_some() || !column.required);
    let repeated = places
        .iter()
        .flatten()
        .find(|&&at| titles[at + 1..].contains(&titles[at]));
    complete.then(|| {
        repeated.map_or(Ok(places), |&at| {
            Err(format!("two columns are called {:?}", titles[at]))
        })
    })
}

impl<const N: usize> Table<N> {
    pub fn new(stream: Stream, columns: &[Column; N]) -> Result<Self, FileError> {
        let (stream, note) = text::to_utf8(stream)?;
        let (head, mut stream) = text::peek(stream, HEADER_BYTES)?;
        let (mut offset, mut lines_above) = (0, 0);
        for line in head.split_inclusive(|byte| matches!(byte, b'\n' | b'\r')) {
            let headers = DELIMITERS.into_iter().rev().filter_map(|delimiter| {
                let row = reader(line, delimiter).byte_records().next()?.ok()?;
                Some((places(&row, columns)?, row, delimiter))
            });
            if let Some((places, header, delimiter)) = headers.max_by_key(|found| found.1.len()) {
                let places = places.map_err(|cause| FileError::at(lines_above + 1, cause))?;
                io::copy(&mut stream.by_ref().take(offset as u64), &mut io::sink())
                    .map_err(text::read_error)?;
                let decimal = match delimiter {
                    b',' => Decimal::Point,
                    b';' => Decimal::Comma,
                    _ => Decimal::Unknown,
                };
                let reader = reader(
                    Bounded {
                        stream,
                        read: 0,
                        limit: MAX_ROW_BYTES,
                    },
                    delimiter,
                );
                return Ok(Self {
                    reader,
                    record: ByteRecord::new(),
                    header,
                    places,
                    lines_above,
                    decimal,
                    note,
                });
            }
            (offset, lines_above) = (
                offset + line.len(),
                lines_above + usize::from(line.ends_with(b"\n")),
            );
        }
        let names = |required: bool| {
            let columns = columns.iter().filter(|column| column.required || !required);
            columns.map(|column| column.names[0]).collect::<Vec<_>>()
        };
        Err(FileError::new(if head.trim_ascii().is_empty() {
            "the file is empty".into()
        } else {
            format!(
                "no header row has {}. Begin the file with: {}",
                names(true).join(" and "),
                names(false).join(",")
            )
        }))
    }

    /// Moves to the next row that holds anything. False at the end.
    pub fn advance(&mut self) -> Result<bool, FileError> {
        loop {
            self.reader.get_mut().limit = self.reader.position().byte() + MAX_ROW_BYTES;
            match self
                .reader
                .read_byte_record(&mut self.record)
                .map_err(|error| error.into_kind())
            {
                Ok(false) => return Ok(false),
                Ok(true) => {}
                Err(csv::ErrorKind::Io(error)) => {
                    return Err(self.error(text::read_error(error).cause));
                }
                Err(other) => return Err(self.error(format!("{other:?}"))),
            }
            let comment =
                self.record.as_slice().starts_with(b"#") && self.record.len() < self.header.len();
            // Joined files repeat their header.
            let blank = |field| !is_tidy(field) && clean(field).is_empty();
            if comment
                || self.record.as_slice() == self.header.as_slice()
                || self.record.iter().all(blank)
            {
                continue;
            }
            if self
                .record
                .iter()
                .skip(self.header.len())
                .any(|field| !blank(field))
            {
                let (found, wanted) = (self.record.len(), self.header.len());
                return Err(self.error(format!(
                    "the row has {found} fields, and the header {wanted}. Quote a field that holds the delimiter"
                )));
            }
            return Ok(true);
        }
    }

    /// Trimmed, and empty where the column or the field is absent.
    pub fn field(&self, column: usize) -> Cow<'_, str> {
        clean(
            self.places[column]
                .and_then(|at| self.record.get(at))
                .unwrap_or_default(),
        )
    }

    pub fn line(&self) -> usize {
        self.lines_above
            + self
                .record
                .position()
                .map_or(1, |position| position.line() as usize)
    }

    pub fn error(&self, cause: impl std::fmt::Display) -> FileError {
        FileError::at(self.line(), cause)
    }
}
