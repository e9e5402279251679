//! Parsers that take text in pieces of any size, and so never hold a record or a line.

mod fasta;
mod fastq;
mod gfa;
mod list;
mod sink;

use self::sink::Sink;
use super::format::Format;
use super::kernel::{Job, Kernel, dispatch};
use super::text::BOM;
use super::{Batch, Cause, Options};

enum Syntax {
    Fasta(fasta::Fasta),
    Fastq(fastq::Fastq),
    Gfa(gfa::Gfa),
    List(list::List),
}

/// Fills batches from the text of one format.
pub struct Parser {
    syntax: Syntax,
    sink: Sink,
}

impl Parser {
    /// A parser at the start of a file, or at a place where the file may be cut.
    pub fn new(format: Format, options: &Options) -> Self {
        let mut sink = Sink::new(options.k, options.names);
        sink.forced = format == Format::Gfa;
        let syntax = match format {
            Format::Fasta => Syntax::Fasta(fasta::Fasta::default()),
            Format::Fastq => Syntax::Fastq(fastq::Fastq::default()),
            Format::Gfa => Syntax::Gfa(gfa::Gfa::default()),
            Format::List => Syntax::List(list::List::new(false)),
            Format::CountedFasta => Syntax::List(list::List::new(true)),
        };
        Self { syntax, sink }
    }

    /// Borrows the memory of `batch` until [`Self::end_batch`].
    pub fn begin_batch(&mut self, batch: &mut Batch) {
        self.sink.begin_batch(batch);
    }

    pub fn end_batch(&mut self, batch: &mut Batch) {
        self.sink.end_batch(batch);
    }

    /// The bases in the open batch.
    pub fn bases(&self) -> usize {
        self.sink.batch.bases.len()
    }

    /// The records begun so far. After an error, the last of them is to blame.
    pub fn records(&self) -> u64 {
        self.sink.records
    }

    /// Parses all of `text`.
    pub fn feed(&mut self, text: &[u8]) -> Result<(), Cause> {
        dispatch(Feed(self, text))
    }

    /// Ends the input, which needs no last line end.
    pub fn finish(&mut self) -> Result<(), Cause> {
        self.feed(b"\n")?;
        if self.may_cut() { Ok(()) } else { Err(Cause::CutOffRecord) }
    }

    /// Whether a new parser would read the text from here on as this one does.
    pub fn may_cut(&self) -> bool {
        match &self.syntax {
            Syntax::Fasta(fasta) => fasta.may_cut(),
            Syntax::Fastq(fastq) => fastq.may_cut(),
            Syntax::Gfa(gfa) => gfa.may_cut(),
            Syntax::List(list) => list.may_cut(),
        }
    }

    /// The bases past a cut that are needed for the k-mers that start before it.
    pub fn overhang(&self) -> usize {
        if self.sink.open_bases() > 0 { self.sink.k - 1 } else { 0 }
    }

    /// Reads on past a cut in FASTA for up to `wanted` bases of the open run, and tells how many
    /// more are wanted. Faults in that text are left to its own parser.
    pub fn feed_overhang(&mut self, text: &[u8], wanted: usize) -> usize {
        match &mut self.syntax {
            Syntax::Fasta(fasta) => fasta.feed_overhang(text, wanted, &mut self.sink),
            _ => 0,
        }
    }
}

struct Feed<'a>(&'a mut Parser, &'a [u8]);

impl Job for Feed<'_> {
    type Output = Result<(), Cause>;

    #[inline(always)]
    fn run(self, kernel: impl Kernel) -> Self::Output {
        let Self(Parser { syntax, sink }, text) = self;
        match syntax {
            Syntax::Fasta(fasta) => fasta.feed(kernel, text, sink),
            Syntax::Fastq(fastq) => fastq.feed(kernel, text, sink),
            Syntax::Gfa(gfa) => gfa.feed(kernel, text, sink),
            Syntax::List(list) => list.feed(kernel, text, sink),
        }
    }
}

/// Progress through a byte-order mark at the start of a line.
#[derive(Default)]
struct Bom(usize);

impl Bom {
    /// Whether `byte` is part of a mark.
    #[inline(always)]
    fn takes(&mut self, byte: u8) -> Result<bool, Cause> {
        if byte == BOM[self.0] {
            self.0 = (self.0 + 1) % BOM.len();
            Ok(true)
        } else if self.0 > 0 {
            Err(Cause::unexpected(BOM[0], "a record or a sequence"))
        } else {
            Ok(false)
        }
    }
}

/// Moves `text` past the end of its line, and tells whether the line ended within it.
#[inline(always)]
fn skip_line(kernel: impl Kernel, text: &mut &[u8]) -> Result<bool, Cause> {
    match text[kernel.line_len(text)..].split_first() {
        Some((0, _)) => Err(Cause::Zero),
        Some((_, rest)) => {
            *text = rest;
            Ok(true)
        }
        None => {
            *text = &[];
            Ok(false)
        }
    }
}

/// Moves `text` through a line of sequence, and tells whether the line ended within it.
#[inline(always)]
fn sequence_line(kernel: impl Kernel, text: &mut &[u8], sink: &mut Sink) -> Result<bool, Cause> {
    loop {
        *text = &text[sink.bases(kernel, text)..];
        match text.first() {
            None => return Ok(false),
            Some(b'\n' | b'\r') => {
                *text = &text[1..];
                return Ok(true);
            }
            Some(b' ' | b'\t' | 0x0b | 0x0c) => *text = &text[1..],
            Some(_) => *text = &text[sink.gap(text)?..],
        }
    }
}

/// Moves `text` through a record's name, and tells whether the name ended within it.
fn name(text: &mut &[u8], sink: &mut Sink) -> Result<bool, Cause> {
    *text = &text[sink.name(text)?..];
    if !text.is_empty() {
        sink.end_name();
    }
    Ok(!text.is_empty())
}
