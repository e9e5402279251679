//! Cuts an input that must be read from its start into pieces, which any thread can then parse.
//!
//! A piece ends between two records. Text with no record boundary, such as a chromosome, is parsed while it is cut.

use std::path::PathBuf;
use std::sync::Arc;

use crate::graph::read::Reader;
use crate::input::counted::CountedGraph;
use crate::input::file::Input;
use crate::input::parse::Parser;
use crate::input::part::Parts;
use crate::input::span::Span;
use crate::input::split::cut::last_cut;
use crate::input::split::seek::Stretch;
use crate::input::syntax::Syntax;
use crate::input::{BATCH_BASES, Batch};
use crate::{Cause, Error, lock};

/// Cuts one open input into pieces of text that end between records, so that other threads can parse the pieces.
pub struct Cutter {
    parts: Parts,
    /// The file that is being cut, or `None` after the last piece.
    source: Option<Source>,
    origin: Arc<Origin>,
    /// The bytes read so far, before decompression, and the number of records that the cutter has parsed itself.
    pub bytes_read: u64,
    records: u64,
    /// The most bytes of memory that any file of this input has needed so far, beyond a reader's own buffers.
    pub memory: u64,
}

#[allow(clippy::large_enum_variant, reason = "there is one for each open file")]
enum Source {
    Sequences(Span),
    Graph(CountedGraph),
}

/// The input file or archive member from which a piece of text was cut, and that file's format.
struct Origin {
    input: Input,
    syntax: Syntax,
    /// The number and the name of the file within an archive. Any other file has the number 0.
    member: u32,
    member_name: Option<PathBuf>,
}

/// A piece of an input file: text that is yet to be parsed, a parsed batch of bases, or an error.
#[derive(Default)]
pub struct Piece {
    /// The file that `text` was cut from, or `None` once nothing is left to parse.
    unparsed: Option<Arc<Origin>>,
    text: Vec<u8>,
    /// The piece's bases, once [`Self::parse`] has succeeded.
    pub batch: Batch,
    fault: Option<Fault>,
}

/// An error in one piece of a file. Its record number in the file is unknown until the earlier pieces are counted.
pub struct Fault {
    error: Error,
    /// The number of the archive's member, and of the record within the piece, if a record is to blame.
    place: Option<(u32, u64)>,
}

/// Counts the records of the current file as its pieces are added in order, to give errors a record number.
#[derive(Default)]
pub struct RecordCount {
    member: u32,
    records: u64,
}

impl Cutter {
    /// Opens the first sequence file in `input`. See [`Input::parts`] for `is_sample`.
    pub(crate) fn open(input: Input, is_sample: bool) -> Result<Self, Error> {
        let parts = input.parts(is_sample)?;
        let origin = Arc::new(Origin { input, syntax: Syntax::Fasta, member: 0, member_name: None });
        let mut cutter = Self { parts, source: None, origin, bytes_read: 0, records: 0, memory: 0 };
        cutter.open_next().map(|()| cutter)
    }

    pub fn has_ended(&self) -> bool {
        self.source.is_none()
    }

    /// Fills `piece` from the input, or returns false at the end. With `defers`, parsing may be left to the caller.
    pub fn cut(&mut self, piece: &mut Piece, defers: bool) -> bool {
        let Some(source) = &mut self.source else { return false };
        let origin = &self.origin;
        piece.batch.clear();
        let (taken, text, has_ended) = match source {
            Source::Graph(graph) => (
                graph.fill(&mut piece.batch).map_err(|error| origin.blame(error).into()),
                &graph.reader.text,
                graph.has_ended,
            ),
            Source::Sequences(span) => {
                let taken = take(span, origin, piece, defers);
                origin.input.tell(span.findings());
                (taken.map_err(|cause| origin.fault(cause, &span.parser)), &span.stretch.text, span.ended)
            }
        };
        let stored = self.parts.outer(text, |text| text.decoder().stored());
        piece.batch.bytes_read = stored - std::mem::replace(&mut self.bytes_read, stored);
        piece.batch.member = origin.member;
        piece.fault = taken.err();
        self.records += piece.batch.records;
        if has_ended || piece.fault.is_some() {
            self.source = None;
            piece.fault = piece.fault.take().or_else(|| self.open_next().err().map(Fault::from));
        }
        true
    }

    fn open_next(&mut self) -> Result<(), Error> {
        let input = self.origin.input.clone();
        let next = self.parts.next(&input.options).map_err(|cause| self.parts.blame(&input.path, cause))?;
        input.tell(self.parts.findings());
        let Some(part) = next else { return Ok(()) };
        input.tell(part.findings);
        self.memory = self.memory.max(self.parts.memory(&part));
        if part.syntax == Syntax::Fastq && !input.entry.is_fastq {
            lock(&input.late_fastq).insert(input.index);
        }
        self.source = Some(if part.uses_counts {
            let reader = Reader::start(&input.path, None, part.text, Some(input.options.k));
            let reader = reader.map_err(|cause| self.parts.blame(&input.path, cause))?;
            Source::Graph(CountedGraph::new(reader, &input.options, self.records))
        } else {
            let parser = Parser::new(part.syntax, &input.options, self.records);
            Source::Sequences(Span::new(Stretch::whole(part.text), parser))
        });
        let member_name = self.parts.member.clone();
        self.origin =
            Arc::new(Origin { input, syntax: part.syntax, member: self.parts.opened - 1, member_name });
        Ok(())
    }
}

/// Moves the next text of `span` to `piece`: unparsed if `defers` is set and the text can be cut, or else parsed.
fn take(span: &mut Span, origin: &Arc<Origin>, piece: &mut Piece, defers: bool) -> Result<(), Cause> {
    let size = if origin.syntax == Syntax::Fastq { 2 * BATCH_BASES } else { BATCH_BASES };
    if defers
        && let held = span.stretch.text.peek(size)?
        && let Some(cut) = last_cut(origin.syntax, &held[..held.len().min(size)])
    {
        if span.at_cut {
            held[..cut].clone_into(&mut piece.text);
            piece.unparsed = Some(Arc::clone(origin));
        } else {
            span.parser.sink.begin_batch(&mut piece.batch);
            span.parser.feed(&held[..cut])?;
            span.parser.sink.end_batch(&mut piece.batch);
            span.at_cut = span.parser.may_cut();
        }
        span.stretch.text.consume(cut);
        return Ok(());
    }
    span.fill(&mut piece.batch)
}

impl Piece {
    /// Parses the piece's text into its batch, unless that was done when the piece was cut.
    pub fn parse(&mut self) -> Result<(), Fault> {
        let Some(origin) = self.unparsed.take() else { return self.fault.take().map_or(Ok(()), Err) };
        let Batch { bytes_read, member, .. } = self.batch;
        let mut parser = Parser::new(origin.syntax, &origin.input.options, 0);
        parser.sink.begin_batch(&mut self.batch);
        let parsed = parser
            .feed(&self.text)
            .and_then(|()| parser.may_cut().then_some(()).ok_or(Cause::IncompleteRecord));
        parsed.map_err(|cause| origin.fault(cause, &parser))?;
        parser.sink.end_batch(&mut self.batch);
        self.batch.bytes_read = bytes_read;
        self.batch.member = member;
        origin.input.tell(parser.findings());
        Ok(())
    }
}

impl Origin {
    fn blame(&self, error: Error) -> Error {
        error.in_member(self.member_name.as_deref())
    }

    /// The error for `cause`, attributed to the record in which `parser` has stopped.
    fn fault(&self, cause: Cause, parser: &Parser) -> Fault {
        Fault {
            error: self.blame(Error::new(&self.input.path, cause)),
            place: Some((self.member, parser.sink.records - parser.sink.handed_out)),
        }
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self { error, place: None }
    }
}

impl RecordCount {
    /// Counts the `records` of the next piece, which comes from archive member number `member` (0 for a plain file).
    pub fn add(&mut self, member: u32, records: u64) {
        *self = Self { member, records: self.before(member) + records };
    }

    /// Turns a [`Fault`] in the first uncounted piece into an error that has the record's number in its file.
    pub fn locate(&self, Fault { error, place }: Fault) -> Error {
        match place {
            Some((member, record)) => error.in_record(self.before(member) + record),
            None => error,
        }
    }

    fn before(&self, member: u32) -> u64 {
        if member == self.member { self.records } else { 0 }
    }
}
