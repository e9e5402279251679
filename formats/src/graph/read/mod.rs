//! Reads a graph file as a stream of events, without ever holding a whole unitig in memory.
//!
//! The formats are FASTA with or without BCALM 2's tags, ABySS's `>id length count` headers, FASTG, and GFA 1 and 2.
//!
//! A GFA states k, in its header or else by its overlaps. For other formats, k is given by the user, or is 31 if the
//! file has links. A file whose lengths, counts or links contradict k is refused. Some errors show only at the end of
//! the file, so trust no event before [`Reader::next`] has returned `None`.

mod event;
mod fasta;
mod fastg;
mod field;
mod gfa;
mod gfa_line;
mod k_evidence;
mod ranges;
mod runs;
mod tags;
#[cfg(test)]
mod tests;

use std::io::Read;
use std::path::{Path, PathBuf};

pub use self::event::{Event, Link, Unitig};
use self::fastg::Fastg;
use self::field::wrong;
use self::k_evidence::KEvidence;
pub use self::ranges::{Outline, Ranges};
pub use self::runs::Coloring;
use self::runs::Runs;
pub(super) use self::tags::MEAN_TAGS;
use self::tags::Tags;
use crate::finding::Finding;
use crate::gfa::Tokenizer;
use crate::input::syntax::{Syntax, head, is_fastg};
use crate::input::{BATCH_BASES, pack};
use crate::text::{BUFFER, Text, open_stream};
use crate::{Cause, Error, Notices, quoted, shown_path};
use debruijn::packed::Packed;

/// The k that is assumed for a FASTA graph with links, unless the user gives a k.
pub const DEFAULT_K: usize = 31;
/// The most bases that the graph reader returns at a time. A longer unitig arrives in several parts.
pub const PIECE_BASES: usize = BATCH_BASES;
/// The most bytes of memory that a graph reader takes, besides the memory of its decompressor.
pub const READER_MEMORY: u64 = 768 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Dialect {
    Fasta,
    Gfa,
    /// FASTG: a form of FASTA that has a record for each strand of each segment.
    Fastg,
}

impl Dialect {
    fn detect(text: &mut Text) -> Result<Self, Cause> {
        match Syntax::detect(text) {
            Ok(Syntax::Fasta) if is_fastg(head(text)?) => Ok(Self::Fastg),
            Ok(Syntax::Fasta) => Ok(Self::Fasta),
            Ok(Syntax::Gfa) => Ok(Self::Gfa),
            Ok(_) => Err(wrong("these are reads or k-mers and no graph; `unitide build` makes one")),
            Err(Cause::UnknownFormat(start)) => {
                Err(wrong(format!("not a graph in FASTA or GFA: it starts with {start}")))
            }
            Err(cause) => Err(cause),
        }
    }
}

/// Which part of a graph file's record the reader expects next.
#[derive(Clone, Copy)]
enum State {
    BetweenUnitigs,
    Tags,
    Counts,
    Runs,
    Sequence,
    Complete,
}

/// The kind of item that the graph reader has just parsed, such as bases or a link, without the item's data.
enum Step {
    Start,
    Bases,
    Counts,
    Runs,
    /// A link, with whether the unitig that it leaves and the unitig that it enters are each on the forward strand.
    Link(bool, bool),
    End,
    EndOfFile,
}

/// Reads a graph file in FASTA, FASTG or GFA as a stream of [`Event`]s.
pub struct Reader {
    path: PathBuf,
    pub(crate) text: Text,
    dialect: Dialect,
    k: usize,
    /// Whether k came from the user or from a file. If not, k is a default that the graph's links must confirm.
    k_is_known: bool,
    /// If k was adopted from another file, such as the graph's colours file, that file's path for error messages.
    k_origin: Option<PathBuf>,
    state: State,
    /// The number of records begun so far. FASTG has two records for each unitig.
    records: u64,
    unitigs: u64,
    links: u64,
    /// The name of the current unitig, or of the unitig that the current link leaves.
    name: Vec<u8>,
    other_name: Vec<u8>,
    len: u64,
    tags: Tags,
    coloring: Coloring,
    runs: Runs,
    is_whole: bool,
    piece: Packed,
    first: Packed,
    last: Packed,
    at_line_start: bool,
    /// Whether a link to `7` in the unitig named `x_3` means the unitig `x_7`, as in the Logan project's files. This is
    /// assumed until some record's whole name is a number.
    links_omit_prefix: bool,
    tokenizer: Tokenizer,
    fastg: Fastg,
    evidence: KEvidence,
    notices: Notices,
}

impl Reader {
    /// Opens a graph in a file, a pipe or `-`. `k` is the k-mer length that the user gave, if any. The decompressor may
    /// take up to `decoder_memory` bytes.
    pub fn open(path: &Path, k: Option<usize>, decoder_memory: u64) -> Result<Self, Error> {
        let open =
            || Self::start(path, Some(path), Text::open(open_stream(path)?, BUFFER, decoder_memory)?, k);
        open().map_err(|cause| Error::new(path, cause))
    }

    /// Opens a graph in `stream`, which errors call `name`. `k` is the k-mer length that the user gave, if any.
    pub fn from_source(
        name: &Path,
        stream: Box<dyn Read + Send>,
        k: Option<usize>,
        decoder_memory: u64,
    ) -> Result<Self, Error> {
        let open = || Self::start(name, None, Text::open(stream, BUFFER, decoder_memory)?, k);
        open().map_err(|cause| Error::new(name, cause))
    }

    /// Detects the format and k of the graph in `text`. `file` is a path from which the text can be read again.
    pub(crate) fn start(
        path: &Path,
        file: Option<&Path>,
        mut text: Text,
        k: Option<usize>,
    ) -> Result<Self, Cause> {
        let dialect = Dialect::detect(&mut text)?;
        let k = if dialect == Dialect::Gfa { gfa::carried_k(file, &mut text, k)? } else { k };
        let links_omit_prefix = !fasta::has_bare_number(head(&mut text)?);
        Ok(Self { links_omit_prefix, ..Self::new(path, text, dialect, k) })
    }

    fn new(path: &Path, text: Text, dialect: Dialect, k: Option<usize>) -> Self {
        Self {
            path: path.into(),
            text,
            dialect,
            k: k.unwrap_or(DEFAULT_K),
            k_is_known: k.is_some(),
            state: State::BetweenUnitigs,
            k_origin: None,
            records: 0,
            unitigs: 0,
            links: 0,
            name: Vec::new(),
            other_name: Vec::new(),
            len: 0,
            tags: Tags::default(),
            coloring: Coloring::Ignored,
            runs: Runs::default(),
            is_whole: true,
            piece: Packed::default(),
            first: Packed::default(),
            last: Packed::default(),
            at_line_start: true,
            links_omit_prefix: false,
            tokenizer: Tokenizer::default(),
            fastg: Fastg::default(),
            evidence: KEvidence::default(),
            notices: Notices::default(),
        }
    }

    /// The path of the graph file, as the caller gave it.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Whether the graph's format lists each link twice, once at each of its two unitigs. Only FASTA does.
    pub fn lists_links_twice(&self) -> bool {
        self.dialect == Dialect::Fasta
    }

    /// Sets the callback that receives warnings about the graph file.
    pub fn set_notices(&mut self, notices: Notices) {
        self.notices = notices;
    }

    /// The k-mer length.
    pub fn k(&self) -> usize {
        self.k
    }

    /// The k that the user gave or that the file states, or `None` if k is only the default.
    pub fn known_k(&self) -> Option<usize> {
        self.k_is_known.then_some(self.k)
    }

    /// Adopts `k` from the file `origin`, unless this graph's k is already known. Call it before reading the graph.
    pub fn assume_k(&mut self, k: usize, origin: &Path) {
        if !self.k_is_known {
            self.k = k;
            self.k_is_known = true;
            self.k_origin = Some(origin.into());
        }
    }

    /// The number of links read so far. If the whole file has none, the caller must compute the links.
    pub fn links(&self) -> u64 {
        self.links
    }

    /// The number of bytes read from the file so far, before decompression.
    pub fn bytes_read(&self) -> u64 {
        self.text.decoder().stored()
    }

    /// The bytes of memory that the decompressor needs, judged by the compressed streams read so far.
    pub fn decoder_memory(&self) -> u64 {
        self.text.decoder().needed
    }

    /// Limits the decompressor's memory to `bytes`, from the next compressed stream in the file on.
    pub fn set_decoder_memory(&mut self, bytes: u64) {
        self.text.decoder_mut().allowed = bytes;
    }

    /// The graph file's next item, such as bases or a link, or `None` once the whole file has passed all checks.
    #[allow(clippy::should_implement_trait, reason = "events borrow the reader")]
    pub fn next(&mut self) -> Result<Option<Event<'_>>, Error> {
        let step = self.step().map_err(|cause| {
            let is_within = !matches!(self.state, State::BetweenUnitigs);
            Error::new(&self.path, cause).in_record(if is_within { self.records } else { 0 })
        })?;
        Ok(Some(match step {
            Step::Start => Event::Start(&self.name),
            Step::Bases => Event::Bases(&self.piece),
            Step::Counts => Event::Counts(&self.tags.counts),
            Step::Runs => Event::Runs(&self.runs.piece),
            Step::Link(from_forward, to_forward) => {
                self.links += 1;
                Event::Link(Link { from: &self.name, from_forward, to: &self.other_name, to_forward })
            }
            Step::End => Event::End(self.unitig()),
            Step::EndOfFile => return Ok(None),
        }))
    }

    fn step(&mut self) -> Result<Step, Cause> {
        loop {
            let step = match (self.state, self.dialect) {
                (State::BetweenUnitigs, Dialect::Fasta) => self.fasta_record()?,
                (State::BetweenUnitigs, Dialect::Gfa) => self.gfa_line()?,
                (State::BetweenUnitigs, Dialect::Fastg) => self.fastg_record()?,
                (State::Tags, _) => self.tag()?,
                (State::Counts, _) => self.counts()?,
                (State::Runs, _) => self.read_runs()?,
                (State::Sequence, _) => self.sequence()?,
                (State::Complete, _) => Some(self.end_unitig()?),
            };
            if let Some(step) = step {
                return Ok(step);
            }
        }
    }

    fn begin_unitig(&mut self, state: State) {
        self.unitigs += 1;
        self.state = state;
        self.len = 0;
        self.at_line_start = true;
        self.tags.clear();
        self.first.clear();
        self.last.clear();
    }

    fn sequence(&mut self) -> Result<Option<Step>, Cause> {
        self.piece.clear();
        while matches!(self.state, State::Sequence) && self.piece.len() < PIECE_BASES {
            let held = self.text.peek(1)?;
            let bases = pack(&held[..held.len().min(PIECE_BASES - self.piece.len())], &mut self.piece);
            let stop = held.first().copied();
            self.text.consume(bases);
            match self.dialect {
                _ if bases > 0 => self.at_line_start = false,
                Dialect::Fasta | Dialect::Fastg => self.fasta_break(stop)?,
                Dialect::Gfa => self.gfa_break()?,
            }
        }
        let k = self.k;
        let len = self.piece.len();
        self.len += len as u64;
        if self.coloring.sets().is_some() {
            self.runs.fingerprint.add_bases(self.piece.padded(), 0..len);
        }
        self.first.extend(self.piece.padded(), 0..len.min(k - self.first.len()));
        if len >= k {
            self.last.clear();
        } else if len > 0 {
            let old = std::mem::take(&mut self.last);
            self.last.extend(old.padded(), old.len().saturating_sub(k - len)..old.len());
        }
        self.last.extend(self.piece.padded(), len.saturating_sub(k)..len);
        Ok((len > 0).then_some(Step::Bases))
    }

    fn unitig(&self) -> Unitig<'_> {
        let sum = self.tags.count_sum(self.len, self.len + 1 - self.k as u64);
        Unitig {
            name: &self.name,
            number: self.unitigs - 1,
            len: self.len,
            count_sum: sum.map(|sum| sum.value),
            count_margin: sum.map_or(0, |sum| sum.margin),
            has_counts: self.tags.counted.is_some(),
            first: &self.first,
            last: &self.last,
        }
    }

    fn end_unitig(&mut self) -> Result<Step, Cause> {
        let len = self.len;
        if let Some(stated) = self.tags.len.filter(|&stated| stated != len) {
            let field = if self.tags.has_ln { "LN" } else { "its length field" };
            return Err(wrong(format!(
                "{field} says {stated} bases, but it has {len}; the file is cut off or edited"
            )));
        }
        self.evidence.k = self.evidence.k.or(self.tags.implied_k(len));
        let Some(kmers) = len.checked_sub(self.k as u64 - 1).filter(|&kmers| kmers > 0) else {
            return Err(self.contradiction(format!("its {len} bases hold no k-mer")));
        };
        if let Some((counts, _)) = self.tags.counted.filter(|&(counts, _)| counts != kmers) {
            return Err(self.contradiction(format!("it has {counts} counts for {kmers} k-mers")));
        }
        self.tags.check_mean(len, kmers)?;
        self.end_runs(kmers)?;
        self.evidence.await_targets(&self.name, &self.first, &self.last);
        if let Some(from) = self.evidence.false_link_into(&self.name, &self.first, &self.last) {
            let from = quoted(&from);
            let to = quoted(&self.name);
            return Err(
                self.contradiction(format!("the link from {from} to {to} is no overlap of k - 1 bases"))
            );
        }
        self.state = State::BetweenUnitigs;
        Ok(Step::End)
    }

    fn end_file(&mut self) -> Result<Step, Cause> {
        if self.text.decoder().lacks_bgzf_end() {
            // The warning callback is moved out, so that reaching the file's end again does not repeat the warning.
            std::mem::take(&mut self.notices).tell(Finding::NoBgzfEndBlock.notice(&shown_path(&self.path)));
        }
        if self.is_whole {
            self.coloring.check(self.fingerprint())?;
        }
        let k_is_shown = self.k_is_known || self.links > 0 || self.unitigs == 0;
        if k_is_shown {
            return Ok(Step::EndOfFile);
        }
        let hint = self.evidence.k.map_or(String::new(), |k| format!(" (its counts suggest -k {k})"));
        Err(wrong(format!(
            "a graph with no links does not tell its k; pass -k{hint}. For genomes or reads, use `unitide build` or `index --sequences`"
        )))
    }

    /// The error for a graph file that contradicts the current k as `what` describes, with advice on `-k`.
    fn contradiction(&self, what: String) -> Cause {
        let origin = self.k_origin.as_ref().map(|path| format!(", which is the k of {}", shown_path(path)));
        let advice = match self.evidence.k {
            Some(k) if k == self.k => String::new(),
            Some(k) => format!("; its counts suggest -k {k}"),
            None if origin.is_some() => String::new(),
            None if self.dialect == Dialect::Fastg => {
                "; pass a -k that is one more than the assembler's".into()
            }
            None => "; pass the -k that the graph was built with".into(),
        };
        wrong(format!("{what} at k = {}{}{advice}", self.k, origin.unwrap_or_default()))
    }
}
