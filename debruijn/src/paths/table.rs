//! The paths of an open index, with tables that find a contig's letters and the legs that start in a node.

use std::ops::Range;

use super::DAMAGED;
use super::decode::Decoding;
use super::graph::RunGraph;
use super::stream::{Cursor, Header, Item, LEG_KMERS, Leg};
use crate::index::{Defect, FmIndex};

/// The position of one in this many items of the stream is kept. Any other item is reached by reading on from there.
const BOOKMARK_EVERY: u32 = 16;

/// The value that ends a list of legs.
const NO_LEG: u32 = u32::MAX;

/// One record of a sample.
#[derive(Clone, Debug)]
pub struct Contig {
    /// The number of the sample that has this record.
    pub sample: usize,
    /// The number of letters in the record.
    pub len: u64,
    /// Where the record's name is in the stream of items.
    name: Range<usize>,
}

/// The graph of an index, and the tables of its paths. Every item has been checked, but no leg has been followed.
#[derive(Debug)]
pub struct Paths {
    pub(super) graph: RunGraph,
    contigs: Vec<Contig>,
    /// For each sample, and once more for the end, the number of items that earlier samples have.
    sample_starts: Vec<u32>,
    bookmarks: Vec<Cursor>,
    /// For each handle, the item number of the last leg that starts in that handle.
    last_legs: Vec<u32>,
    /// For each item that is a leg, the item number of the previous leg that starts in the same handle.
    earlier_legs: Vec<u32>,
}

impl Header {
    /// The bytes that the tables of paths with this header take, in an index of `samples` samples.
    pub fn memory(self, samples: u64) -> u64 {
        let bookmarks = (self.items / u64::from(BOOKMARK_EVERY) + 1) * size_of::<Cursor>() as u64;
        self.contigs * size_of::<Contig>() as u64
            + 4 * (samples + 1 + 2 * self.nodes + self.items)
            + bookmarks
    }
}

impl Paths {
    /// Makes the graph of `index` and the tables of its paths. The index must have colours and paths.
    pub fn open(index: &FmIndex, decoding: Decoding<'_>) -> Result<Self, Defect> {
        let header = Header::read(index.paths()).ok_or(DAMAGED)?;
        let samples = index.colors().ok_or(DAMAGED)?.samples();
        let stream = stream_of(index);
        if header.items.max(header.contigs) > stream.len() as u64 {
            return Err(DAMAGED);
        }
        let graph = RunGraph::decode(index, header.nodes, decoding)?;
        let mut paths = Self {
            contigs: Vec::with_capacity(header.contigs as usize),
            sample_starts: Vec::with_capacity(samples + 1),
            bookmarks: Vec::with_capacity(header.items as usize / BOOKMARK_EVERY as usize + 1),
            last_legs: vec![NO_LEG; 2 * graph.nodes],
            earlier_legs: vec![NO_LEG; header.items as usize],
            graph,
        };
        let end = paths.scan(stream, samples).ok_or(DAMAGED)?;
        let found = Header { nodes: paths.graph.nodes as u64, contigs: end.contigs.into(), ..header };
        if found == header && end.byte == stream.len() { Ok(paths) } else { Err(DAMAGED) }
    }

    /// Reads all items and fills the tables. Returns the place after the last item, or `None` if an item is faulty.
    fn scan(&mut self, stream: &[u8], samples: usize) -> Option<Cursor> {
        let mut cursor = Cursor::default();
        let mut follows_leg = false;
        for number in 0..self.earlier_legs.len() as u32 {
            if number.is_multiple_of(BOOKMARK_EVERY) {
                self.bookmarks.push(cursor);
            }
            let (item, letters) = cursor.next(stream, self.graph.k)?;
            match item {
                Item::Contig { sample, name } => {
                    let sample = sample as usize;
                    (sample < samples && sample + 1 >= self.sample_starts.len()).then_some(())?;
                    self.sample_starts.resize(sample + 1, number);
                    self.contigs.push(Contig { sample, len: 0, name: cursor.byte - name.len()..cursor.byte });
                }
                Item::Leg(Leg { start, kmers, is_first, .. }) => {
                    ((1..=LEG_KMERS).contains(&kmers) && (is_first || follows_leg)).then_some(())?;
                    let last = self.last_legs.get_mut(start.handle as usize)?;
                    self.earlier_legs[number as usize] = std::mem::replace(last, number);
                }
                Item::Gap(_) | Item::Bases { .. } => {}
            }
            follows_leg = matches!(item, Item::Leg(_));
            self.contigs.last_mut()?.len = letters.end;
        }
        self.sample_starts.resize(samples + 1, cursor.item);
        Some(cursor)
    }

    /// The records of all samples: sample after sample, and each sample's in the order of its files.
    pub fn contigs(&self) -> &[Contig] {
        &self.contigs
    }

    /// The numbers of the contigs that `sample` has.
    pub fn contigs_of(&self, sample: usize) -> Range<usize> {
        let before = |sample: usize| self.contigs.partition_point(|contig| contig.sample < sample);
        before(sample)..before(sample + 1)
    }

    /// The name of the contig with the number `contig`. These paths must be those of `index`.
    pub fn name<'a>(&self, index: &'a FmIndex, contig: usize) -> &'a [u8] {
        &stream_of(index)[self.contigs[contig].name.clone()]
    }

    /// The numbers of the items that hold the path of `sample`.
    pub(super) fn items_of(&self, sample: usize) -> Range<u32> {
        self.sample_starts[sample]..self.sample_starts[sample + 1]
    }

    /// The number of the sample whose path holds the item with the number `item`.
    pub(super) fn sample_of(&self, item: u32) -> usize {
        self.sample_starts.partition_point(|&start| start <= item) - 1
    }

    /// The item numbers of the legs whose first k-mers lie in `handle`.
    pub(super) fn legs_in(&self, handle: u32) -> impl Iterator<Item = u32> {
        let listed = |item: u32| (item != NO_LEG).then_some(item);
        let last = listed(self.last_legs[handle as usize]);
        std::iter::successors(last, move |&item| listed(self.earlier_legs[item as usize]))
    }

    /// The leg that has the item number `item`, its contig, and the position of its first k-mer in that contig.
    /// Returns `None` if that item is no leg.
    pub(super) fn leg<'a>(&self, stream: &'a [u8], item: u32) -> Option<(Leg<'a>, usize, u64)> {
        let k = self.graph.k;
        let mut cursor = self.bookmarks[(item / BOOKMARK_EVERY) as usize];
        while cursor.item < item {
            cursor.next(stream, k)?;
        }
        let (Item::Leg(leg), letters) = cursor.next(stream, k)? else { return None };
        Some((leg, cursor.contigs as usize - 1, letters.end + 1 - k as u64 - u64::from(leg.kmers)))
    }

    /// A place in the stream shortly before the item that holds letter number `letter` of `contig`.
    pub(super) fn cursor_before(&self, contig: usize, letter: u64) -> Cursor {
        let is_before = |cursor: &Cursor| (cursor.contigs as usize, cursor.letters) <= (contig + 1, letter);
        self.bookmarks[self.bookmarks.partition_point(is_before) - 1]
    }
}

/// The items of the paths that `index` holds.
pub(super) fn stream_of(index: &FmIndex) -> &[u8] {
    index.paths().get(Header::BYTES..).unwrap_or_default()
}
