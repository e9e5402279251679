//! The bytes that a unitig turns into: the text of a graph file, or a record for the library's caller.

use std::io::{self, Read};

use debruijn::color::Run;
use debruijn::fragment::{Lane, Stretch};
use debruijn::link::Handle;
use formats::style::{Head, Style, write_counts};

/// How unitigs are written. Each is `open`, a lane, `middle`, the other lane, and `close`. So the
/// lanes, which can be longer than memory, may be written in parts. Any runs follow one of the two.
#[derive(Clone, Copy, Debug)]
pub enum Encoding {
    /// As a graph file or a list of k-mers.
    Text(Style),
    /// As little-endian numbers and letters, which [`OwnedUnitig::read`] reads.
    Binary {
        /// The k-mer length.
        k: usize,
        /// Whether the count of each k-mer follows the letters.
        kmer_counts: bool,
    },
}

impl Encoding {
    /// What comes before the first unitig.
    pub fn preamble(&self) -> String {
        match self {
            Self::Text(style) => style.preamble(),
            Self::Binary { .. } => String::new(),
        }
    }

    /// Appends a whole unitig that is in memory.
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

    /// Which lane, 0 or 1, the runs of a coloured unitig follow.
    #[inline]
    pub(super) fn lane_before_runs(&self) -> usize {
        match self {
            Self::Text(style) => style.lane_before_runs(),
            Self::Binary { .. } => 1,
        }
    }

    /// Appends some runs. `are_first` says that they start the unitig.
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

    /// The lanes in the order that they are written, or `None` for one that is not.
    #[inline]
    pub(super) fn lanes(&self) -> [Option<Lane>; 2] {
        match self {
            Self::Text(style) => style.lanes(),
            Self::Binary { kmer_counts, .. } => [Some(Lane::Bases), kmer_counts.then_some(Lane::Counts)],
        }
    }

    /// Appends what comes before the first lane.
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

    /// Appends what follows lane 0 or 1.
    #[inline]
    pub(super) fn after_lane(&self, position: usize, head: &Head<'_>, bytes: &mut Vec<u8>) {
        match self {
            Self::Text(style) if position == 0 => style.middle(head, bytes),
            Self::Text(style) => style.close(head, bytes),
            Self::Binary { .. } if position == 0 => {}
            // A run of no k-mers ends the runs.
            Self::Binary { .. } => bytes.extend(0u64.to_le_bytes()),
        }
    }

    /// Appends a stretch of the bases or the counts. `is_first` says that it starts the lane.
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
    /// Its number in the graph.
    pub id: u64,
    /// The sum of its k-mers' counts.
    pub sum: u64,
    /// The links from either of its strands, sorted.
    pub links: Vec<(Handle, Handle)>,
    /// Its bases.
    pub letters: Vec<u8>,
    /// The count of each k-mer, if they were written.
    pub counts: Vec<u32>,
    /// Its runs, if it has colours.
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
