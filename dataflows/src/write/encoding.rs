//! The bytes that a unitig turns into: the text of a graph file, or a record for the library's caller.

use std::io::{self, Read};

use debruijn::color::Run;
use debruijn::fragment::{Lane, Stretch};
use debruijn::link::Handle;
use formats::style::{Head, Style, write_counts};

/// How unitigs are written. A unitig's bases and its k-mer counts may each be longer than memory, so they are written
/// in parts, with a header before, a separator between and a trailer after. The format decides where colours go.
#[derive(Clone, Copy, Debug)]
pub enum Encoding {
    /// Unitigs are written as the text of a graph file, or of a list of k-mers.
    Text(Style),
    /// Unitigs are written as little-endian numbers and ASCII bases, which [`OwnedUnitig::read`] reads back.
    Binary {
        /// The k-mer length.
        k: usize,
        /// Whether the count of each k-mer is written after a unitig's bases.
        kmer_counts: bool,
    },
}

impl Encoding {
    /// Returns the text that comes before the first unitig of the output, such as a GFA header.
    pub fn preamble(&self) -> String {
        match self {
            Self::Text(style) => style.preamble(),
            Self::Binary { .. } => String::new(),
        }
    }

    /// Appends to `bytes` the encoding of a unitig that is wholly in memory.
    pub fn unitig(&self, head: &Head<'_>, letters: &[u8], counts: &[u32], runs: &[Run], bytes: &mut Vec<u8>) {
        self.open(head, bytes);
        for (position, lane) in self.lanes().into_iter().enumerate() {
            match lane {
                Some(Lane::Bases) => bytes.extend_from_slice(letters),
                Some(_) => self.counts(counts.iter().copied(), true, bytes),
                None => {}
            }
            if position == self.lane_before_runs() {
                self.runs(runs, true, bytes);
            }
            self.after_lane(position, head, bytes);
        }
    }

    /// Returns 0 if a unitig's colours are written between its bases and its k-mer counts, or 1 if after both.
    #[inline]
    pub(super) fn lane_before_runs(&self) -> usize {
        match self {
            Self::Text(style) => style.lane_before_runs(),
            Self::Binary { .. } => 1,
        }
    }

    /// Appends the colour `runs` to `bytes`. `are_first` tells whether they are the first runs of their unitig.
    #[inline]
    pub(super) fn runs(&self, runs: &[Run], are_first: bool, bytes: &mut Vec<u8>) {
        for (index, &run) in runs.iter().enumerate() {
            match self {
                Self::Text(style) => style.run(run, are_first && index == 0, bytes),
                Self::Binary { .. } => {
                    bytes.extend([run.kmers, run.set as u64].map(u64::to_le_bytes).as_flattened())
                }
            }
        }
    }

    /// Returns the order in which a unitig's bases and its k-mer counts are written. One that is left out is `None`.
    #[inline]
    pub(super) fn lanes(&self) -> [Option<Lane>; 2] {
        match self {
            Self::Text(style) => style.lanes(),
            Self::Binary { kmer_counts, .. } => [Some(Lane::Bases), kmer_counts.then_some(Lane::Counts)],
        }
    }

    /// Appends to `bytes` the start of a unitig's record, up to its bases or counts.
    #[inline]
    pub(super) fn open(&self, head: &Head<'_>, bytes: &mut Vec<u8>) {
        match *self {
            Self::Text(style) => style.open(head, bytes),
            Self::Binary { k, kmer_counts } => {
                let counts = if kmer_counts { head.len + 1 - k as u64 } else { 0 };
                let numbers = [head.id, head.sum, head.links.len() as u64, head.len, counts];
                let links = head.links.iter().flat_map(|(from, to)| [from.0, to.0]);
                bytes.extend(numbers.into_iter().chain(links).flat_map(u64::to_le_bytes));
            }
        }
    }

    /// A unitig's bases and k-mer counts are written as fields 0 and 1. Appends the bytes that end field `position`.
    #[inline]
    pub(super) fn after_lane(&self, position: usize, head: &Head<'_>, bytes: &mut Vec<u8>) {
        match self {
            Self::Text(style) if position == 0 => style.middle(head, bytes),
            Self::Text(style) => style.close(head, bytes),
            Self::Binary { .. } if position == 0 => {}
            // A run length of 0 marks the end of the colour runs.
            Self::Binary { .. } => bytes.extend(0u64.to_le_bytes()),
        }
    }

    /// Appends a `stretch` of a unitig's bases or counts to `bytes`. `is_first` tells whether it is the first stretch.
    #[inline]
    pub(super) fn stretch(&self, stretch: &Stretch<'_>, lane: Lane, is_first: bool, bytes: &mut Vec<u8>) {
        match lane {
            Lane::Bases => stretch.letters(bytes),
            _ => self.counts(stretch.counts(), is_first, bytes),
        }
    }

    #[inline]
    fn counts(&self, counts: impl Iterator<Item = u32>, are_first: bool, bytes: &mut Vec<u8>) {
        match self {
            Self::Text(_) => write_counts(counts, are_first, bytes),
            Self::Binary { .. } => bytes.extend(counts.flat_map(u32::to_le_bytes)),
        }
    }
}

/// A whole unitig in memory.
pub struct OwnedUnitig {
    /// The unitig's number in the graph.
    pub id: u64,
    /// The sum of the counts of the unitig's k-mers.
    pub sum: u64,
    /// The links that leave either strand of the unitig, as sorted (source, target) pairs.
    pub links: Vec<(Handle, Handle)>,
    /// The unitig's bases, as ASCII letters.
    pub letters: Vec<u8>,
    /// The count of each k-mer of the unitig. It is empty if the graph was written without per-k-mer counts.
    pub counts: Vec<u32>,
    /// The unitig's runs of k-mers that share a colour set. It is empty if the graph has no colours.
    pub runs: Vec<Run>,
}

impl OwnedUnitig {
    /// Reads the next unitig that [`Encoding::Binary`] wrote.
    pub fn read(source: &mut impl Read) -> io::Result<Self> {
        let [id, sum, links, letters, counts] = read_words(source)?;
        let links = (0..links).map(|_| read_words(source).map(|[from, to]| (Handle(from), Handle(to))));
        let links = links.collect::<io::Result<_>>()?;
        let mut letters = vec![0; letters as usize];
        source.read_exact(&mut letters)?;
        let mut counts = vec![0u32; counts as usize];
        source.read_exact(bytemuck::cast_slice_mut(&mut counts))?;
        counts.iter_mut().for_each(|count| *count = u32::from_le(*count));
        let mut runs = Vec::new();
        while let [kmers @ 1..=u64::MAX] = read_words(source)? {
            let [set] = read_words(source)?;
            runs.push(Run { set: set.into(), kmers });
        }
        Ok(Self { id, sum, links, letters, counts, runs })
    }
}

fn read_words<const N: usize>(source: &mut impl Read) -> io::Result<[u64; N]> {
    let mut words = [[0; 8]; N];
    source.read_exact(words.as_flattened_mut())?;
    Ok(words.map(u64::from_le_bytes))
}
