//! An open FM-index file, and the queries that look up k-mers in it.
//!
//! A k-mer here is a slice of k bytes, each 0 to 3 for A, C, G and T.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use memmap2::Mmap;

use super::batch::{Batch, is_palindrome};
use super::bits::Bits;
use super::bwt::{Bwt, Directory, tuned};
use super::counts::Levels;
use super::entries::ENTRY_BYTES;
use super::format::{self, Kind, Sections, Shape, Totals};
use super::guide::{ENTRIES_A_PIECE, Guide};
use super::prefixes::Prefixes;
use super::{Answers, Defect, Hit, Searcher};
use crate::color::Colors;
use crate::cpu::{self, accelerated};

/// Where a k-mer starts in the indexed sequences, on the strand that was indexed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Location {
    /// The number of the indexed sequence that holds the k-mer, from 0.
    pub sequence: u64,
    /// The position of the k-mer's first base in the indexed sequence that holds the k-mer, from 0.
    pub offset: u64,
}

/// A k-mer reached on a backward walk along an indexed sequence, as [`FmIndex::stop`] returns it.
#[derive(Clone, Copy, Debug)]
pub struct Stop {
    /// The k-mer's id in the index.
    pub id: u64,
    /// The base stored before the k-mer and the BWT row of the preceding k-mer, as [`FmIndex::back`] returns them.
    pub back: Option<(u8, u64)>,
}

/// An FM-index of a graph's k-mers, in a memory-mapped file that has been checked from end to end.
#[derive(Debug)]
pub struct FmIndex {
    pub(super) map: Arc<Mmap>,
    shape: Shape,
    pub(super) totals: Totals,
    pub(super) sections: Sections,
    directory: Directory,
    pub(super) prefixes: Prefixes,
    pub(super) colors: Option<Arc<Colors>>,
    pub(super) count_levels: Option<Levels>,
    pub(super) guide: Guide,
}

impl FmIndex {
    /// Maps and checks the index file at `path`. No query on an accepted file panics or hangs, whoever made the file.
    pub fn open(path: &Path) -> Result<Self, Defect> {
        // The file's type is checked before opening it, because opening a pipe would wait for a writer.
        if !path.metadata()?.is_file() {
            return Err(Defect::NotAFile);
        }
        Self::from_map(cpu::map(&File::open(path)?)?)
    }

    /// Opens an index from a copy of `bytes`, with the same checks as [`open`](Self::open).
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Defect> {
        Self::from_map(cpu::copied(bytes)?)
    }

    /// Opens the index that fills `map`, with the same checks as [`open`](Self::open).
    pub fn from_map(map: Mmap) -> Result<Self, Defect> {
        let (shape, totals, sections) = format::parse(&map)?;
        let map = Arc::new(map);
        let lines = bytemuck::cast_slice(&map[sections.of(Kind::Blocks)]);
        let sentinels = &map[sections.of(Kind::Sentinels)];
        let directory = Directory::scan(lines, sentinels, shape.block, totals.symbol_counts)
            .ok_or(Defect::Damaged("its rank counts contradict its symbols"))?;
        let prefixes = Prefixes::new(directory.over(lines, sentinels), shape.k - 1)?;
        let colors = shape.colors.then(|| Colors::within(sections.of(Kind::Colors), Arc::clone(&map)));
        let colors = colors.transpose().map_err(Defect::Colors)?.map(Arc::new);
        let counts = bytemuck::try_cast_slice(&map[sections.of(Kind::Counts)]).unwrap_or_default();
        let count_levels = Levels::scan(counts, totals.kmers(shape.k));
        let guide = Guide::default();
        let index = Self { map, shape, totals, sections, directory, prefixes, colors, count_levels, guide };
        let rows = totals.symbol_counts.rows();
        let cuts: &[u64] = index.section(Kind::Cuts);
        let sound = (!shape.has_starts() || index.starts().is_consistent(rows, index.kmers()))
            && (!shape.locate || Bits(index.section(Kind::Marks)).is_consistent(rows, totals.samples))
            && index.count_levels.is_some() == shape.counts
            && index.has_sound_sets()
            && cuts.is_sorted_by(|a, b| a < b)
            && cuts.iter().all(|cut| (1..totals.symbol_counts.pieces).contains(cut));
        if sound { Ok(index) } else { Err(Defect::Damaged("its sections contradict its header")) }
    }

    /// The most bytes that searches may allocate for a table that speeds up queries in a much-branched graph.
    pub fn guide_memory(&self) -> u64 {
        ENTRIES_A_PIECE * ENTRY_BYTES as u64 * self.piece_count() + (2 << 20)
    }

    /// The version of the file's format.
    pub fn version(&self) -> u64 {
        self.sections.version
    }

    /// The options that the index was built with, such as k.
    #[inline]
    pub fn shape(&self) -> Shape {
        self.shape
    }

    /// The number of k-mers in the index.
    pub fn kmers(&self) -> u64 {
        self.totals.kmers(self.shape.k)
    }

    /// The number of sequences, such as unitigs, that were indexed.
    pub fn sequences(&self) -> u64 {
        self.totals.sequences
    }

    /// The total number of bases in the indexed sequences.
    pub fn bases(&self) -> u64 {
        self.kmers() + self.sequences() * (self.shape.k as u64 - 1)
    }

    /// The bytes of the file's section of this `kind`, or 0 if the file has none.
    pub fn section_bytes(&self, kind: Kind) -> u64 {
        self.sections.of(kind).len() as u64
    }

    /// The bytes of the whole file.
    pub fn file_bytes(&self) -> u64 {
        self.map.len() as u64
    }

    /// The bytes of the file and of the lookup tables that were built when it was opened.
    pub fn memory(&self) -> u64 {
        let counts = self.count_levels.as_ref().map_or(0, Levels::bytes);
        let colors = self.colors().map_or(0, |colors| colors.table_memory());
        self.file_bytes() + (self.directory.bytes() + self.prefixes.bytes() + counts) as u64 + colors
    }

    /// The file's section of this `kind` as a slice of `T`, which is empty if the section is no whole number of `T`.
    #[inline(always)]
    pub(super) fn section<T: bytemuck::Pod>(&self, kind: Kind) -> &[T] {
        bytemuck::try_cast_slice(&self.map[self.sections.of(kind)]).unwrap_or_default()
    }

    #[inline(always)]
    pub(super) fn bwt(&self) -> Bwt<'_> {
        self.directory.over(self.section(Kind::Blocks), self.section(Kind::Sentinels))
    }

    /// The set of BWT rows whose suffix starts with a whole k-mer.
    #[inline(always)]
    fn starts(&self) -> Bits<'_> {
        Bits(self.section(Kind::Starts))
    }

    /// Looks up `kmer` on both strands. A k-mer that is its own reverse complement is found on the forward strand.
    pub fn find(&self, kmer: &[u8]) -> Option<Hit> {
        let mut opposite = [0; 255];
        let opposite = &mut opposite[..kmer.len()];
        opposite.iter_mut().zip(kmer.iter().rev()).for_each(|(slot, base)| *slot = base ^ 3);
        tuned!(self.bwt(), |bwt| {
            // The searches of the two strands take turns, so that their cache misses overlap.
            let strands = [kmer, &*opposite];
            let mut searches =
                strands.map(|codes| self.prefixes.begin(self.prefixes.key(codes, codes.len()), codes.len()));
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
        })
    }

    /// Looks up every k-mer of `batch`, with the same results as [`find`](Self::find) gives one by one.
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

    /// The id of the k-mer at BWT row `row`, if the index has ids or counts.
    #[inline]
    pub fn id(&self, row: u64) -> Option<u64> {
        let starts = self.shape.has_starts().then(|| self.starts())?;
        accelerated!(|| starts.rank(row))
    }

    /// Fills `ids` with the [`id`](Self::id) of each k-mer in `answers`, faster than one by one. `ids` is left empty if
    /// the index has neither ids nor counts.
    pub fn ids(&self, answers: &Answers, ids: &mut Vec<Option<u64>>) {
        self.ids_by(answers.rows.len(), |slot| answers.hit(slot).map(Hit::row), ids);
    }

    /// Fills `ids` with the [`id`](Self::id) of the k-mer at each of the BWT `rows`, faster than one by one.
    pub fn ids_of_rows(&self, rows: &[u64], ids: &mut Vec<Option<u64>>) {
        self.ids_by(rows.len(), |index| rows.get(index).copied(), ids);
    }

    #[inline(always)]
    fn ids_by(&self, len: usize, row: impl Fn(usize) -> Option<u64>, ids: &mut Vec<Option<u64>>) {
        const AHEAD: usize = 16;
        ids.clear();
        let Some(starts) = self.shape.has_starts().then(|| self.starts()) else { return };
        ids.resize(len, None);
        accelerated!(|| {
            for (index, id) in ids.iter_mut().enumerate() {
                starts.prefetch(row(index + AHEAD).unwrap_or(0));
                if let Some(row) = row(index) {
                    *id = starts.rank(row);
                }
            }
        });
    }

    /// The bases of the k-mer with this `id`, on the stored strand, or `None` if no k-mer has the id.
    pub fn kmer(&self, id: u64) -> Option<Vec<u8>> {
        let bwt = self.bwt();
        let mut row = self.starts().select(id)?;
        let mut kmer = vec![0; self.shape.k];
        accelerated!(|| {
            for base in &mut kmer {
                (*base, row) = bwt.forward(row)?;
            }
            Some(kmer)
        })
    }

    /// The base stored before the k-mer at BWT row `row`, and the row of the preceding k-mer, in constant time. Returns
    /// `None` at the start of an indexed sequence, or of one of the parts into which a long sequence is cut.
    #[inline]
    pub fn back(&self, row: u64) -> Option<(u8, u64)> {
        tuned!(self.bwt(), |bwt| bwt.back(row).inspect(|&(_, previous)| bwt.prefetch(previous)))
    }

    /// The id and the predecessor of the k-mer at `row`, if the index has ids. The predecessor's data is prefetched.
    pub fn stop(&self, row: u64) -> Option<Stop> {
        let starts = self.shape.ids.then(|| self.starts())?;
        tuned!(self.bwt(), |bwt| {
            let back = bwt.back(row);
            if let Some((_, previous)) = back {
                bwt.prefetch(previous);
                starts.prefetch(previous);
            }
            Some(Stop { id: starts.rank(row)?, back })
        })
    }

    /// The sequence and offset of the k-mer at BWT row `row`, if the index stores locations.
    pub fn locate(&self, row: u64) -> Option<Location> {
        let bwt = self.bwt();
        let marks = self.shape.locate.then(|| Bits(self.section(Kind::Marks)))?;
        let (number, steps) = accelerated!(|| marks.walk_back(bwt, row))?;
        let width = self.totals.sample_bytes();
        let bits = self.totals.offset_bits();
        let mut bytes = [0; 8];
        bytes[..width].copy_from_slice(&self.section(Kind::Samples)[number as usize * width..][..width]);
        let sample = u64::from_le_bytes(bytes);
        Some(Location { sequence: sample >> bits, offset: (sample & !(u64::MAX << bits)) + steps })
    }

    /// As [`locate`](Self::locate), but in one step if `known` is the row and location of an adjacent stored k-mer.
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
