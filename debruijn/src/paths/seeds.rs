//! Seeds: the stretches of a query that lie in one node of the graph.

use std::ops::Range;

use foldhash::HashMap;

use super::graph::{Position, RunGraph};
use crate::index::{Batch, FmIndex, Searcher};
use crate::packed::{Packed, base_at, code};

/// The most k-mers of a query that are looked up at once.
const BATCH_KMERS: usize = 32 << 10;

/// If a query has one stretch of k-mers more often than this, only the first copies become seeds.
const MOST_COPIES: usize = 16;

/// Consecutive k-mers that a query shares with one handle of the graph.
#[derive(Clone, Copy, Debug)]
pub(super) struct Seed {
    pub at: Position,
    pub kmers: u32,
    /// The position of the first k-mer in the query, or in the query's reverse complement if `is_reverse` is set.
    pub query: u32,
    pub is_reverse: bool,
    /// The number of the part of the query that the seed starts in. Both strands' seeds of a stretch have one number.
    pub part: u32,
}

/// The seeds of one query.
pub(super) struct Seeds {
    pub all: Vec<Seed>,
    /// Once the seeds are complete: all of them again, in the order of the query's parts.
    by_part: Vec<Seed>,
    /// For each handle that has seeds, their range in `all`.
    by_handle: HashMap<u32, Range<u32>>,
    /// The number of the query's k-mers, not counting those that span an N.
    pub kmers: usize,
    /// The number of the query's k-mers that are in the graph.
    pub found: usize,
    bases: Packed,
    batch: Batch,
    searcher: Searcher,
}

impl Seeds {
    pub fn new(k: usize) -> Self {
        Self {
            all: Vec::new(),
            by_part: Vec::new(),
            by_handle: HashMap::default(),
            kmers: 0,
            found: 0,
            bases: Packed::default(),
            batch: Batch::new(k),
            searcher: Searcher::new(true, false),
        }
    }

    /// Finds the seeds of `query` on its own strand, in the query's order. `None` means that the index is damaged.
    pub fn find(&mut self, index: &FmIndex, graph: &RunGraph, query: &[u8]) -> Option<()> {
        let k = graph.k;
        self.all.clear();
        self.kmers = 0;
        self.found = 0;
        self.bases.clear();
        query.iter().for_each(|&letter| self.bases.push(code(letter).unwrap_or(0)));
        for start in (0..query.len()).step_by(BATCH_KMERS) {
            self.batch.clear();
            self.batch.push_letters(
                0,
                start as u64,
                &query[start..query.len().min(start + BATCH_KMERS + k - 1)],
            );
            self.kmers += self.batch.windows();
            let answers = index.find_all(&mut self.batch, &mut self.searcher);
            for run in self.batch.runs() {
                let mut done = 0;
                while done < run.windows {
                    let Some(hit) = answers.hit(run.slot + done) else {
                        done += 1;
                        continue;
                    };
                    let query = run.position as usize + done;
                    let last_base = query + k - 1;
                    let before =
                        self.all.last_mut().filter(|seed| (seed.query + seed.kmers) as usize == query);
                    let linked = before.as_ref().and_then(|seed| {
                        let last = Position { offset: seed.at.offset + seed.kmers - 1, ..seed.at };
                        graph.step(last, base_at(self.bases.padded(), last_base))
                    });
                    let at = linked.or_else(|| graph.position(index, hit))?;
                    let room = (graph.kmers(at.handle) - at.offset).min((run.windows - done) as u32);
                    let kmers = graph.agreeing(at, room, self.bases.padded(), last_base).max(1);
                    match before {
                        Some(seed) if linked.is_some() && at.offset > 0 => seed.kmers += kmers,
                        _ => {
                            self.all.push(Seed { at, kmers, query: query as u32, is_reverse: false, part: 0 })
                        }
                    }
                    self.found += kmers as usize;
                    done += kmers as usize;
                }
            }
        }
        Some(())
    }

    /// Adds the seeds of the reverse complement of the query, which has `len` letters, and sorts all seeds by handle.
    /// A query that is its own reverse complement needs no such seeds, so `has_two_strands` is false for it.
    pub fn complete(&mut self, graph: &RunGraph, len: usize, has_two_strands: bool) {
        // A k-mer that is its own reverse complement lies on both strands of its node.
        for number in (0..self.all.len()).filter(|_| graph.k.is_multiple_of(2)) {
            let seed = self.all[number];
            for skipped in 0..seed.kmers {
                let at = Position { offset: seed.at.offset + skipped, ..seed.at };
                if graph.is_palindrome(at) {
                    self.all.push(Seed {
                        at: graph.flipped(at, 1),
                        kmers: 1,
                        query: seed.query + skipped,
                        ..seed
                    });
                }
            }
        }
        for number in (0..self.all.len()).filter(|_| has_two_strands) {
            let Seed { at, kmers, query, part, .. } = self.all[number];
            let query = (len + 1 - graph.k) as u32 - query - kmers;
            self.all.push(Seed { at: graph.flipped(at, kmers), kmers, query, is_reverse: true, part });
        }
        self.by_part.clone_from(&self.all);
        self.by_part.sort_unstable_by_key(|seed| seed.part);
        self.all.sort_unstable_by_key(|seed| (seed.at, seed.kmers, seed.is_reverse, seed.query));
        let mut latest = None;
        let mut copies = 0;
        self.all.retain(|seed| {
            let stretch = Some((seed.at, seed.kmers, seed.is_reverse));
            copies = if std::mem::replace(&mut latest, stretch) == stretch { copies + 1 } else { 1 };
            copies <= MOST_COPIES
        });
        self.by_handle.clear();
        for (number, seed) in (0..).zip(&self.all) {
            self.by_handle.entry(seed.at.handle).or_insert(number..number).end += 1;
        }
    }

    /// The seeds of each part of the query.
    pub fn parts(&self) -> impl Iterator<Item = &[Seed]> {
        self.by_part.chunk_by(|one, next| one.part == next.part)
    }

    /// The seeds that lie in `handle`, by ascending offset.
    #[inline(always)]
    pub fn of(&self, handle: u32) -> &[Seed] {
        self.by_handle.get(&handle).map_or(&[], |range| &self.all[range.start as usize..range.end as usize])
    }
}
