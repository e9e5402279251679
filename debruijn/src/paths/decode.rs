//! Makes the nodes of a [`RunGraph`] from a coloured index, on several threads.

use std::io;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Condvar, Mutex, PoisonError};

use super::DAMAGED;
use super::graph::{NODE_WORDS, RunGraph};
use super::links;
use crate::cpu::SharedWords;
use crate::index::build::PIECE_KMERS;
use crate::index::{Defect, FmIndex, Piece};
use crate::packed::Packed;
use crate::threads::{lock, on_threads};

/// The number of bases that one thread decodes at a time, if the indexed sequences have their mean length.
const PART_BASES: u64 = 1 << 19;

/// The most nodes in a graph, so that every handle fits in 32 bits with room to spare.
const MOST_NODES: u64 = (1 << 31) - 1;

/// The most bases that the index holds at once while one thread has it spell its sequences.
const MOST_HELD_BASES: u64 = 5 << 19;

/// The numbers that decide how much memory a [`RunGraph`] takes.
#[derive(Clone, Copy, Debug)]
pub struct GraphSize {
    /// The number of nodes, or an upper bound on that number.
    pub nodes: u64,
    /// The number of bases in the indexed text.
    pub bases: u64,
}

impl GraphSize {
    /// The most bytes that the graph takes, with the tables that making it takes on one thread.
    pub fn memory(self) -> u64 {
        let marks = self.nodes + self.bases / 32;
        let nodes = self.nodes * (8 * NODE_WORDS as u64 + links::NODE_BYTES);
        // Memory on huge pages is taken 2 MiB at a time.
        nodes + 6 * marks + self.bases / 3 + self.thread_memory() + (2 << 20)
    }

    /// The most bytes that each further thread takes while the graph is made.
    pub fn thread_memory(self) -> u64 {
        // A base takes a byte and its BWT row takes eight, in vectors that double as they grow.
        18 * self.bases.min(MOST_HELD_BASES) + 8 * self.bases.min(PART_BASES)
    }
}

/// How to run the making of a [`RunGraph`].
#[derive(Clone, Copy)]
pub struct Decoding<'a> {
    /// The most threads to use.
    pub threads: usize,
    /// Returns false once the work should be given up.
    pub goes_on: &'a (dyn Fn() -> bool + Sync),
}

/// The nodes of some consecutive indexed sequences, numbered from 0.
#[derive(Default)]
struct Part {
    bases: Packed,
    /// For each node: the position of its first base in `bases`, its number of k-mers, and its colour set.
    nodes: Vec<(usize, u32, u32)>,
    /// For each k-mer whose colour set the index stores: its number among such k-mers, its node, and its offset.
    marks: Vec<(u64, u32, u16)>,
}

impl RunGraph {
    /// Makes the graph of `index`, which must have colours. The graph may have at most `most_nodes` nodes.
    pub fn decode(index: &FmIndex, most_nodes: u64, decoding: Decoding<'_>) -> Result<Self, Defect> {
        let marks = index.set_mark_count();
        let most_nodes = most_nodes.min(marks);
        if most_nodes > MOST_NODES {
            return Err(Defect::TooLargeForPaths);
        }
        let graph = Self {
            k: index.shape().k,
            nodes: 0,
            words: SharedWords::new(NODE_WORDS * (most_nodes as usize).max(1))?,
            bases: Packed::default(),
            marked_nodes: vec![0; marks as usize],
            marked_offsets: vec![0; marks as usize],
        };
        let pieces = index.piece_count();
        let each = (PART_BASES / (index.bases() / pieces.max(1)).max(1)).max(64);
        let parts = pieces.div_ceil(each);
        let next = AtomicU64::new(0);
        // The number of the part that is to be appended next, and the graph so far.
        let state = Mutex::new((0, Ok(graph)));
        let turn_passed = Condvar::new();
        on_threads(decoding.threads.min(parts as usize), || {
            while let number = next.fetch_add(1, Relaxed)
                && number < parts
            {
                let part = match (decoding.goes_on)() {
                    true => {
                        Part::decode(index, number * each..pieces.min((number + 1) * each)).ok_or(DAMAGED)
                    }
                    false => Err(io::Error::from(io::ErrorKind::Interrupted).into()),
                };
                let waited = turn_passed.wait_while(lock(&state), |(turn, _)| *turn != number);
                let (turn, outcome) = &mut *waited.unwrap_or_else(PoisonError::into_inner);
                if let Ok(graph) = outcome
                    && let Err(defect) = part.and_then(|part| graph.append(&part, most_nodes))
                {
                    *outcome = Err(defect);
                }
                *turn += 1;
                turn_passed.notify_all();
            }
        });
        let graph = state.into_inner().unwrap_or_else(PoisonError::into_inner).1?;
        links::link(&graph, decoding.threads);
        Ok(graph)
    }

    fn append(&mut self, part: &Part, most_nodes: u64) -> Result<(), Defect> {
        if (self.nodes + part.nodes.len()) as u64 > most_nodes {
            return Err(DAMAGED);
        }
        for &(mark, node, offset) in &part.marks {
            self.marked_nodes[mark as usize] = self.nodes as u32 + node;
            self.marked_offsets[mark as usize] = offset;
        }
        let earlier_bases = self.bases.len();
        self.bases.extend(part.bases.padded(), 0..part.bases.len());
        for &(start, kmers, set) in &part.nodes {
            self.push_node(earlier_bases + start, kmers, set);
        }
        Ok(())
    }
}

impl Part {
    /// Spells the indexed sequences with the numbers `pieces`, and cuts them into nodes. `None` means a damaged index.
    fn decode(index: &FmIndex, pieces: Range<u64>) -> Option<Self> {
        let mut part = Self::default();
        let mut marks = Vec::new();
        for Piece { codes, rows, .. } in index.some_pieces(pieces, true) {
            let kmers = codes.len().checked_sub(index.shape().k - 1).filter(|&kmers| kmers <= PIECE_KMERS)?;
            index.list_set_marks(&rows[..kmers], &mut marks);
            marks.first().filter(|first| first.offset == 0)?;
            let mut runs = marks.chunk_by(|one, next| one.set == next.set).peekable();
            while let Some(run) = runs.next() {
                let start = run[0].offset;
                let end = runs.peek().map_or(kmers, |next| next[0].offset);
                let node = part.nodes.len() as u32;
                part.marks.extend(run.iter().map(|mark| (mark.number, node, (mark.offset - start) as u16)));
                part.nodes.push((part.bases.len() + start, (end - start) as u32, run[0].set));
            }
            for some in codes.chunks(32) {
                part.bases
                    .push_word(some.iter().rfold(0, |word, &code| word << 2 | u64::from(code)), some.len());
            }
        }
        Some(part)
    }
}
