//! Splitting the text of a sample table into rows and cells.

use std::io::{self, Cursor, Read};
use std::path::Path;
use std::sync::Arc;

use crate::Cause;
use crate::paths::is_sequence_name;
use crate::paths::list_file::path_of;
use crate::text::window::ByteStream;
use crate::text::{BOM, Text, is_line_end, open_stream};

/// The most bytes in one row of the user's sample table, the input file that lists each sample's name and files.
const MAX_ROW: usize = 16 << 20;

/// The longest table that is read from a pipe, in bytes. Such a table is held in memory.
const MAX_PIPED: usize = 1 << 30;

/// How many bytes at the start of a table are searched for its first row.
const HEAD: usize = 64 << 10;

/// The separator between the cells of a row of a sample table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Separator {
    /// Cells are separated by this byte: a tab, a comma or a semicolon.
    Byte(u8),
    /// Cells are separated by one or more spaces.
    Spaces,
    /// The punctuation of kmtricks: `name : path ; path ! count`.
    Kmtricks,
}

/// Where to read a sample sheet from: its file, or a copy in memory if it came from a pipe and cannot be reopened.
pub(super) enum TableText<'a> {
    File(&'a Path),
    Held(Arc<[u8]>),
}

impl TableText<'_> {
    /// Reads all of a table that cannot be opened a second time.
    pub fn hold(stream: ByteStream) -> Result<Self, Cause> {
        let mut lines = Lines::open(stream)?;
        let (mut text, mut line) = (Vec::new(), vec![0; HEAD]);
        while let len @ 1.. = lines.read_line(&mut line)? {
            text.extend_from_slice(&line[..len]);
            if text.len() > MAX_PIPED {
                return Err(Cause::TooLong { what: "a piped table", limit: MAX_PIPED });
            } else if text.ends_with(b"\n") {
                lines.row_bytes = 0;
            }
        }
        Ok(Self::Held(text.into()))
    }

    fn lines(&self) -> Result<Lines, Cause> {
        Lines::open(match self {
            Self::File(path) => open_stream(path)?,
            Self::Held(text) => Box::new(Cursor::new(Arc::clone(text))),
        })
    }

    /// Two guesses at a table's cell separator, to try in order: (1) a tab if the first row has one, or else a comma,
    /// because that row may be a title with spaces; (2) the separator that the first row itself appears to use.
    pub fn separators(&self) -> Result<[Separator; 2], Cause> {
        let mut lines = self.lines()?;
        let mut head = lines.text.peek(HEAD)?.split(|&byte| is_line_end(byte));
        let is_row = |line: &&[u8]| {
            !trimmed(line).is_empty() && !line.strip_prefix(BOM).unwrap_or(line).starts_with(b"#")
        };
        let first = head.find(is_row).unwrap_or_default();
        let usual = Separator::Byte(if first.contains(&b'\t') { b'\t' } else { b',' });
        let has =
            |byte: &u8| first.split(|&byte| byte == b'"').step_by(2).any(|unquoted| unquoted.contains(byte));
        let shown = match b"\t,; ".iter().copied().find(has) {
            _ if is_kmtricks(first) => Separator::Kmtricks,
            Some(b' ') => Separator::Spaces,
            byte => byte.map_or(usual, Separator::Byte),
        };
        Ok([usual, shown])
    }

    /// Calls `visit` with the line number and the cells of each row that is neither empty nor a comment.
    pub fn for_each_row(
        &self,
        separator: Separator,
        mut visit: impl FnMut(u64, &[&[u8]]) -> Result<(), Cause>,
    ) -> Result<(), Cause> {
        let mut rows = csv::ReaderBuilder::new()
            .delimiter(match separator {
                Separator::Byte(byte) => byte,
                Separator::Spaces => b' ',
                Separator::Kmtricks => b';',
            })
            .comment(Some(b'#'))
            .has_headers(false)
            .flexible(true)
            .terminator(csv::Terminator::Any(b'\n'))
            .from_reader(self.lines()?);
        let mut row = csv::ByteRecord::new();
        while rows
            .read_byte_record(&mut row)
            .map_err(|error| rows.get_mut().fault.take().unwrap_or(Cause::List(error.to_string())))?
        {
            rows.get_mut().row_bytes = 0;
            // The CSV reader gives the line number after a row. Subtracting the row's line feeds gives its first line.
            let is_open = rows.get_ref().has_ended;
            let line_feeds = memchr::memchr_iter(b'\n', row.as_slice()).count() + usize::from(!is_open);
            let line = rows.position().line().saturating_sub(line_feeds as u64).max(1);
            let mut cells: Vec<&[u8]> = row.iter().map(trimmed).collect();
            if is_open && cells.last().is_some_and(|cell| cell.contains(&b'\n')) {
                return Err(Cause::List(format!("line {line}: a quote is opened and never closed")));
            }
            let min_count;
            if separator == Separator::Spaces {
                cells = row.iter().filter(|cell| !cell.is_empty()).map(trimmed).collect();
            } else if separator == Separator::Kmtricks {
                if let Some([path, count]) = cells.last().and_then(|last| split_once(last, b'!')) {
                    min_count = [b"min-count=", count].concat();
                    cells.splice(cells.len() - 1.., [path, &min_count[..]]);
                }
                if let Some(name_and_path) = cells.first().and_then(|first| split_once(first, b':')) {
                    cells.splice(..1, name_and_path);
                }
            }
            // Excel reads a first line such as `sep=;` as the name of the separator.
            let names_separator = line == 1 && row.as_slice() == b"sep=";
            if !names_separator && cells.iter().any(|cell| !cell.is_empty()) {
                visit(line, &cells)?;
            }
        }
        Ok(())
    }
}

/// Whether `line` starts with one word, a colon and a path, as in kmtricks's file of files.
fn is_kmtricks(line: &[u8]) -> bool {
    split_once(line, b':').is_some_and(|[name, rest]| {
        let path = rest.split(|byte| b";!".contains(byte)).next().unwrap_or_default().trim_ascii();
        let is_word = |text: &[u8]| !text.is_empty() && !text.iter().any(|byte| b" \t,;\"".contains(byte));
        let is_spaced =
            line.windows(2).any(|pair| pair == b": ") && !path.iter().any(|byte| b"\t,".contains(byte));
        is_word(name)
            && (is_spaced || is_word(path) && (path.contains(&b'/') || is_sequence_name(path_of(path))))
    })
}

/// The trimmed parts of `text` before and after its first `mark`.
fn split_once(text: &[u8], mark: u8) -> Option<[&[u8]; 2]> {
    memchr::memchr(mark, text).map(|at| [&text[..at], &text[at + 1..]].map(trimmed))
}

/// `cell` without a byte-order mark, surrounding spaces, or quotes that the spaces hid from the CSV reader.
fn trimmed(cell: &[u8]) -> &[u8] {
    const NO_BREAK_SPACE: &[u8] = "\u{a0}".as_bytes();
    let mut cell = cell.strip_prefix(BOM).unwrap_or(cell).trim_ascii();
    while let Some(rest) = cell.strip_prefix(NO_BREAK_SPACE).or(cell.strip_suffix(NO_BREAK_SPACE)) {
        cell = rest.trim_ascii();
    }
    if let [b'"', inner @ .., b'"'] = cell { inner } else { cell }
}

/// Reads a table as text in which every line, the last one too, ends with a line feed.
struct Lines {
    text: Text,
    /// The number of bytes read so far for the current table row, which is limited in length.
    row_bytes: usize,
    after_return: bool,
    /// Whether the end of the table's text has been reached.
    has_ended: bool,
    /// The cause of a failed read, which `io::Error` cannot carry through the CSV reader.
    fault: Option<Cause>,
}

impl Lines {
    fn open(stream: ByteStream) -> Result<Self, Cause> {
        let text = Text::open(stream, HEAD, u64::MAX)?;
        Ok(Self { text, row_bytes: 0, after_return: false, has_ended: false, fault: None })
    }

    /// Copies text to `out`, at most up to the end of the current line, and returns the number of bytes copied.
    fn read_line(&mut self, out: &mut [u8]) -> Result<usize, Cause> {
        if std::mem::take(&mut self.after_return) && self.text.peek(1)?.starts_with(b"\n") {
            self.text.consume(1);
        }
        if self.row_bytes == 0 && self.text.peek(BOM.len())?.starts_with(BOM) {
            self.text.consume(BOM.len());
        }
        let held = self.text.peek(1)?;
        if held.is_empty() {
            self.has_ended = std::mem::take(&mut self.row_bytes) == 0;
            return Ok((&b"\n"[..usize::from(!self.has_ended)]).read(out)?);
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
