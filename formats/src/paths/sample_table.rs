//! Tables of samples, as people save them: a name, its files, and perhaps `min-count=N` on each line.

use std::collections::HashMap;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use crate::input::is_pipe;
use crate::paths::list_file::{is_forbidden, path_of};
use crate::paths::{MAX_FILES, PathList};
use crate::text::{BOM, Text, is_line_end, open_stream};
use crate::{Cause, Error, quoted, shown_path};
use debruijn::color::Names;

/// The most bytes of one row. Its files would not fit a command line long before that.
const MAX_ROW: usize = 16 << 20;

/// The bytes that are searched for the first line.
const HEAD: usize = 64 << 10;

/// The samples of a table, in the order in which they first come.
#[derive(Debug, Default)]
pub struct SampleTable {
    /// Their names.
    pub names: Names,
    /// The least count that each has stated.
    pub min_counts: Vec<Option<u32>>,
    /// All their files.
    pub paths: PathList,
    /// The sample of each file.
    pub samples: Vec<u32>,
    /// Whether the first line was taken for a header.
    pub has_header: bool,
}

/// A table while it is read.
struct Reading<'a> {
    folder: &'a Path,
    table: SampleTable,
    numbers: HashMap<Box<[u8]>, u32>,
    /// For each sample that has no file yet, its first line.
    without_files: HashMap<u32, u64>,
}

/// What is wrong with a row.
enum Fault {
    Text(String),
    /// A file is not there.
    Missing(String),
}

impl From<String> for Fault {
    fn from(what: String) -> Self {
        Self::Text(what)
    }
}

impl Fault {
    fn in_line(self, line: u64) -> Cause {
        match self {
            Self::Text(what) => Cause::List(format!("line {line}: {what}")),
            Self::Missing(what) => {
                Cause::Io { kind: io::ErrorKind::NotFound, message: format!("line {line}: {what}") }
            }
        }
    }
}

impl SampleTable {
    /// Reads a table, each of whose files must exist. Those of a piped one are relative to the current folder.
    pub fn read(path: &Path) -> Result<Self, Error> {
        let folder = path.parent().filter(|_| !is_pipe(path)).unwrap_or(Path::new(""));
        let read = || Self::parse(Box::new(open_stream(path)?), folder);
        read().map_err(|cause| Error::new(path, cause))
    }

    /// Reads the table in a stream, whose paths are relative to `folder`.
    pub fn parse(stream: Box<dyn Read + Send>, folder: &Path) -> Result<Self, Cause> {
        let mut text = Text::open(stream, HEAD, u64::MAX)?;
        let delimiter = delimiter(text.peek(HEAD)?);
        let mut reading = Reading {
            folder,
            table: Self::default(),
            numbers: HashMap::new(),
            without_files: HashMap::new(),
        };
        let mut builder = csv::ReaderBuilder::new();
        builder
            .delimiter(delimiter)
            .has_headers(false)
            .flexible(true)
            .terminator(csv::Terminator::Any(b'\n'));
        let mut rows = builder.from_reader(Lines { text, row_bytes: 0, after_return: false, fault: None });
        let mut row = csv::ByteRecord::new();
        loop {
            let has_row = rows.read_byte_record(&mut row);
            if !has_row
                .map_err(|error| rows.get_mut().fault.take().unwrap_or(Cause::List(error.to_string())))?
            {
                return reading.finish();
            }
            rows.get_mut().row_bytes = 0;
            // The reader has passed the row's line end, and any within its cells.
            let line = rows.position().line()
                - 1
                - row.as_slice().iter().filter(|&&byte| byte == b'\n').count() as u64;
            let cells: Vec<&[u8]> = row.iter().map(trimmed).collect();
            reading.add_row(&cells, line.max(1)).map_err(|fault| fault.in_line(line.max(1)))?;
        }
    }
}

impl Reading<'_> {
    fn add_row(&mut self, cells: &[&[u8]], line: u64) -> Result<(), Fault> {
        if cells.iter().all(|cell| cell.is_empty()) {
            return Ok(());
        }
        let rest = || cells[1..].iter().copied().filter(|cell| !cell.is_empty());
        let is_first = self.table.names.is_empty() && !self.table.has_header;
        let could_be_data =
            |cell: &[u8]| cell.iter().any(|byte| b"./".contains(byte)) || self.find(cell).is_some();
        if is_first && !rest().any(could_be_data) {
            self.table.has_header = true;
            return Ok(());
        }
        let sample = self.sample(cells[0], line)?;
        for cell in rest() {
            match stated_min_count(cell) {
                Some(count) => self.set_min_count(sample, count?)?,
                None => self.add_file(sample, cell)?,
            }
        }
        Ok(())
    }

    /// The number of the sample with a name, which is added if it is new.
    fn sample(&mut self, name: &[u8], line: u64) -> Result<u32, String> {
        if let Some(&sample) = self.numbers.get(name) {
            return Ok(sample);
        }
        let sample = self.table.names.len() as u32;
        self.table.names.push(name)?;
        self.table.min_counts.push(None);
        self.numbers.insert(name.into(), sample);
        self.without_files.insert(sample, line);
        Ok(sample)
    }

    fn set_min_count(&mut self, sample: u32, count: u32) -> Result<(), String> {
        match self.table.min_counts[sample as usize].replace(count) {
            Some(earlier) if earlier != count => Err(format!("this sample already has min-count={earlier}")),
            _ => Ok(()),
        }
    }

    fn add_file(&mut self, sample: u32, cell: &[u8]) -> Result<(), Fault> {
        let missing = || {
            let path = shown_path(&self.folder.join(path_of(&cell[..cell.len().min(300)])));
            format!(
                "there is no file {path}; a line has a name, paths relative to the table, and perhaps min-count=N"
            )
        };
        let path = self.find(cell).ok_or_else(missing).map_err(Fault::Missing)?;
        if self.table.paths.len() == MAX_FILES {
            return Err(Cause::TooManyFiles(MAX_FILES).to_string().into());
        }
        self.table.paths.push(&path);
        self.table.samples.push(sample);
        self.without_files.remove(&sample);
        Ok(())
    }

    /// The file that a cell names. One that cannot be looked at is kept, for opening it to tell why.
    fn find(&self, cell: &[u8]) -> Option<PathBuf> {
        let path = if cell == b"-" { "-".into() } else { self.folder.join(path_of(cell)) };
        (path.symlink_metadata().is_ok() || is_pipe(&path) || is_forbidden(&path)).then_some(path)
    }

    fn finish(self) -> Result<SampleTable, Cause> {
        let advice = "each line needs a name and then its files, between tabs or commas";
        if let Some((&sample, line)) = self.without_files.iter().min() {
            let name = quoted(self.table.names.get(sample as usize));
            return Err(Cause::List(format!("line {line}: the sample {name} has no file; {advice}")));
        }
        if self.table.names.is_empty() {
            return Err(Cause::List(format!("the table names no samples; {advice}")));
        }
        Ok(self.table)
    }
}

/// A tab if the first line that is not blank has one, and else a comma.
fn delimiter(head: &[u8]) -> u8 {
    let mut lines = head.split(|&byte| is_line_end(byte));
    let first = lines.find(|line| !trimmed(line).is_empty()).unwrap_or_default();
    if first.contains(&b'\t') { b'\t' } else { b',' }
}

/// A cell without a byte-order mark, the space around it, or quotes that such space has hidden.
fn trimmed(cell: &[u8]) -> &[u8] {
    const NO_BREAK_SPACE: &[u8] = "\u{a0}".as_bytes();
    let mut cell = cell.strip_prefix(BOM).unwrap_or(cell).trim_ascii();
    while let Some(rest) = cell.strip_prefix(NO_BREAK_SPACE).or(cell.strip_suffix(NO_BREAK_SPACE)) {
        cell = rest.trim_ascii();
    }
    if let [b'"', inner @ .., b'"'] = cell { inner } else { cell }
}

/// The number in a cell that reads `min-count=N`.
fn stated_min_count(cell: &[u8]) -> Option<Result<u32, String>> {
    let (key, value) = str::from_utf8(cell).ok()?.split_once('=')?;
    let count = value.trim().parse().ok().filter(|&count| count > 0);
    let wrong = || format!("{} needs a whole number from 1 to {}", quoted(cell), u32::MAX);
    key.trim().replace('_', "-").eq_ignore_ascii_case("min-count").then(|| count.ok_or_else(wrong))
}

/// The text of a table, with a line feed for each kind of line end and after the last line.
struct Lines {
    text: Text,
    /// The bytes since the last row ended.
    row_bytes: usize,
    after_return: bool,
    /// Why reading failed.
    fault: Option<Cause>,
}

impl Lines {
    /// Reads no further than the end of a line.
    fn read_line(&mut self, out: &mut [u8]) -> Result<usize, Cause> {
        if std::mem::take(&mut self.after_return) && self.text.peek(1)?.starts_with(b"\n") {
            self.text.consume(1);
        }
        if self.row_bytes == 0 && self.text.peek(BOM.len())?.starts_with(BOM) {
            self.text.consume(BOM.len());
        }
        let held = self.text.peek(1)?;
        if held.is_empty() {
            return Ok((&b"\n"[..usize::from(std::mem::take(&mut self.row_bytes) > 0)]).read(out)?);
        }
        let len =
            held.iter().position(|&byte| is_line_end(byte)).map_or(held.len(), |end| end + 1).min(out.len());
        out[..len].copy_from_slice(&held[..len]);
        self.text.consume(len);
        self.row_bytes += len;
        if let [.., last @ b'\r'] = &mut out[..len] {
            *last = b'\n';
            self.after_return = true;
        }
        match &out[..len] {
            line if line.contains(&0) => Err(Cause::List(
                "this is no text; save the table with tabs or commas between its cells".into(),
            )),
            _ if self.row_bytes > MAX_ROW => Err(Cause::TooLong { what: "a row", limit: MAX_ROW }),
            _ => Ok(len),
        }
    }
}

impl Read for Lines {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.read_line(out).map_err(|cause| io::Error::other(self.fault.insert(cause).to_string()))
    }
}
