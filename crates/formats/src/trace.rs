//! Request traces, streamed in order of time.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};

use cacheplane_model::Micros;
use cacheplane_ndn::NameBuf;

use crate::number::instant;
use crate::table::{Column, Table};
use crate::{FileError, text};

const COLUMNS: [Column; 3] = [
    Column {
        names: &[
            "time",
            "timestamp",
            "times",
            "datetime",
            "ts",
            "seconds",
            "date",
        ],
        required: false,
    },
    Column {
        names: &[
            "client", "router", "clientid", "consumer", "user", "host", "node",
        ],
        required: false,
    },
    Column {
        names: &[
            "name",
            "contentname",
            "content",
            "object",
            "url",
            "uri",
            "path",
            "key",
        ],
        required: true,
    },
];
/// Rows that are held back, so that one written a little late can take its place.
const WINDOW: usize = 10_000;
/// Leaves room for Data of the usual size in one packet.
const MAX_NAME_BYTES: usize = 4096;
const LONGEST: Micros = 10 * 365 * 86_400 * cacheplane_model::SECOND;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Request {
    /// Since the first request. `None` throughout a trace that has no times.
    pub time: Option<Micros>,
    /// Empty where the trace has none.
    pub client: String,
    pub name: NameBuf,
    pub line: usize,
}

pub struct Trace {
    path: PathBuf,
    table: Table<3>,
    ended: bool,
    window: VecDeque<(Option<i64>, Request)>,
    /// The times of the first request given out, and of the last.
    given: Option<(i64, i64)>,
}

impl Trace {
    pub fn open(path: &Path) -> Result<Self, FileError> {
        text::open(path)
            .map_err(|error| error.in_file(path))
            .and_then(|stream| Self::new(stream, path))
    }

    /// `path` only names the stream in errors.
    pub fn new(stream: Box<dyn std::io::Read + Send>, path: &Path) -> Result<Self, FileError> {
        let table = Table::new(stream, &COLUMNS).map_err(|error| error.in_file(path))?;
        let mut trace = Self {
            path: path.into(),
            table,
            ended: false,
            window: VecDeque::new(),
            given: None,
        };
        while trace.window.len() < WINDOW && !trace.ended {
            trace
                .read_row(Request::default())
                .map_err(|error| error.in_file(path))?;
        }
        if trace.window.is_empty() {
            Err(FileError::new("the trace has no requests").in_file(path))
        } else {
            Ok(trace)
        }
    }

    pub fn note(&self) -> Option<&str> {
        self.table.note.as_deref()
    }

    /// Puts the next request in `request`, whose buffers it keeps. False at the end.
    pub fn next_into(&mut self, request: &mut Request) -> Result<bool, FileError> {
        let Some((time, next)) = self.window.pop_front() else {
            return Ok(false);
        };
        let spare = std::mem::replace(request, next);
        self.given = time.map(|time| (self.given.map_or(time, |given| given.0), time));
        request.time = self.given.map(|(first, last)| last.abs_diff(first));
        if request.time > Some(LONGEST) {
            let cause = "the trace spans more than 10 years. Are its times in seconds?";
            return Err(FileError::at(request.line, cause).in_file(&self.path));
        }
        self.read_row(spare)
            .map(|()| true)
            .map_err(|error| error.in_file(&self.path))
    }

    fn read_row(&mut self, mut request: Request) -> Result<(), FileError> {
        self.ended = self.ended || !self.table.advance()?;
        if self.ended {
            return Ok(());
        }
        let table = &self.table;
        let [time, client, name] = [0, 1, 2].map(|column| table.field(column));
        request
            .name
            .assign_path(&name)
            .map_err(|fault| table.error(format!("the name {name:?}: {fault}")))?;
        if !(1..=MAX_NAME_BYTES).contains(&request.name.as_bytes().len()) {
            return Err(table.error(format!(
                "a name has at least one component, and at most {MAX_NAME_BYTES} bytes"
            )));
        }
        request.client.clear();
        request.client.push_str(&client);
        request.line = table.line();

        let time = (!time.is_empty())
            .then(|| instant(&time))
            .transpose()
            .map_err(|cause| table.error(cause))?;
        if self
            .window
            .back()
            .is_some_and(|last| last.0.is_some() != time.is_some())
        {
            return Err(
                table.error("some rows have a time and some do not. Give every row one, or none")
            );
        }
        if time < self.given.map(|given| given.1) {
            return Err(table.error(format!(
                "the row is more than {WINDOW} rows out of order. Sort the trace by time"
            )));
        }
        let in_order = self.window.back().is_none_or(|last| last.0 <= time);
        let at = if in_order {
            self.window.len()
        } else {
            self.window.partition_point(|held| held.0 <= time)
        };
        self.window.insert(at, (time, request));
        Ok(())
    }
}
