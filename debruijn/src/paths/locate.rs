//! Finds the places of a query in the samples' sequences.
//!
//! 1. The query's k-mers are looked up in the graph, which gives its seeds.
//! 2. The legs that may go through a seed are followed, in the order of the samples. That gives *hits*: exact matches
//!    between the query and a contig.
//! 3. The letters around each hit are spelled, and compared or aligned with the query.

use std::cmp::Reverse;
use std::ops::Range;

use super::DAMAGED;
use super::align::{Aligner, Extension, GAP_LETTER};
use super::seeds::Seeds;
use super::stream::{LEG_KMERS, Leg};
use super::table::stream_of;
use super::upstream::{self, MOST_LEGS, Samples, Upstream};
use super::walk::Walker;
use crate::color::{BLOCK_SAMPLES, SampleSet};
use crate::cpu::accelerated;
use crate::index::Defect;
use crate::packed::{LETTERS, code, reverse_complement_letters};

/// How far the score of an alignment may fall before the alignment is given up. This is the limit of `blastn`.
const DROP: i64 = 108;
/// The limit on a score's fall for a promising alignment of a long query, which lets it cross a gap of 200 letters.
const WIDEST_DROP: i64 = 1000;

/// The most letters on each side of a hit that are spelled at first. More are spelled if the alignment needs them.
const FIRST_REACH: usize = 2048;

/// A query is divided into at least this many parts, of at most so many k-mers, to tell which parts are repeats.
const LEAST_PARTS: usize = 8;
const MOST_PART_KMERS: usize = 256;

/// A part of a query is a common repeat if it is in more than this many legs, and so many more for each sample.
const FREE_LEGS: usize = 256;
const LEGS_A_SAMPLE: usize = 4;

/// The hits in a contig are turned into places whenever this many have been found.
const MOST_HITS: usize = 32 << 10;

/// A sequence to look for, on both strands, in upper case and with N for every letter that is no base.
pub struct Query {
    strands: [Vec<u8>; 2],
}

impl Query {
    /// The most letters in a query, so that its positions fit in 32 bits.
    pub const MOST_LETTERS: usize = 1 << 31;

    /// Makes a query of any `letters`.
    pub fn new(mut letters: Vec<u8>) -> Self {
        for letter in &mut letters {
            *letter = code(*letter).map_or(b'N', |base| LETTERS[usize::from(base)]);
        }
        let mut reverse = letters.clone();
        reverse_complement_letters(&mut reverse);
        Self { strands: [letters, reverse] }
    }

    /// The query's letters on its own strand.
    pub fn letters(&self) -> &[u8] {
        &self.strands[0]
    }

    /// Whether the query has `k` bases in a row.
    pub fn has_kmer(&self, k: usize) -> bool {
        self.letters().split(|&letter| letter == b'N').any(|bases| bases.len() >= k)
    }
}

/// What counts as a place of a query, and in which samples to look.
#[derive(Clone, Debug)]
pub struct Search {
    /// Whether a place must have the whole query, letter for letter.
    pub is_exact: bool,
    /// About how many differences a place may have. The number decides how long a gap an alignment can cross.
    pub differences: u64,
    /// The fewest letters of the query that a place may have.
    pub least_aligned: u64,
    /// The numbers of the samples to look in.
    pub samples: Range<usize>,
}

/// A local alignment of a query with a contig.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Place {
    /// The number of the contig, among those of all samples.
    pub contig: usize,
    /// The contig's letters that are in the alignment.
    pub range: Range<u64>,
    /// Whether the contig has the query's reverse complement.
    pub is_reverse: bool,
    /// The query's letters that are in the alignment, counted on the query's own strand.
    pub query: Range<u32>,
    /// The number of the alignment's columns that have two equal letters.
    pub matches: u32,
    /// The number of the alignment's columns: matches, mismatches and letters in gaps.
    pub columns: u32,
}

/// Consecutive k-mers that a strand of the query shares with a contig.
#[derive(Clone, Copy)]
struct Hit {
    /// The position of the first k-mer in the contig.
    start: u64,
    /// The position of the first k-mer in the query, or in its reverse complement if `is_reverse` is set.
    query: u32,
    kmers: u32,
    is_reverse: bool,
}

/// One thread's state for finding the places of queries.
pub struct Locator<'a> {
    /// The reader of the index's paths, with which the caller may spell a place too.
    pub walker: Walker<'a>,
    seeds: Seeds,
    upstream: Upstream,
    aligner: Aligner,
    /// The contig that `hits` and `places` lie in.
    contig: usize,
    hits: Vec<Hit>,
    /// The places that have been found, and that a later place of the contig may still precede.
    places: Vec<Place>,
    /// Letters of a contig that have been spelled, which `window_start` places.
    window: Vec<u8>,
    /// The contig of the letters in `window`, and the position of the first letter.
    window_start: (usize, u64),
}

impl<'a> Locator<'a> {
    /// The most bytes that a locator takes for a query of `letters` letters, with the query itself.
    pub fn memory(letters: u64) -> u64 {
        upstream::MEMORY + (4 << 20) + 192 * letters
    }

    /// Makes a locator that reads paths through `walker`.
    pub fn new(walker: Walker<'a>) -> Self {
        Self {
            seeds: Seeds::new(walker.paths.graph.k),
            walker,
            upstream: Upstream::default(),
            aligner: Aligner::default(),
            contig: 0,
            hits: Vec::new(),
            places: Vec::new(),
            window: Vec::new(),
            window_start: (0, 0),
        }
    }

    /// Calls `found` with the alignments of `query` that hold one of its k-mers, by contig, start and strand.
    ///
    /// `found` is also called often with no places, so that it can stop a long search by returning an error.
    pub fn locate<E: From<Defect>>(
        &mut self,
        query: &Query,
        search: &Search,
        mut found: impl FnMut(&mut Walker<'a>, &[Place]) -> Result<(), E>,
    ) -> Result<(), E> {
        let Walker { index, paths, .. } = self.walker;
        self.seeds.find(index, &paths.graph, query.letters()).ok_or(DAMAGED)?;
        let samples = self.candidates(search);
        if samples.is_empty() {
            return Ok(());
        }
        let len = query.letters().len();
        let all = &mut self.seeds.all;
        if search.is_exact {
            // Every exact place has all seeds, so any one will do. A few are kept in case the first lies in a repeat.
            *all = Vec::from_iter(all.iter().copied().step_by(all.len().div_ceil(LEAST_PARTS)));
            all.iter_mut().zip(0..).for_each(|(seed, part)| seed.part = part);
        } else {
            let part_kmers = len.div_ceil(LEAST_PARTS).min(MOST_PART_KMERS) as u32;
            all.iter_mut().for_each(|seed| seed.part = seed.query / part_kmers);
        }
        self.seeds.complete(&paths.graph, len, query.strands[0] != query.strands[1]);

        self.hits.clear();
        self.places.clear();
        let mut previous = 0;
        for (block, &bits) in samples.words().iter().enumerate().filter(|&(_, &bits)| bits != 0) {
            let is_listed = self.list_legs(len, search, Samples { block, bits });
            let mut listed = std::mem::take(&mut self.upstream.legs);
            listed.sort_unstable();
            listed.dedup();
            let unlisted = (0..BLOCK_SAMPLES).filter(|place| !is_listed && bits >> place & 1 == 1);
            let every_item = unlisted.flat_map(|place| paths.items_of(block * BLOCK_SAMPLES + place));
            for item in listed.drain(..).filter(|_| is_listed).chain(every_item) {
                let Some((leg, contig, start)) = paths.leg(stream_of(index), item) else { continue };
                if contig != self.contig || item > previous + 1 || self.hits.len() >= MOST_HITS {
                    let earliest = start.saturating_sub(furthest_reach(len) as u64);
                    let earliest = if contig == self.contig { earliest } else { u64::MAX };
                    self.settle(query, search, earliest, &mut found)?;
                }
                previous = item;
                self.contig = contig;
                self.add_hits(leg, start)?;
            }
            self.upstream.legs = listed;
        }
        self.settle(query, search, u64::MAX, &mut found)
    }

    /// Lists the legs of `samples` that lead to the places of a query of `len` letters. Returns false if there are too
    /// many to list.
    ///
    /// A short repeat inside a query has many copies that are no places. So the parts of the query that are in very
    /// many legs are not followed, as long as every place must have most of its length in the other parts.
    fn list_legs(&mut self, len: usize, search: &Search, samples: Samples) -> bool {
        let Self { walker, seeds, upstream, .. } = self;
        let count = samples.bits.count_ones() as usize;
        let usual = FREE_LEGS + LEGS_A_SAMPLE * count;
        upstream.legs.clear();
        if search.is_exact {
            return seeds.parts().any(|part| upstream.search(walker, part, samples, usual))
                || seeds.parts().take(1).any(|part| upstream.search(walker, part, samples, MOST_LEGS));
        }
        if upstream.search(walker, &seeds.all, samples, usual + 4 * count * len / LEG_KMERS as usize) {
            return true;
        }
        let mut skipped_kmers = 0;
        for part in seeds.parts() {
            let kmers: usize =
                part.iter().filter(|seed| !seed.is_reverse).map(|seed| seed.kmers as usize).sum();
            if upstream.legs.len() > MOST_LEGS / 2 {
                upstream.legs.sort_unstable();
                upstream.legs.dedup();
            }
            if !upstream.search(walker, part, samples, usual + 4 * count * kmers / LEG_KMERS as usize) {
                skipped_kmers += kmers;
            }
            if 2 * skipped_kmers as u64 > search.least_aligned {
                upstream.legs.clear();
                return upstream.search(walker, &seeds.all, samples, MOST_LEGS);
            }
        }
        true
    }

    /// Follows `leg`, whose first k-mer is at `start` of the current contig, and adds the hits that it has.
    fn add_hits(&mut self, leg: Leg, start: u64) -> Result<(), Defect> {
        let Self { walker, seeds, hits, .. } = self;
        let sample = walker.paths.contigs()[self.contig].sample;
        let followed = accelerated!(|| walker.follow(
            (leg, sample),
            leg.kmers,
            #[inline(always)]
            |at, kmers, done| {
                for seed in seeds.of(at.handle) {
                    let first = at.offset.max(seed.at.offset);
                    let end = (at.offset + kmers).min(seed.at.offset + seed.kmers);
                    if first < end {
                        let start = start + u64::from(done + first - at.offset);
                        let query = seed.query + (first - seed.at.offset);
                        Hit { start, query, kmers: end - first, is_reverse: seed.is_reverse }.add_to(hits);
                    }
                }
            }
        ));
        followed.ok_or(DAMAGED)
    }

    /// The samples of `search` that have a seed or, for an exact search, all of the query's k-mers.
    fn candidates(&mut self, search: &Search) -> SampleSet {
        let Self { walker: Walker { paths, membership, .. }, seeds, .. } = self;
        let mut wanted = SampleSet::new(membership.samples());
        let mut with_seed = wanted.clone();
        if search.is_exact && seeds.found < seeds.kmers {
            return wanted;
        }
        search.samples.clone().for_each(|sample| wanted.insert(sample));
        for seed in &seeds.all {
            let members = membership.read(paths.graph.set(seed.at.handle));
            with_seed.unite(members);
            if search.is_exact {
                wanted.intersect(members);
            }
        }
        wanted.intersect(&with_seed);
        wanted
    }

    /// Turns the hits so far into places, and passes the places that start before `earliest` to `found`.
    fn settle<E: From<Defect>>(
        &mut self,
        query: &Query,
        search: &Search,
        earliest: u64,
        found: &mut impl FnMut(&mut Walker<'a>, &[Place]) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut hits = std::mem::take(&mut self.hits);
        if search.is_exact {
            hits.sort_unstable_by_key(|hit| (hit.start.wrapping_sub(hit.query.into()), hit.is_reverse));
            hits.dedup_by_key(|hit| (hit.start.wrapping_sub(hit.query.into()), hit.is_reverse));
            hits.iter().try_for_each(|&hit| self.compare(query, hit))?;
        } else {
            hits.sort_unstable_by_key(|hit| (Reverse(hit.kmers), hit.start, hit.is_reverse, hit.query));
            for (number, &hit) in hits.iter().enumerate() {
                self.align(query, search, hit)?;
                if number % 256 == 255 {
                    found(&mut self.walker, &[])?;
                }
            }
        }
        hits.clear();
        self.hits = hits;
        // Of several alignments that start at one letter on one strand, the best is kept.
        let score = |place: &Place| 3 * i64::from(place.matches) - 2 * i64::from(place.columns);
        self.places.sort_by_key(|place| (place.range.start, place.is_reverse, Reverse(score(place))));
        self.places.dedup_by_key(|place| (place.range.start, place.is_reverse));
        let settled = self.places.partition_point(|place| place.range.start < earliest);
        found(&mut self.walker, &self.places[..settled])?;
        self.places.drain(..settled);
        Ok(())
    }

    /// Adds a place if the contig has the whole query around `hit`.
    fn compare(&mut self, query: &Query, hit: Hit) -> Result<(), Defect> {
        let letters = &query.strands[usize::from(hit.is_reverse)];
        let len = letters.len() as u32;
        let Some(start) = hit.start.checked_sub(hit.query.into()) else { return Ok(()) };
        let range = start..start + u64::from(len);
        let is_whole = hit.kmers as usize + self.walker.paths.graph.k - 1 == letters.len();
        if is_whole || range.end <= self.contig_len() && self.letters(range.clone())? == letters {
            let is_reverse = hit.is_reverse;
            self.places.push(Place {
                contig: self.contig,
                range,
                is_reverse,
                query: 0..len,
                matches: len,
                columns: len,
            });
        }
        Ok(())
    }

    /// Adds the alignment that extends `hit`, unless an earlier alignment spans that hit.
    fn align(&mut self, query: &Query, search: &Search, hit: Hit) -> Result<(), Defect> {
        let letters = &query.strands[usize::from(hit.is_reverse)];
        let len = letters.len() as u32;
        let shared = hit.kmers + self.walker.paths.graph.k as u32 - 1;
        let on_own_strand =
            |range: Range<u32>| if hit.is_reverse { len - range.end..len - range.start } else { range };
        let in_query = on_own_strand(hit.query..hit.query + shared);
        let in_contig = hit.start..hit.start + u64::from(shared);
        let spans_hit = |place: &Place| {
            place.is_reverse == hit.is_reverse
                && (place.range.start <= in_contig.start && in_contig.end <= place.range.end)
                && (place.query.start <= in_query.start && in_query.end <= place.query.end)
        };
        if self.places.iter().rev().any(spans_hit) {
            return Ok(());
        }
        let sides = [&letters[..hit.query as usize], &letters[(hit.query + shared) as usize..]];
        let [mut left, mut right] = self.extend(sides, in_contig.clone(), DROP)?;
        // An alignment that stops short after a good part of the query may have met a long gap.
        let covered = left.query + shared as usize + right.query;
        let wide_drop = (GAP_LETTER * search.differences as i64).min(WIDEST_DROP);
        if wide_drop > DROP && ((letters.len() / 10).min(1000)..letters.len()).contains(&covered) {
            [left, right] = self.extend(sides, in_contig.clone(), wide_drop)?;
        }
        let columns = (left.columns() + right.columns()) as u32 + shared;
        self.places.push(Place {
            contig: self.contig,
            range: in_contig.start - left.subject as u64..in_contig.end + right.subject as u64,
            is_reverse: hit.is_reverse,
            query: on_own_strand(hit.query - left.query as u32..hit.query + shared + right.query as u32),
            matches: columns - (left.differences + right.differences) as u32,
            columns,
        });
        Ok(())
    }

    /// Aligns the query's letters on both `sides` of a hit with the letters on both sides of `hit` in the contig.
    fn extend(&mut self, sides: [&[u8]; 2], hit: Range<u64>, drop: i64) -> Result<[Extension; 2], Defect> {
        let room = [hit.start, self.contig_len() - hit.end];
        let most = [0, 1].map(|side| room[side].min(furthest_reach(sides[side].len()) as u64) as usize);
        let mut reach = [0, 1].map(|side| most[side].min(FIRST_REACH).min(sides[side].len() * 33 / 32 + 8));
        loop {
            let range = hit.start - reach[0] as u64..hit.end + reach[1] as u64;
            let spelled = self.spell(range)?;
            let letters = &self.window[spelled];
            let extensions = [
                self.aligner.extend::<true>(sides[0], &letters[..reach[0]], drop),
                self.aligner.extend::<false>(sides[1], &letters[letters.len() - reach[1]..], drop),
            ];
            let longer = [0, 1].map(|side| match extensions[side].wants_more {
                true => most[side].min(8 * reach[side]),
                false => reach[side],
            });
            if std::mem::replace(&mut reach, longer) == longer {
                return Ok(extensions);
            }
        }
    }

    fn contig_len(&self) -> u64 {
        self.walker.paths.contigs()[self.contig].len
    }

    fn letters(&mut self, range: Range<u64>) -> Result<&[u8], Defect> {
        self.spell(range).map(|spelled| &self.window[spelled])
    }

    /// Has `self.window` hold the letters at `range` of the current contig, and returns where they are in the window.
    fn spell(&mut self, range: Range<u64>) -> Result<Range<usize>, Defect> {
        let (contig, start) = self.window_start;
        if contig != self.contig || range.start < start || range.end > start + self.window.len() as u64 {
            self.window.clear();
            self.window_start = (self.contig, range.start);
            self.walker.spell(self.contig, range.clone(), &mut self.window)?;
        }
        let start = self.window_start.1;
        Ok((range.start - start) as usize..(range.end - start) as usize)
    }
}

/// The most letters of a contig that are aligned with `letters` letters of a query.
fn furthest_reach(letters: usize) -> usize {
    letters + letters / 4 + (WIDEST_DROP / GAP_LETTER) as usize
}

impl Hit {
    /// Appends this hit to `hits`, or joins it to the last hit there if it continues that one.
    #[inline(always)]
    fn add_to(self, hits: &mut Vec<Self>) {
        let continues = |last: &Self| {
            (last.start + u64::from(last.kmers), last.query + last.kmers, last.is_reverse)
                == (self.start, self.query, self.is_reverse)
        };
        match hits.last_mut() {
            Some(last) if continues(last) => last.kmers += self.kmers,
            _ => hits.push(self),
        }
    }
}
