//! Parsers that take text in pieces of any size, and so never hold a record or a line.

mod fasta;
mod fastq;
mod gfa;
mod line;
mod list;
mod sink;

pub use self::line::sequence_line;
pub use self::sink::Sink;
use crate::Cause;
use crate::finding::{Finding, Findings};
use crate::input::kernel::{Kernel, WithKernel, dispatch};
use crate::input::syntax::{HEAD, Syntax};
use crate::input::{Batch, Options};

enum Machine {
    Fasta(fasta::Fasta),
    Fastq(fastq::Fastq),
    Gfa(gfa::Gfa),
    List(list::List),
}

/// Parses text in one file format, such as FASTA or FASTQ, into batches of packed bases.
pub struct Parser {
    machine: Machine,
    pub sink: Sink,
}

impl Parser {
    /// Makes a parser for text that starts at the start of a file, or at a place where parsing needs no earlier text.
    /// `earlier_records` is the number of records before that text.
    pub fn new(syntax: Syntax, options: &Options, earlier_records: u64) -> Self {
        let mut sink = Sink::new(options, earlier_records);
        sink.forced = matches!(syntax, Syntax::Gfa | Syntax::Fastg);
        let machine = match syntax {
            Syntax::Fasta | Syntax::Fastg => Machine::Fasta(fasta::Fasta::new(syntax == Syntax::Fastg)),
            Syntax::Fastq => Machine::Fastq(fastq::Fastq::default()),
            Syntax::Gfa => Machine::Gfa(gfa::Gfa::default()),
            Syntax::List | Syntax::JellyfishDump => Machine::List(list::List::new(syntax != Syntax::List)),
        };
        Self { machine, sink }
    }

    /// The parser's warnings so far. The only possible one is that a GFA segment had `*` for its sequence.
    pub fn findings(&self) -> Findings {
        let lacked_a_sequence = matches!(&self.machine, Machine::Gfa(gfa) if gfa.lacked_a_sequence);
        Findings::default().with(Finding::SegmentWithoutSequence, lacked_a_sequence)
    }

    /// Parses `head`, the first 32 KiB of a file. If `head` is shorter, also checks that the last record is complete.
    pub fn feed_head(&mut self, head: &[u8]) -> Result<(), Cause> {
        self.sink.begin_batch(&mut Batch::default());
        self.feed(head)?;
        if head.len() < HEAD { self.finish() } else { Ok(()) }
    }

    pub fn feed(&mut self, text: &[u8]) -> Result<(), Cause> {
        dispatch(Feed(self, text))
    }

    /// Ends the input, whose last line needs no line end. Returns an error if a record is left incomplete.
    pub fn finish(&mut self) -> Result<(), Cause> {
        self.feed(b"\n")?;
        if self.may_cut() { Ok(()) } else { Err(Cause::CutOffRecord) }
    }

    /// Whether the file can be cut at the current position, so that a new parser would read the rest correctly.
    pub fn may_cut(&self) -> bool {
        match &self.machine {
            Machine::Fasta(fasta) => fasta.may_cut(),
            Machine::Fastq(fastq) => fastq.may_cut(),
            Machine::Gfa(gfa) => gfa.tokenizer.is_between_lines(),
            Machine::List(list) => list.may_cut(),
        }
    }

    /// Reads up to `wanted` bases of FASTA `text` that lies past the end of this parser's range, to complete its last
    /// k-mers. Returns how many more are wanted. Errors in `text` are left to the parser of the next range.
    pub fn feed_overhang(&mut self, text: &[u8], wanted: usize) -> usize {
        match &mut self.machine {
            Machine::Fasta(fasta) => fasta.feed_overhang(text, wanted, &mut self.sink),
            _ => 0,
        }
    }
}

struct Feed<'a>(&'a mut Parser, &'a [u8]);

impl WithKernel for Feed<'_> {
    type Output = Result<(), Cause>;

    #[inline(always)]
    fn run(self, kernel: impl Kernel) -> Self::Output {
        let Self(Parser { machine, sink }, text) = self;
        match machine {
            Machine::Fasta(fasta) => fasta.feed(kernel, text, sink),
            Machine::Fastq(fastq) => fastq.feed(kernel, text, sink),
            Machine::Gfa(gfa) => gfa.feed(kernel, text, sink),
            Machine::List(list) => list.feed(kernel, text, sink),
        }
    }
}
