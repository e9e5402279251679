//! The serial reference for compaction: Algorithm 1 of the BCALM paper, and the order and the links of its result.

use std::collections::{BTreeMap, HashMap};
use std::ops::RangeInclusive;

use debruijn::color;
use debruijn::count::Histogram;
use debruijn::link::Handle;
use debruijn::minimizer::Ordering;
use debruijn::packed::{LETTERS, Packed, base_at};
use formats::input::{Batch, Run};

/// A path in the graph, spelled out as a string, with the count of each of its k-mers.
#[derive(Clone, Debug, Default)]
pub struct Walk {
    pub letters: Vec<u8>,
    pub counts: Vec<u32>,
    /// The number of each k-mer's colour set. It is empty if the graph has no colours.
    pub sets: Vec<usize>,
}

/// Maps each canonical k-mer to its count, and to whether it must be kept whatever its count.
#[derive(Default)]
pub struct Counts(pub(super) HashMap<Box<[u8]>, (u32, bool)>);

impl Counts {
    /// Counts the k-mers of `run`, which is one unbroken stretch of the bases in `batch`.
    pub fn add(&mut self, k: usize, batch: &Batch, run: &Run) {
        let letter = |at: u32| LETTERS[usize::from(base_at(batch.bases.bytes(), at as usize))];
        let letters: Vec<u8> = (run.start..run.start + run.len).map(letter).collect();
        for kmer in canonical_kmers(&letters, k) {
            let (count, forced) = self.0.entry(kmer).or_default();
            *count = count.saturating_add(run.count);
            *forced = *forced || run.forced;
        }
    }

    /// Returns each count that occurs, with its number of k-mers. Counts above `Histogram::LAST` go in the last row.
    pub fn histogram(&self) -> Vec<(u32, u64)> {
        let mut rows = BTreeMap::new();
        for &(count, _) in self.0.values().filter(|(count, _)| *count > 0) {
            *rows.entry(count.min(Histogram::LAST)).or_default() += 1;
        }
        rows.into_iter().collect()
    }

    /// Returns the graph's nodes: each k-mer whose count is in `kept_counts`, or that must be kept whatever its count.
    pub fn into_nodes(self, kept_counts: RangeInclusive<u32>) -> Vec<Walk> {
        let kept = |&(count, forced): &(u32, bool)| forced || kept_counts.contains(&count);
        let nodes = self.0.into_iter().filter(|(_, seen)| kept(seen));
        nodes
            .map(|(kmer, (count, _))| Walk { letters: kmer.into(), counts: vec![count], sets: Vec::new() })
            .collect()
    }
}

/// The sort key of an l-mer in the minimizer order: its frequency or hash, and then the l-mer as a number.
type Minimizer = (u64, u64);

/// Runs Algorithm 1 of the BCALM paper. Returns every maximal simple path in canonical orientation, in no particular
/// order. `go_on` is called before each node and each bucket, and an error from it stops the work.
pub fn compact<E>(
    nodes: Vec<Walk>,
    k: usize,
    l: usize,
    ordering: Ordering,
    simplitigs: bool,
    go_on: impl Fn() -> Result<(), E>,
) -> Result<Vec<Walk>, E> {
    // Lines 3 and 4 of BCALM's Algorithm 1: count the l-mers, and order them.
    let mut frequency = vec![0u32; 1 << (2 * l)];
    for lmer in nodes.iter().flat_map(|node| lmers(&node.letters, l)) {
        frequency[lmer as usize] = frequency[lmer as usize].saturating_add(1);
    }
    let place = |lmer: u64| match ordering {
        Ordering::Frequency => (frequency[lmer as usize].into(), lmer),
        Ordering::Random => (debruijn::kmer::mix(lmer + 1), lmer),
        Ordering::Lexicographic => (0, lmer),
    };
    let minimizer = |letters: &[u8]| lmers(letters, l).map(place).min().unwrap_or_default();

    // Line 5 of BCALM's Algorithm 1: put each node in the bucket ("file") of its minimizer.
    let mut files: BTreeMap<Minimizer, Vec<Walk>> = BTreeMap::new();
    for node in nodes {
        go_on()?;
        files.entry(minimizer(&node.letters)).or_default().push(node);
    }

    // Lines 6 to 20 of BCALM's Algorithm 1: compact each bucket, and send its strings to their next-larger minimizers.
    let mut output = Vec::new();
    while let Some((m, file)) = files.pop_first() {
        go_on()?;
        for (u, is_cycle) in m_compaction(&file, k, simplitigs, |junction| minimizer(junction) == m) {
            let lmin = minimizer(&u.letters[..k - 1]);
            let rmin = minimizer(&u.letters[u.counts.len()..]);
            let b_min = lmin.min(rmin);
            let b_max = lmin.max(rmin);
            if b_max <= m {
                output.push(if is_cycle { u.rotated(k) } else { u.on_smaller_strand() });
            } else {
                files.entry(if b_min <= m { b_max } else { b_min }).or_default().push(u);
            }
        }
    }
    Ok(output)
}

/// Compacts `strings`, which must share no k-mer, into unitigs in canonical orientation and in no particular order.
pub fn recompact(strings: &[Walk], k: usize) -> Vec<Walk> {
    let normal = |(u, is_cycle): (Walk, bool)| if is_cycle { u.rotated(k) } else { u.on_smaller_strand() };
    m_compaction(strings, k, false, |_| true).into_iter().map(normal).collect()
}

/// Joins the strings of `file` at each (k − 1)-mer that `due` accepts. Returns each result and whether it is a cycle.
fn m_compaction(file: &[Walk], k: usize, simplitigs: bool, due: impl Fn(&[u8]) -> bool) -> Vec<(Walk, bool)> {
    // Entry `2i` of this list is the i-th string to be joined, and entry `2i + 1` is its reverse complement.
    let strands: Vec<Walk> = file.iter().flat_map(|u| [u.clone(), u.reversed()]).collect();
    let is_palindrome = |strand: usize| strands[strand].letters == strands[strand ^ 1].letters;
    let mut leaving: HashMap<&[u8], Vec<usize>> = HashMap::new();
    for (strand, u) in strands.iter().enumerate() {
        leaving.entry(&u.letters[..k - 1]).or_default().push(strand);
    }

    let mut next = vec![None; strands.len()];
    for (&junction, successors) in &leaving {
        let mirror = reverse_complement(junction);
        let Some(opposite) = leaving.get(&mirror[..]).filter(|_| *junction <= *mirror && due(junction))
        else {
            continue;
        };
        if !simplitigs && (successors.len() > 1 || opposite.len() > 1) {
            continue;
        }
        let mut successors: Vec<usize> = successors.iter().copied().filter(|&v| !is_palindrome(v)).collect();
        let mut predecessors: Vec<usize> =
            opposite.iter().map(|u| u ^ 1).filter(|&u| !is_palindrome(u)).collect();
        successors.sort_by_key(|&v| strands[v].letters[k - 1]);
        predecessors.sort_by_key(|&u| strands[u].letters[strands[u].counts.len() - 1]);
        for (u, v) in predecessors.into_iter().zip(successors).filter(|&(u, v)| v != u ^ 1) {
            (next[u], next[v ^ 1]) = (Some(v), Some(u ^ 1));
        }
    }

    // Follow `next` from each sequence with no predecessor, merging as we go. The sequences left over lie on cycles.
    let mut used = vec![false; file.len()];
    let mut compacted = Vec::new();
    let heads = (0..strands.len()).filter(|&strand| next[strand ^ 1].is_none());
    for first in heads.chain(0..strands.len()) {
        if std::mem::replace(&mut used[first / 2], true) {
            continue;
        }
        let mut path = strands[first].clone();
        let mut last = first;
        while let Some(v) = next[last].filter(|&v| v != first) {
            path.letters.extend(&strands[v].letters[k - 1..]);
            path.counts.extend(&strands[v].counts);
            path.sets.extend(&strands[v].sets);
            (used[v / 2], last) = (true, v);
        }
        compacted.push((path, next[last].is_some()));
    }
    compacted
}

impl Walk {
    pub fn sum(&self) -> u64 {
        self.counts.iter().copied().map(u64::from).sum()
    }

    /// Returns the path's runs of consecutive k-mers that share a colour set. There are none without colours.
    pub fn runs(&self) -> Vec<color::Run> {
        let run = |same: &[usize]| color::Run { set: same[0] as u128, kmers: same.len() as u64 };
        self.sets.chunk_by(|a, b| a == b).map(run).collect()
    }

    fn reversed(&self) -> Self {
        Self {
            letters: reverse_complement(&self.letters),
            counts: self.counts.iter().rev().copied().collect(),
            sets: self.sets.iter().rev().copied().collect(),
        }
    }

    fn on_smaller_strand(self) -> Self {
        let reversed = self.reversed();
        if reversed.letters < self.letters { reversed } else { self }
    }

    /// Rotates a cycle so that it starts with its smallest k-mer on either strand.
    fn rotated(self, k: usize) -> Self {
        let period = self.counts.len();
        let strands = [self.reversed(), self];
        let starts = strands.iter().flat_map(|strand| (0..period).map(move |start| (strand, start)));
        let (strand, start) =
            starts.min_by_key(|&(u, start)| &u.letters[start..start + k]).unwrap_or((&strands[0], 0));
        Self {
            letters: (0..period + k - 1).map(|i| strand.letters[(start + i) % period]).collect(),
            counts: (0..period).map(|i| strand.counts[(start + i) % period]).collect(),
            sets: (0..strand.sets.len()).map(|i| strand.sets[(start + i) % period]).collect(),
        }
    }
}

/// Sorts `unitigs` into the order of the output: by the hash of their first k-mer, and then by that k-mer.
pub fn sorted(mut unitigs: Vec<Walk>, k: usize) -> Vec<Walk> {
    unitigs.sort_by_cached_key(|u| {
        let first = Packed::from_letters(&u.letters[..k]).unwrap_or_default();
        (debruijn::kmer::hash(first.bytes(), k), u.letters[..k].to_vec())
    });
    unitigs
}

pub fn links(unitigs: &[Walk], k: usize) -> Vec<Vec<(Handle, Handle)>> {
    let ends = |(id, u): (u64, &Walk)| {
        let head = u.letters[..k - 1].to_vec();
        let tail = reverse_complement(&u.letters[u.counts.len()..]);
        [(head, Handle::new(id, false)), (tail, Handle::new(id, true))]
    };
    let mut starting: HashMap<Vec<u8>, Vec<Handle>> = HashMap::new();
    for (junction, handle) in (0..).zip(unitigs).flat_map(ends) {
        starting.entry(junction).or_default().push(handle);
    }
    let out_of = |(junction, handle): (Vec<u8>, Handle)| {
        let targets = starting.get(&reverse_complement(&junction)).into_iter().flatten();
        targets.map(move |&to| (handle.flipped(), to))
    };
    (0..).zip(unitigs).map(|unitig| ends(unitig).into_iter().rev().flat_map(out_of).collect()).collect()
}

/// Yields the canonical form of each l-mer of `letters`, as a number that sorts as the l-mer does alphabetically.
fn lmers(letters: &[u8], l: usize) -> impl Iterator<Item = u64> {
    let mut forward = 0;
    let mut reverse = 0;
    let roll = move |&letter: &u8| {
        let base = u64::from(debruijn::packed::code(letter).unwrap_or(0));
        forward = (forward << 2 | base) & debruijn::packed::mask(l);
        reverse = reverse >> 2 | (3 - base) << (2 * (l - 1));
        forward.min(reverse)
    };
    letters.iter().map(roll).enumerate().filter(move |&(at, _)| at + 1 >= l).map(|(_, lmer)| lmer)
}

pub fn canonical_kmers(letters: &[u8], k: usize) -> Vec<Box<[u8]>> {
    let reverse = reverse_complement(letters);
    letters.windows(k).zip(reverse.windows(k).rev()).map(|(kmer, other)| kmer.min(other).into()).collect()
}

pub fn reverse_complement(letters: &[u8]) -> Vec<u8> {
    let complement = |letter: &u8| match letter {
        b'A' => b'T',
        b'C' => b'G',
        b'G' => b'C',
        _ => b'A',
    };
    letters.iter().rev().map(complement).collect()
}
