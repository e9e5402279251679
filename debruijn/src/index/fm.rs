//! An open index, and the queries about one k-mer.
//!
//! K-mers here are slices of k codes, each 0 to 3.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use memmap2::Mmap;

use super::batch::{Batch, is_palindrome};
use super::bits::Bits;
use super::bwt::{Bwt, Directory};
use super::counts::Levels;
use super::format::{self, Kind, SAMPLE_EVERY, Sections, Shape, Totals};
use super::guide::Guide;
use super::machine::{self, accelerated};
use super::prefixes::Prefixes;
use super::{Answers, Defect, Hit, Searcher};
use crate::color::Colors;

/// Where a k-mer, as it is stored, starts in the indexed sequences.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Location {
    /// The sequence's number, from 0.
    pub sequence: u64,
    /// The offset in it, from 0.
    pub offset: u64,
}

/// A k-mer that a walk has reached.
#[derive(Clone, Copy, Debug)]
pub struct Stop {
    /// Its id.
    pub id: u64,
    /// What [`FmIndex::back`] gives for it.
    pub back: Option<(u8, u64)>,
}

/// Where an index's bytes go.
#[derive(Clone, Copy, Debug)]
pub struct Sizes {
    /// The whole file, which holds the next eight and a header, padding and a checksum.
    pub file: u64,
    /// The BWT's symbols, at two bits each.
    pub symbols: u64,
    /// The blocks' tallies.
    pub ranks: u64,
    /// The offsets of the sentinels, and the cuts in long sequences.
    pub ends: u64,
    /// The section for ids.
    pub ids: u64,
    /// The sections for locations.
    pub locations: u64,
    /// The samples and the sets.
    pub colors: u64,
    /// The marks that lead from a k-mer to its set.
    pub color_marks: u64,
    /// The section for counts.
    pub counts: u64,
    /// The tables that are made when the file is opened.
    pub tables: u64,
}

/// A mapped index file that has been checked from end to end.
#[derive(Debug)]
pub struct FmIndex {
    map: Arc<Mmap>,
    shape: Shape,
    pub(super) totals: Totals,
    sections: Sections,
    directory: Directory,
    pub(super) prefixes: Prefixes,
    pub(super) colors: Option<Arc<Colors>>,
    pub(super) count_levels: Option<Levels>,
    pub(super) guide: Guide,
}

impl FmIndex {
    /// Maps and checks a file. No query on what it accepts panics or hangs, whoever made the file.
    pub fn open(path: &Path) -> Result<Self, Defect> {
        // Asked first, because opening a pipe waits for its writer.
        if !path.metadata()?.is_file() {
            return Err(Defect::NotAFile);
        }
        Self::check(machine::map(&File::open(path)?)?)
    }

    /// Checks a copy of a file's bytes.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Defect> {
        Self::check(machine::copied(bytes)?)
    }

    fn check(map: Mmap) -> Result<Self, Defect> {
        let (shape, totals, sections) = format::parse(&map)?;
        let map = Arc::new(map);
        let lines = bytemuck::cast_slice(&map[sections.of(Kind::Blocks)]);
        let sentinels = &map[sections.of(Kind::Sentinels)];
        let directory = Directory::scan(lines, sentinels, shape.block, totals.symbol_counts)
            .ok_or(Defect::Damaged("its rank counts contradict its symbols"))?;
        let prefixes = Prefixes::new(directory.over(lines, sentinels), shape.k - 1);
        let colors = shape.colors.then(|| Colors::within(sections.of(Kind::Colors), Arc::clone(&map)));
        let colors = colors.transpose().map_err(Defect::Colors)?.map(Arc::new);
        let counts = bytemuck::try_cast_slice(&map[sections.of(Kind::Counts)]).unwrap_or_default();
        let count_levels = Levels::scan(counts, totals.kmers(shape.k));
        let guide = Guide::default();
        let index = Self { map, shape, totals, sections, directory, prefixes, colors, count_levels, guide };
        let rows = totals.symbol_counts.rows();
        let cuts = index.cuts();
        let sound = (!shape.has_starts() || index.starts().is_consistent(rows, index.kmers()))
            && (!shape.locate || index.marks().is_consistent(rows, totals.samples))
            && index.count_levels.is_some() == shape.counts
            && index.has_sound_sets()
            && cuts.is_sorted_by(|a, b| a < b)
            && cuts.iter().all(|cut| (1..totals.symbol_counts.pieces).contains(cut));
        if sound { Ok(index) } else { Err(Defect::Damaged("its sections contradict its header")) }
    }

    /// The most memory that a guided [`Searcher`] adds, for tables that speed it where the graph branches often.
    pub fn guide_memory(&self) -> u64 {
        Guide::memory(self.piece_count())
    }

    /// The version of the file's format.
    pub fn version(&self) -> u64 {
        self.sections.version
    }

    /// The options that it was built with.
    #[inline]
    pub fn shape(&self) -> Shape {
        self.shape
    }

    /// The number of k-mers.
    pub fn kmers(&self) -> u64 {
        self.totals.kmers(self.shape.k)
    }

    /// The number of sequences.
    pub fn sequences(&self) -> u64 {
        self.totals.sequences
    }

    /// The bases of all sequences.
    pub fn bases(&self) -> u64 {
        self.kmers() + self.sequences() * (self.shape.k as u64 - 1)
    }

    /// Where its bytes go.
    pub fn sizes(&self) -> Sizes {
        let bytes = |kind| self.sections.of(kind).len() as u64;
        let ranks = bytes(Kind::Blocks) / self.shape.block.bytes() * 8;
        let tables = self.directory.bytes()
            + self.prefixes.bytes()
            + self.count_levels.as_ref().map_or(0, Levels::bytes);
        Sizes {
            file: self.map.len() as u64,
            symbols: bytes(Kind::Blocks) - ranks,
            ranks,
            ends: bytes(Kind::Sentinels) + bytes(Kind::Cuts),
            ids: bytes(Kind::Starts),
            locations: bytes(Kind::Marks) + bytes(Kind::Samples),
            colors: bytes(Kind::Colors),
            color_marks: bytes(Kind::SetMarks) + bytes(Kind::SetNumbers),
            counts: bytes(Kind::Counts),
            tables: tables as u64 + self.colors.as_ref().map_or(0, |colors| colors.table_memory()),
        }
    }

    /// A section, or nothing if it has no whole number of items.
    #[inline(always)]
    pub(super) fn section<T: bytemuck::Pod>(&self, kind: Kind) -> &[T] {
        bytemuck::try_cast_slice(&self.map[self.sections.of(kind)]).unwrap_or_default()
    }

    #[inline(always)]
    pub(super) fn bwt(&self) -> Bwt<'_> {
        self.directory.over(self.section(Kind::Blocks), self.section(Kind::Sentinels))
    }

    /// The pieces that continue the one before them.
    pub(super) fn cuts(&self) -> &[u64] {
        self.section(Kind::Cuts)
    }

    /// The rows that start a k-mer.
    #[inline(always)]
    fn starts(&self) -> Bits<'_> {
        Bits(self.section(Kind::Starts))
    }

    /// The rows that have a sample.
    #[inline(always)]
    fn marks(&self) -> Bits<'_> {
        Bits(self.section(Kind::Marks))
    }

    /// Looks up one k-mer. One that is its own reverse complement is found on the forward strand.
    pub fn find(&self, kmer: &[u8]) -> Option<Hit> {
        let mut opposite = [0; 255];
        let opposite = &mut opposite[..kmer.len()];
        opposite.iter_mut().zip(kmer.iter().rev()).for_each(|(slot, base)| *slot = base ^ 3);
        self.bwt().tuned(
            #[inline(always)]
            |bwt| {
                // The strands take turns, so that each one's cache miss overlaps the other's.
                let strands = [kmer, &*opposite];
                let mut searches = strands
                    .map(|codes| self.prefixes.begin(self.prefixes.key(codes, codes.len()), codes.len()));
                while searches.iter().any(|(_, rows)| !rows.is_empty()) {
                    for (strand, (at, rows)) in searches.iter_mut().enumerate() {
                        if rows.is_empty() {
                            continue;
                        } else if *at == 0 {
                            return Hit::new(rows.start, strand == 1);
                        }
                        *at -= 1;
                        *rows = bwt.extend(strands[strand][*at], rows.clone());
                        bwt.prefetch(rows.start);
                    }
                }
                None
            },
        )
    }

    /// Looks up every window of a batch of k-mers, with the answers that [`find`](Self::find) gives.
    pub fn find_all<'a>(&self, batch: &mut Batch, searcher: &'a mut Searcher) -> &'a Answers {
        searcher.search(self, batch, self.shape.has_starts() || self.shape.locate || self.shape.colors);
        if self.shape.k.is_multiple_of(2) {
            for run in batch.runs() {
                for (window, slot) in (run.slot..run.slot + run.windows).enumerate() {
                    if searcher.answers.is_reverse(slot) == Some(true)
                        && is_palindrome(batch.window(run, window))
                    {
                        searcher.answers.set_found_if(true, false, slot);
                    }
                }
            }
        }
        searcher.answers()
    }

    /// The id of the k-mer at `row`, if the index has ids or counts.
    #[inline]
    pub fn id(&self, row: u64) -> Option<u64> {
        let starts = self.shape.has_starts().then(|| self.starts())?;
        accelerated(
            #[inline(always)]
            || starts.rank(row),
        )
    }

    /// The [`id`](Self::id) in each slot, found faster than one by one.
    /// There are none if the index has neither ids nor counts.
    pub fn ids(&self, answers: &Answers, ids: &mut Vec<Option<u64>>) {
        self.ids_by(answers.rows.len(), |slot| answers.hit(slot).map(Hit::row), ids);
    }

    /// As the ids of a batch, but for any rows.
    pub fn ids_of_rows(&self, rows: &[u64], ids: &mut Vec<Option<u64>>) {
        self.ids_by(rows.len(), |index| rows.get(index).copied(), ids);
    }

    #[inline(always)]
    fn ids_by(&self, len: usize, row: impl Fn(usize) -> Option<u64>, ids: &mut Vec<Option<u64>>) {
        const AHEAD: usize = 16;
        ids.clear();
        let Some(starts) = self.shape.has_starts().then(|| self.starts()) else { return };
        ids.resize(len, None);
        accelerated(
            #[inline(always)]
            || {
                for (index, id) in ids.iter_mut().enumerate() {
                    starts.prefetch(row(index + AHEAD).unwrap_or(0));
                    if let Some(row) = row(index) {
                        *id = starts.rank(row);
                    }
                }
            },
        );
    }

    /// The k-mer with an id, as it is stored, if there is one.
    pub fn kmer(&self, id: u64) -> Option<Vec<u8>> {
        let bwt = self.bwt();
        let mut row = self.starts().select(id)?;
        let mut kmer = vec![0; self.shape.k];
        accelerated(
            #[inline(always)]
            || {
                for base in &mut kmer {
                    (*base, row) = bwt.forward(row)?;
                }
                Some(())
            },
        )?;
        Some(kmer)
    }

    /// The base stored before the k-mer at `row` and the row of that in-neighbour, in constant time.
    /// It is `None` at the start of a piece.
    #[inline]
    pub fn back(&self, row: u64) -> Option<(u8, u64)> {
        self.bwt().tuned(
            #[inline(always)]
            |bwt| bwt.back(row).inspect(|&(_, previous)| bwt.prefetch(previous)),
        )
    }

    /// The k-mer at `row` of an index with ids. The next stop back loads while the caller is at this one.
    pub fn stop(&self, row: u64) -> Option<Stop> {
        let starts = self.shape.ids.then(|| self.starts())?;
        self.bwt().tuned(
            #[inline(always)]
            |bwt| {
                let back = bwt.back(row);
                if let Some((_, previous)) = back {
                    bwt.prefetch(previous);
                    starts.prefetch(previous);
                }
                Some(Stop { id: starts.rank(row)?, back })
            },
        )
    }

    /// Where the k-mer at `row` is, if the index has locations.
    pub fn locate(&self, mut row: u64) -> Option<Location> {
        let bwt = self.bwt();
        let marks = self.shape.locate.then(|| self.marks())?;
        let (number, steps) = accelerated(
            #[inline(always)]
            || {
                for steps in 0..SAMPLE_EVERY as u64 {
                    if let Some(number) = marks.rank(row) {
                        return Some((number as usize, steps));
                    }
                    row = bwt.back(row)?.1;
                }
                None
            },
        )?;
        let width = self.totals.sample_bytes();
        let bits = self.totals.offset_bits();
        let mut bytes = [0; 8];
        bytes[..width].copy_from_slice(&self.section(Kind::Samples)[number * width..][..width]);
        let sample = u64::from_le_bytes(bytes);
        Some(Location { sequence: sample >> bits, offset: (sample & !(u64::MAX << bits)) + steps })
    }

    /// The same, in one step if the k-mer is stored beside one whose row and location are `known`.
    pub fn locate_near(&self, row: u64, known: Option<(u64, Location)>) -> Option<Location> {
        let follows = |later: u64, earlier: u64| self.back(later).is_some_and(|(_, row)| row == earlier);
        match known {
            Some((near, at)) if follows(row, near) => Some(Location { offset: at.offset + 1, ..at }),
            Some((near, at)) if follows(near, row) => {
                Some(Location { offset: at.offset.checked_sub(1)?, ..at })
            }
            _ => self.locate(row),
        }
    }
}
