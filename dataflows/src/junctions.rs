//! Brings together the unitig ends that meet at each junction. Links, components and cleaning all start from this.
//!
//! A junction is the k − 1 bases at an end of a unitig. Every end is sent to the owner of its
//! junction's hash. That worker sees all the ends there together, and sends answers to their unitigs.

use std::rc::Rc;

use cluster::{Budget, Keyed, Outbox, Records, Result, Sorter, Spool, range_of};
use debruijn::fragment::{Lane, Stretch};
use debruijn::link::{Handle, Junction, Side};

use crate::Executor;
use crate::bins::PodRecord;
use crate::monitor::Event;
use crate::plan::{RECORD_BINS, SORTER, WINDOW, bins_per_worker};
use crate::unitigs::{GraphFile, Pass, ScannedUnitig, Unitigs};

/// The (k − 1)-mers at unitig ends are numbered below this bound. Each worker uses an equal part of the range.
const JUNCTION_NUMBERS: u64 = 1 << 40;

/// One end of a unitig, seen as the start of one of the unitig's two strands.
#[derive(Clone, Copy, Debug)]
pub(crate) struct UnitigEnd<'a> {
    /// From the highest bit: whether the strand's first (k − 1)-mer is canonical, is not, or is a palindrome (2 bits);
    /// the base after that (k − 1)-mer (2 bits); and the unitig's id and strand.
    word: u64,
    /// The count of the k-mer at this end of the unitig, or 0 if the counts of single k-mers are not kept.
    pub count: u32,
    junction: &'a [u8],
}

impl UnitigEnd<'_> {
    /// The id of the unitig, together with which of its two strands starts at this end.
    #[inline]
    pub fn handle(&self) -> Handle {
        Handle(self.word << 4 >> 4)
    }

    /// On which side of the (k − 1)-mer at this end the rest of the unitig lies.
    #[inline]
    pub fn side(&self) -> Side {
        Side((self.word >> 62) as u8)
    }

    /// The 2-bit code of the base that follows the first k − 1 bases of the strand that starts at this end.
    pub fn base(&self) -> u8 {
        (self.word >> 60) as u8 & 3
    }

    /// Whether this unitig end and `other`, at the same (k − 1)-mer, lie on opposite sides of it and so are linked.
    #[inline]
    pub fn faces(&self, other: &UnitigEnd<'_>) -> bool {
        self.side().faces(other.side())
    }
}

/// A record that holds one end of a unitig. The key is the hash of the (k − 1)-mer at that end.
enum EndRecord {}

impl Keyed for EndRecord {
    type Sent<'a> = UnitigEnd<'a>;
    type Seen<'a> = UnitigEnd<'a>;

    #[inline(always)]
    fn encode(end: UnitigEnd<'_>, body: &mut Vec<u8>) {
        body.extend_from_slice(&end.word.to_le_bytes());
        body.extend_from_slice(&end.count.to_le_bytes());
        body.extend_from_slice(end.junction);
    }

    #[inline(always)]
    fn decode(body: &[u8]) -> UnitigEnd<'_> {
        let (numbers, junction) = body.split_at(12);
        UnitigEnd {
            word: u64::from_le(bytemuck::pod_read_unaligned(&numbers[..8])),
            count: u32::from_le(bytemuck::pod_read_unaligned(&numbers[8..])),
            junction,
        }
    }
}

/// Groups the ends of `unitigs` by junction (the (k − 1)-mer at the end), and calls `answer` with each junction's
/// number and ends. `answer` may send replies to any worker, where `receive` adds them to `state`. Returns `state`. If
/// `selected` is given, it has a flag for each of this worker's unitigs, and only flagged unitigs take part.
///
/// Junctions are numbered in the order of their hashes, so their numbers depend on the number of workers but their
/// order does not. The ends of a junction come sorted by side and base.
pub(crate) fn answer_junctions<R: 'static, S: 'static>(
    executor: &mut Executor<'_>,
    unitigs: &Unitigs,
    selected: Option<Rc<[bool]>>,
    budget: Budget,
    state: S,
    receive: impl FnMut(&mut S, Records<'_, R>) -> Result<()> + 'static,
    mut answer: impl FnMut(u64, &[UnitigEnd<'_>], &mut Outbox<R>) + 'static,
) -> Result<S> {
    let start = executor.monitor.now();
    let linked_file = unitigs.file.as_ref().filter(|file| file.links > 0 && selected.is_none());
    let mut bins = gather_ends(executor, unitigs, selected, budget)?;
    let Executor { context, monitor, .. } = &executor;
    let monitor = Rc::clone(monitor);
    let bin_steps = unitigs.total() / (bins.bins() * context.peers()) as u64;
    let mut sorter = Sorter::new(context.scratch(), budget.percent(SORTER));
    let mut number = JUNCTION_NUMBERS / context.peers() as u64 * context.index() as u64;
    let file = unitigs.file.clone();
    let send = async move |outbox: &mut Outbox<R>| {
        let mut links = 0;
        let mut visit = |ends: &[UnitigEnd<'_>], outbox: &mut Outbox<R>| {
            if let Some(file) = &file {
                check_distinct(file, ends)?;
                links += count_links(file, ends);
            }
            answer(number, ends, outbox);
            number += 1;
            Ok(())
        };
        for bin in 0..bins.bins() {
            sorter.open(bins.take(bin));
            for_each_junction(&mut sorter, outbox, &mut visit).await?;
            monitor.progress(bin_steps);
        }
        Ok(links)
    };
    let (state, links) = executor.exchange("answers", budget.percent(WINDOW), state, receive, send)?;
    if let Some(file) = linked_file
        && let Some(warning) = file.missing_links_warning(executor.reduce("links", links, |a, b| a + b)?)
    {
        executor.monitor.announce(Event::Warning(warning));
    }
    executor.monitor.span("link", start, false);
    Ok(state)
}

/// Sends both ends of each `selected` unitig to the worker that the end's (k − 1)-mer hashes to. Returns the ends that
/// arrive here, in lists that cover consecutive ranges of hashes.
fn gather_ends(
    executor: &mut Executor<'_>,
    unitigs: &Unitigs,
    selected: Option<Rc<[bool]>>,
    budget: Budget,
) -> Result<Spool<EndRecord>> {
    let context = executor.context.clone();
    let monitor = Rc::clone(&executor.monitor);
    let unitigs = unitigs.clone();
    let peers = context.peers();
    let own_bins = bins_per_worker(peers);
    let first_bin = context.index() * own_bins;
    let bins = Spool::new(context.scratch(), own_bins, budget.percent(RECORD_BINS));
    let bin_of = move |hash| range_of(hash, own_bins * peers) - first_bin;
    let send = async move |outbox: &mut Outbox<EndRecord>| {
        let mut junction = Junction::default();
        let visit = async |scanned: ScannedUnitig<'_>| {
            if selected.as_ref().is_none_or(|selected| selected[scanned.index]) {
                send_ends(&scanned, unitigs.k, peers, &mut junction, outbox);
                outbox.keep_pace().await;
            }
            if scanned.ends_block {
                monitor.progress(unitigs.blocks.ids(scanned.own_block).count() as u64);
            }
            Ok(())
        };
        unitigs.scan(budget, Pass::NotLast, visit).await
    };
    executor.exchange_into_bins("ends", budget.percent(WINDOW), bins, bin_of, send).map(|(bins, ())| bins)
}

/// The format of a message that holds one `u64`. Its key usually names the unitig or unitig end that the value is for.
pub(crate) type NumberRecord = PodRecord<u64>;

#[inline]
fn send_ends(
    scanned: &ScannedUnitig<'_>,
    k: usize,
    peers: usize,
    junction: &mut Junction,
    outbox: &mut Outbox<EndRecord>,
) {
    let text = scanned.unitig.text;
    // The counts of a unitig's first and last k-mer are always in memory, even if its middle is in a scratch file.
    let counts = Stretch::whole(text, Lane::Counts);
    for (reversed, count) in [(false, counts.counts().next()), (true, counts.counts().last())] {
        let (hash, side) = junction.read(k, text, reversed);
        let base = text.word(reversed, k - 1..k);
        let word = u64::from(side.0) << 62 | base << 60 | Handle::new(scanned.id, reversed).0;
        let end = UnitigEnd { word, count: count.unwrap_or(0), junction: junction.bytes() };
        outbox.send(range_of(hash, peers), hash, end);
    }
}

/// Reads all unitig ends from `sorter`, and calls `visit` on each group of ends that share their (k − 1)-mer.
async fn for_each_junction<R>(
    sorter: &mut Sorter<EndRecord>,
    outbox: &mut Outbox<R>,
    visit: &mut impl FnMut(&[UnitigEnd<'_>], &mut Outbox<R>) -> Result<()>,
) -> Result<()> {
    while sorter.advance()? {
        let mut sorted = sorter.sorted().peekable();
        let mut ends = Vec::new();
        while let Some(first) = sorted.next() {
            let rest = std::iter::from_fn(|| sorted.next_if(|next| next.key() == first.key()));
            ends.clear();
            ends.push(first.value());
            ends.extend(rest.map(|record| record.value()));
            by_junction(&mut ends).try_for_each(|ends| visit(ends, outbox))?;
            outbox.keep_pace().await;
        }
    }
    Ok(())
}

/// Sorts unitig `ends` whose (k − 1)-mers all have the same hash, and yields a slice for each distinct (k − 1)-mer.
#[inline]
fn by_junction<'a, 'b>(ends: &'a mut [UnitigEnd<'b>]) -> impl Iterator<Item = &'a [UnitigEnd<'b>]> {
    let is_one_junction = ends[1..].iter().all(|end| end.junction == ends[0].junction);
    if is_one_junction {
        ends.sort_unstable_by_key(|end| end.word);
    } else {
        ends.sort_unstable_by_key(|end| (end.junction, end.word));
    }
    ends.chunk_by(move |a, b| is_one_junction || a.junction == b.junction)
}

/// Fails if two unitigs end in the same k-mer. `ends` are the sorted unitig ends that meet at one (k − 1)-mer. A valid
/// graph has at most ten: the (k − 1)-mer extends to eight k-mers, and up to two are palindromes with two ends each.
fn check_distinct(file: &GraphFile, ends: &[UnitigEnd<'_>]) -> Result<()> {
    let share_kmer =
        |[a, b]: &&[UnitigEnd<'_>; 2]| a.word >> 60 == b.word >> 60 && a.handle().id() != b.handle().id();
    let shared = ends.array_windows().find(share_kmer);
    shared.map_or(Ok(()), |pair| Err(file.shared_kmer(pair.map(|end| end.handle().id()))))
}

/// Returns how many links a complete graph file would list between the unitig `ends` at one (k − 1)-mer.
fn count_links(file: &GraphFile, ends: &[UnitigEnd<'_>]) -> u64 {
    let pairs = ends.iter().flat_map(|from| ends.iter().map(move |to| (from, to)));
    let is_listed = |from: Handle, to: Handle| file.lists_links_twice || from <= to;
    pairs.filter(|(from, to)| from.faces(to) && is_listed(from.handle(), to.handle())).count() as u64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn junctions_that_hash_alike_stay_apart() {
        let end = |word, junction| UnitigEnd { word, count: 0, junction };
        let mut ends = [end(4, b"b"), end(3, b"a"), end(2, b"b"), end(1, b"a")];
        let words = |ends: &[UnitigEnd<'_>]| ends.iter().map(|end| end.word).collect::<Vec<_>>();
        assert_eq!(by_junction(&mut ends).map(words).collect::<Vec<_>>(), [[1, 3], [2, 4]]);
    }
}
