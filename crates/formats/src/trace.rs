//! Request traces: CSV files with one request in each row, streamed in order of time.
//!
//! A trace can be larger than memory, so it is never sorted as a whole. Yet logs often have rows
//! that were written a little late. The reader therefore stays some rows ahead and keeps those
//! sorted. A row that belongs before one that has already been returned is an error.

use std::collections::VecDeque;
use std::io::Read;
use std::path::{Path, PathBuf};

use cacheplane_model::{Micros, SECOND};
use cacheplane_ndn::NameBuf;

use crate::number::parse_time;
use crate::table::{Column, Table};
use crate::{FileError, text};

const COLUMNS: [Column; 3] = [
    Column::optional(&[
        "time",
        "timestamp",
        "times",
        "datetime",
        "ts",
        "seconds",
        "date",
    ]),
    Column::optional(&[
        "client", "router", "clientid", "consumer", "user", "host", "node",
    ]),
    Column::required(&[
        "name",
        "contentname",
        "content",
        "object",
        "url",
        "uri",
        "path",
        "key",
    ]),
];

// The indexes of the columns in `COLUMNS`.
const TIME: usize = 0;
const CLIENT: usize = 1;
const NAME: usize = 2;

/// How many rows are read ahead, which is how far out of order a row may be.
const READ_AHEAD_ROWS: usize = 10_000;

/// The longest encoded name. It leaves room for content of the usual size in one Data packet.
const MAX_NAME_BYTES: usize = 4096;

/// Ten years. A trace that seems longer probably has its times in a smaller unit than seconds.
const MAX_DURATION: Micros = 10 * 365 * 86_400 * SECOND;

/// One request of a trace.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Request {
    /// The microseconds since the trace's first request. In a trace without times, it is `None` for
    /// every request.
    pub time: Option<Micros>,
    /// Who made the request: a router's name or any other text. It is empty if the row has none.
    pub client: String,
    /// The name that was requested. It has at least one component.
    pub name: NameBuf,
    /// The line of the file on which the row starts, counted from 1.
    pub line: usize,
}

/// Reads the requests of a CSV file in order of time, in memory that does not grow with the file.
///
/// The file needs a column `name`, and may have `time` and `client`. Rows with equal times, or with
/// none, keep their order. A row may be up to 10,000 rows later than its time would place it.
pub struct Trace {
    /// The file's name, for errors.
    path: PathBuf,
    table: Table,
    /// Whether the table has no more rows.
    table_ended: bool,
    /// The rows that have been read and not yet returned, sorted by time.
    read_ahead: VecDeque<Row>,
    /// `None` until a request with a time has been returned.
    returned: Option<ReturnedTimes>,
}

/// A request whose own `time` is not yet set, because an earlier first request may still come.
struct Row {
    /// The time that the file gives, in microseconds.
    time: Option<i64>,
    request: Request,
}

/// The times, as the file gives them, of the first and the latest request that were returned.
#[derive(Clone, Copy)]
struct ReturnedTimes {
    first: i64,
    latest: i64,
}

impl Trace {
    /// Opens a CSV file, plain or gzipped, and reads its first rows. A trace with no requests is an
    /// error.
    pub fn open(path: &Path) -> Result<Self, FileError> {
        let stream = text::open(path).map_err(|error| error.in_file(path))?;
        Self::new(stream, path)
    }

    /// Like [`Trace::open`], for a stream that is not compressed. `path` only names it in errors.
    pub fn new(stream: Box<dyn Read + Send>, path: &Path) -> Result<Self, FileError> {
        let table = Table::new(stream, &COLUMNS).map_err(|error| error.in_file(path))?;
        let mut trace = Self {
            path: path.into(),
            table,
            table_ended: false,
            read_ahead: VecDeque::new(),
            returned: None,
        };
        while trace.read_ahead.len() < READ_AHEAD_ROWS && !trace.table_ended {
            trace
                .read_row(Request::default())
                .map_err(|error| error.in_file(path))?;
        }
        if trace.read_ahead.is_empty() {
            return Err(FileError::new("the trace has no requests").in_file(path));
        }
        Ok(trace)
    }

    /// A sentence for the user, if the file is not UTF-8 and its encoding had to be guessed.
    pub fn note(&self) -> Option<&str> {
        self.table.encoding_note()
    }

    /// Replaces `request` with the next request. Returns false, and leaves it alone, at the end.
    ///
    /// The buffers of the old request are reused for a later row, which saves allocations. An error
    /// may concern a row that lies well ahead of the requests returned so far.
    pub fn next_into(&mut self, request: &mut Request) -> Result<bool, FileError> {
        let Some(row) = self.read_ahead.pop_front() else {
            return Ok(false);
        };
        let spare = std::mem::replace(request, row.request);
        self.returned = row.time.map(|time| ReturnedTimes {
            first: self.returned.map_or(time, |returned| returned.first),
            latest: time,
        });
        request.time = self
            .returned
            .map(|returned| returned.latest.abs_diff(returned.first));
        if request.time.is_some_and(|time| time > MAX_DURATION) {
            let cause = "the trace spans more than 10 years. Are its times in seconds?";
            return Err(FileError::at(request.line, cause).in_file(&self.path));
        }
        self.read_row(spare)
            .map_err(|error| error.in_file(&self.path))?;
        Ok(true)
    }

    /// Reads one more row, if there is one, into the buffers of `spare`.
    fn read_row(&mut self, spare: Request) -> Result<(), FileError> {
        if self.table_ended {
            return Ok(());
        }
        if !self.table.advance()? {
            self.table_ended = true;
            return Ok(());
        }
        let row = parse_row(&self.table, spare)?;
        self.check_time(row.time)?;

        // Nearly every row belongs at the end, which takes no search.
        let last = self.read_ahead.back();
        if last.is_none_or(|last| last.time <= row.time) {
            self.read_ahead.push_back(row);
        } else {
            let position = self
                .read_ahead
                .partition_point(|other| other.time <= row.time);
            self.read_ahead.insert(position, row);
        }
        Ok(())
    }

    /// Checks that a new row with this time can take its place among the others.
    fn check_time(&self, time: Option<i64>) -> Result<(), FileError> {
        if let Some(other) = self.read_ahead.back()
            && other.time.is_some() != time.is_some()
        {
            let cause = "some rows have a time and some do not. Give every row one, or none";
            return Err(self.table.error(cause));
        }
        if time < self.returned.map(|returned| returned.latest) {
            return Err(self.table.error(format!(
                "the row is more than {READ_AHEAD_ROWS} rows out of order. Sort the trace by time"
            )));
        }
        Ok(())
    }
}

/// Reads the table's current row into the buffers of `request`.
fn parse_row(table: &Table, mut request: Request) -> Result<Row, FileError> {
    let name = table.field(NAME);
    if let Err(fault) = request.name.assign_path(&name) {
        return Err(table.error(format!("the name {name:?}: {fault}")));
    }
    if !(1..=MAX_NAME_BYTES).contains(&request.name.as_bytes().len()) {
        return Err(table.error(format!(
            "a name has at least one component, and at most {MAX_NAME_BYTES} bytes"
        )));
    }
    request.client.clear();
    request.client.push_str(&table.field(CLIENT));
    request.line = table.line();

    let time_text = table.field(TIME);
    let time = if time_text.is_empty() {
        None
    } else {
        Some(parse_time(&time_text).map_err(|cause| table.error(cause))?)
    };
    Ok(Row { time, request })
}
