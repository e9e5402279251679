//! Reading a graph file as a stream of events, without holding a unitig.
//!
//! It reads FASTA with or without BCALM 2's tags, ABySS's `>id length count` headers, and GFA 1.
//!
//! A GFA carries k, in `ks:i:` or else in its overlaps. For FASTA, k is the one given, or 31 if the
//! file has links. A file whose lengths, counts or links contradict k is refused. Some of that is
//! known only at its end, so trust nothing before [`Reader::next`] has given `None`.

mod fasta;
mod gfa;
mod tags;
#[cfg(test)]
mod tests;
mod witness;

use std::path::{Path, PathBuf};

use self::tags::Tags;
use self::witness::Witness;
use crate::input::syntax::{self, is_gap};
use crate::input::text::{BUFFER, Text, open_stream};
use crate::input::{BATCH_BASES, Cause, Error, MAX_NAME, Notices, pack, quoted};
use crate::packed::Packed;

/// The k of a FASTA graph with links, unless one is given.
pub const DEFAULT_K: usize = 31;
/// The most bases in one [`Event::Bases`].
pub const PIECE_BASES: usize = BATCH_BASES;
/// The most memory that a reader takes, beside its decompressor's.
pub const READER_MEMORY: u64 = 768 << 10;

/// The next thing in a graph file.
///
/// Each unitig is a `Start`, then its `Bases` and `Counts`, each kind in order, and an `End`. In
/// FASTA, counts and links come before the bases. In GFA, counts come after the bases, and links
/// come between unitigs and may name later ones.
#[derive(Clone, Copy, Debug)]
pub enum Event<'a> {
    /// A unitig begins, and this is its name.
    Start(&'a [u8]),
    /// The next bases of the unitig. Pieces do not overlap, and all but the last are full.
    Bases(&'a Packed),
    /// The counts of its next k-mers.
    Counts(&'a [u32]),
    /// A link. FASTA should list it from both of its ends, and GFA once.
    Link(Link<'a>),
    /// The unitig is complete.
    End(Unitig<'a>),
}

/// An overlap between the end of one unitig and the start of another, each on a strand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Link<'a> {
    /// The name of the unitig that it leaves.
    pub from: &'a [u8],
    /// Whether that one is read as written (`+`).
    pub from_forward: bool,
    /// The name of the unitig that it enters.
    pub to: &'a [u8],
    /// Whether that one is read as written (`+`).
    pub to_forward: bool,
}

/// What is known of a unitig at its end.
#[derive(Clone, Copy, Debug)]
pub struct Unitig<'a> {
    /// Its name.
    pub name: &'a [u8],
    /// Its number in the file, from 0.
    pub number: u64,
    /// Its bases, at least k.
    pub len: u64,
    /// The sum of its k-mers' counts: `KC`, ABySS's third field, or else the sum of `ab`.
    pub count_sum: Option<u64>,
    /// Whether it had [`Event::Counts`], which then gave one count for each k-mer.
    pub has_counts: bool,
    /// Its first k bases.
    pub first: &'a Packed,
    /// Its last k bases.
    pub last: &'a Packed,
}

/// The kind of a graph file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// FASTA, with any kind of header.
    Fasta,
    /// GFA 1.
    Gfa,
}

#[derive(Clone, Copy)]
enum State {
    BetweenUnitigs,
    Tags,
    Counts,
    Sequence,
    Complete,
}

/// An event, before it borrows the reader.
enum Step {
    Start,
    Bases,
    Counts,
    Link(bool, bool),
    End,
    EndOfFile,
}

/// A graph file being read.
pub struct Reader {
    path: PathBuf,
    text: Text,
    format: Format,
    k: usize,
    /// Whether k was given or carried, and so needs no link to bear it out.
    k_is_known: bool,
    state: State,
    unitigs: u64,
    links: u64,
    name: Vec<u8>,
    other_name: Vec<u8>,
    len: u64,
    tags: Tags,
    piece: Packed,
    first: Packed,
    last: Packed,
    at_line_start: bool,
    witness: Witness,
    notices: Notices,
}

impl Reader {
    /// Opens a file, a pipe or `-`, with the k that the user gave, if any. Its decompressor may
    /// take up to `decoder_memory` bytes.
    pub fn open(path: &Path, k: Option<usize>, decoder_memory: u64) -> Result<Self, Error> {
        let source = open_stream(path).map_err(|cause| Error::new(path, cause))?;
        Self::from_source(path, source, k, decoder_memory)
    }

    /// As [`Self::open`], for a source that is open already and is called `path` in errors.
    pub fn from_source(
        path: &Path,
        source: Box<dyn std::io::Read + Send>,
        k: Option<usize>,
        decoder_memory: u64,
    ) -> Result<Self, Error> {
        let open = || {
            let mut text = Text::open(source, BUFFER, decoder_memory)?;
            let (format, k) = match syntax::Syntax::detect(&mut text) {
                Ok(syntax::Syntax::Fasta) => (Format::Fasta, k),
                Ok(syntax::Syntax::Gfa) => (Format::Gfa, gfa::carried_k(path, &mut text, k, decoder_memory)?),
                Ok(_) => {
                    return Err(wrong("these are reads or k-mers and no graph; `unitide build` makes one"));
                }
                Err(Cause::UnknownFormat(start)) => {
                    return Err(wrong(format!("not a graph in FASTA or GFA: it starts with {start}")));
                }
                Err(cause) => return Err(cause),
            };
            Ok((text, format, k))
        };
        let (text, format, k) = open().map_err(|cause| Error::new(path, cause))?;
        Ok(Self {
            path: path.into(),
            text,
            format,
            k: k.unwrap_or(DEFAULT_K),
            k_is_known: k.is_some(),
            state: State::BetweenUnitigs,
            unitigs: 0,
            links: 0,
            name: Vec::new(),
            other_name: Vec::new(),
            len: 0,
            tags: Tags::default(),
            piece: Packed::default(),
            first: Packed::default(),
            last: Packed::default(),
            at_line_start: true,
            witness: Witness::default(),
            notices: Notices::default(),
        })
    }

    /// The path, as it was given.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The kind of file.
    pub fn format(&self) -> Format {
        self.format
    }

    /// Whether the file should list each link from both of its ends, as FASTA does.
    pub fn lists_links_twice(&self) -> bool {
        self.format == Format::Fasta
    }

    /// Sets who is told of what is odd about a file that can be read all the same.
    pub fn set_notices(&mut self, notices: Notices) {
        self.notices = notices;
    }

    /// The k-mer length.
    pub fn k(&self) -> usize {
        self.k
    }

    /// The k that was given or that the file carries, as opposed to the default.
    pub fn known_k(&self) -> Option<usize> {
        self.k_is_known.then_some(self.k)
    }

    /// Before the first event, takes `k` as given unless one is known.
    pub fn assume_k(&mut self, k: usize) {
        self.k = self.known_k().unwrap_or(k);
        self.k_is_known = true;
    }

    /// The [`Event::Link`]s so far. If there are none at the end, the caller computes the links.
    pub fn links(&self) -> u64 {
        self.links
    }

    /// The stored bytes read so far.
    pub fn bytes_read(&self) -> u64 {
        self.text.decoder().stored()
    }

    /// What the decompressor needs, going by the members so far.
    pub fn decoder_memory(&self) -> u64 {
        self.text.decoder().memory()
    }

    /// Sets the most that the decompressor of a later member may take.
    pub fn set_decoder_memory(&mut self, bytes: u64) {
        self.text.decoder_mut().allow(bytes);
    }

    /// The next event, or `None` at the end of a sound file.
    #[allow(clippy::should_implement_trait, reason = "events borrow the reader")]
    pub fn next(&mut self) -> Result<Option<Event<'_>>, Error> {
        let step = self.step().map_err(|cause| {
            let is_within = !matches!(self.state, State::BetweenUnitigs);
            Error::new(&self.path, cause).in_record(if is_within { self.unitigs } else { 0 })
        })?;
        Ok(Some(match step {
            Step::Start => Event::Start(&self.name),
            Step::Bases => Event::Bases(&self.piece),
            Step::Counts => Event::Counts(&self.tags.counts),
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
            let step = match (self.state, self.format) {
                (State::BetweenUnitigs, Format::Fasta) => self.fasta_record()?,
                (State::BetweenUnitigs, Format::Gfa) => self.gfa_line()?,
                (State::Tags, _) => self.tag()?,
                (State::Counts, _) => self.counts()?,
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
            match self.format {
                _ if bases > 0 => self.at_line_start = false,
                Format::Fasta => self.fasta_break(stop)?,
                Format::Gfa => self.gfa_break(stop)?,
            }
        }
        let k = self.k;
        let len = self.piece.len();
        self.len += len as u64;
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
        Unitig {
            name: &self.name,
            number: self.unitigs - 1,
            len: self.len,
            count_sum: self.tags.count_sum(self.len),
            has_counts: self.tags.counted.is_some(),
            first: &self.first,
            last: &self.last,
        }
    }

    fn end_unitig(&mut self) -> Result<Step, Cause> {
        let len = self.len;
        if let Some(stated) = self.tags.len.filter(|&stated| stated != len) {
            return Err(wrong(format!(
                "LN says {stated} bases, but it has {len}; the file is cut off or edited"
            )));
        }
        self.witness.note_k(self.tags.implied_k(len));
        let Some(kmers) = len.checked_sub(self.k as u64 - 1).filter(|&kmers| kmers > 0) else {
            return Err(self.contradiction(format!("its {len} bases hold no k-mer")));
        };
        if let Some((counts, _)) = self.tags.counted.filter(|&(counts, _)| counts != kmers) {
            return Err(self.contradiction(format!("it has {counts} counts for {kmers} k-mers")));
        }
        if let Some(from) = self.witness.end_unitig(&self.name, &self.first, &self.last) {
            let from = quoted(&from);
            let to = quoted(&self.name);
            return Err(
                self.contradiction(format!("the link from {from} to {to} is no overlap of k - 1 bases"))
            );
        }
        self.state = State::BetweenUnitigs;
        Ok(Step::End)
    }

    fn end_file(&self) -> Result<Step, Cause> {
        let k_is_shown = self.k_is_known || self.links > 0 || self.unitigs == 0;
        if k_is_shown {
            return Ok(Step::EndOfFile);
        }
        let hint = self.witness.k().map_or(String::new(), |k| format!(" (its counts suggest -k {k})"));
        Err(wrong(format!("a graph with no links does not tell its k; pass -k{hint}")))
    }

    fn contradiction(&self, what: String) -> Cause {
        let advice = match self.witness.k() {
            Some(k) if k == self.k => String::new(),
            Some(k) => format!("; its counts suggest -k {k}"),
            None => "; pass the -k that the graph was built with".into(),
        };
        wrong(format!("{what} at k = {}{advice}", self.k))
    }
}

fn wrong(what: impl Into<String>) -> Cause {
    Cause::Graph(what.into())
}

/// Why a byte cannot be in a unitig.
fn no_base(byte: u8) -> Cause {
    if !is_gap(byte) {
        return Cause::letter(byte);
    }
    wrong(format!("'{}' is no base, so this is no unitig; `unitide build` makes a graph", char::from(byte)))
}

/// The length of the field that `text` starts with, all of which is then at hand.
fn field_len(text: &mut Text, ends: impl Fn(u8) -> bool) -> Result<usize, Cause> {
    let ends = |byte: &u8| *byte == 0 || ends(*byte);
    let len = match text.bytes().iter().position(ends) {
        Some(len) => len,
        None => {
            let held = text.peek(MAX_NAME + 1)?;
            held.iter().position(ends).unwrap_or(held.len())
        }
    };
    match text.bytes().get(len) {
        _ if len > MAX_NAME => Err(Cause::TooLong { what: "a name or a tag", limit: MAX_NAME }),
        Some(0) => Err(Cause::Zero),
        _ => Ok(len),
    }
}

/// Moves the field that `text` starts with into `field`.
fn take_field(text: &mut Text, field: &mut Vec<u8>, ends: impl Fn(u8) -> bool) -> Result<(), Cause> {
    let len = field_len(text, ends)?;
    field.clear();
    field.extend_from_slice(&text.bytes()[..len]);
    text.consume(len);
    Ok(())
}
