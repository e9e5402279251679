//! The paths of an open index, with tables that find a contig's letters and the legs that start in a node.

use std::ops::Range;

use super::DAMAGED;
use super::decode::Decoding;
use super::graph::RunGraph;
use super::stream::{Cursor, Header, Item, LEG_KMERS, Leg};
use crate::color::BLOCK_SAMPLES;
use crate::index::{Defect, FmIndex};

/// The position of one in this many items of the stream is kept. Any other item is reached by reading on from there.
const BOOKMARK_EVERY: u32 = 16;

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
    /// The item numbers of all legs, by the handle that each starts in, and then in ascending order.
    legs: Vec<u32>,
    /// For each handle, and once more for the end, the number of legs that start in earlier handles.
    leg_starts: Vec<u32>,
}

impl Header {
    /// The bytes that the tables of paths with this header take, in an index of `samples` samples.
    pub fn memory(self, samples: u64) -> u64 {
        let bookmarks = (self.items / u64::from(BOOKMARK_EVERY) + 1) * size_of::<Cursor>() as u64;
        self.contigs * size_of::<Contig>() as u64
            + 4 * (samples + 3 + 2 * self.nodes + self.items)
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
            legs: vec![0; header.items as usize],
            leg_starts: vec![0; 2 * graph.nodes + 2],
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
        for number in 0..self.legs.len() as u32 {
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
                    *self.leg_starts.get_mut(start.handle as usize + 2)? += 1;
                }
                Item::Gap(_) | Item::Bases { .. } => {}
            }
            follows_leg = matches!(item, Item::Leg(_));
            self.contigs.last_mut()?.len = letters.end;
        }
        self.sample_starts.resize(samples + 1, cursor.item);
        self.sort_legs(stream).map(|()| cursor)
    }

    /// Fills `legs` by a counting sort. At first `leg_starts` must have each handle's count, two places further on.
    fn sort_legs(&mut self, stream: &[u8]) -> Option<()> {
        let mut sum = 0;
        for count in &mut self.leg_starts {
            sum += *count;
            *count = sum;
        }
        let mut cursor = Cursor::default();
        for number in 0..self.legs.len() as u32 {
            if let (Item::Leg(leg), _) = cursor.next(stream, self.graph.k)? {
                let next = &mut self.leg_starts[leg.start.handle as usize + 1];
                self.legs[*next as usize] = number;
                *next += 1;
            }
        }
        Some(())
    }

    /// The number of nodes in the graph.
    pub fn nodes(&self) -> usize {
        self.graph.nodes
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

    /// Each leg that starts in `handle` and belongs to a sample of the block of 64 with the number `block`: its item
    /// number, and its sample's place in that block.
    #[inline(always)]
    pub(super) fn legs_in(&self, handle: u32, block: usize) -> impl Iterator<Item = (u32, usize)> {
        let starts = &self.sample_starts[block * BLOCK_SAMPLES..];
        let starts = &starts[..starts.len().min(BLOCK_SAMPLES + 1)];
        let all = &self.legs
            [self.leg_starts[handle as usize] as usize..self.leg_starts[handle as usize + 1] as usize];
        let own = all[all.partition_point(|&item| item < starts[0])..].iter();
        let own = own.take_while(|&&item| item < starts[starts.len() - 1]);
        own.map(|&item| (item, starts.partition_point(|&start| start <= item) - 1))
    }

    /// The leg that has the item number `item`, its contig, and the position of its first k-mer in that contig.
    /// Returns `None` if that item is no leg.
    pub(super) fn leg(&self, stream: &[u8], item: u32) -> Option<(Leg, usize, u64)> {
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
