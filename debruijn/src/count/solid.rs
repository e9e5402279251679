//! Which k-mers are nodes, and which of them may be joined at each junction.

use serde::{Deserialize, Serialize};

use super::table::{Ports, Table};
use crate::kmer::{Kmer, Shape, Strands};

/// What shapes the graph, besides k.
#[derive(Clone, Copy, Debug)]
pub struct Rule {
    /// The least count of a node, at least 1.
    pub min_count: u32,
    /// The greatest count of a node.
    pub max_count: u32,
    /// Join at branches too, pairing entering and leaving k-mers in base order.
    pub simplitigs: bool,
    /// Keep each k-mer's count, not only their sum.
    pub kmer_counts: bool,
}

/// How many distinct k-mers have each count, before the cut-offs.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Histogram {
    /// Ends of k-mers: each has two, which may be seen in different buckets.
    ends: Vec<u64>,
}

impl Histogram {
    /// The last count told apart. Higher ones are added to it.
    pub const LAST: u32 = 10_000;

    #[inline]
    pub(crate) fn add(&mut self, count: u32, ends: u64) {
        let count = count.min(Self::LAST) as usize;
        if count >= self.ends.len() {
            self.ends.resize(count + 1, 0);
        }
        self.ends[count] += ends;
    }

    /// Adds one end for each k-mer around a block's junctions.
    #[inline(always)]
    fn add_ports(&mut self, counts: &[[u32; 8]]) {
        // In reads most are errors that are seen once, and each would wait for the last one's addition.
        self.add(1, counts.as_flattened().iter().map(|&count| u32::from(count == 1)).sum::<u32>().into());
        let seen = select_all(counts, |count| count > 1);
        for (counts, seen) in counts.as_flattened().chunks(64).zip(seen.as_chunks().0) {
            let mut seen = u64::from_le_bytes(*seen);
            while seen != 0 {
                self.add(counts[seen.trailing_zeros() as usize], 1);
                seen &= seen - 1;
            }
        }
    }

    /// Adds the k-mers of other buckets.
    pub fn merge(&mut self, other: &Self) {
        for (count, &ends) in other.ends.iter().enumerate() {
            self.add(count as u32, ends);
        }
    }

    /// Each count that occurs, ascending, with its number of k-mers. It needs every bucket merged in.
    pub fn rows(&self) -> Vec<(u32, u64)> {
        (0..).zip(&self.ends).filter(|&(_, &ends)| ends > 0).map(|(count, ends)| (count, ends / 2)).collect()
    }
}

/// So many junctions are decided together, in loops that the compiler turns into vector code.
const BLOCK: usize = 64;

impl<const W: usize> Table<W> {
    /// Sets every junction's `unused` and `joining` ports.
    #[inline(always)]
    pub fn decide(&mut self, mut histogram: Option<&mut Histogram>) {
        let shape = self.shape;
        let rule = self.rule;
        let Some(range) = rule.max_count.checked_sub(rule.min_count) else { return };
        let blocks = self.keys[..self.len].chunks(BLOCK).zip(self.counts[..self.len].chunks_mut(BLOCK));
        for ((keys, counts), ports) in blocks.zip(self.ports[..self.len].chunks_mut(BLOCK)) {
            let is_plain = keys.iter().fold(true, |all, key| all & Symmetry::of(shape, key).is_none())
                & (ports.iter().fold(0, |any, ports| any | ports.carried) == 0);
            if !is_plain {
                correct_counts(shape, keys, counts, ports, histogram.as_deref_mut());
            }
            if let Some(histogram) = &mut histogram {
                histogram.add_ports(counts);
            }
            let solid = select_all(counts, |count| count.wrapping_sub(rule.min_count) <= range);
            for (((key, counts), ports), solid) in keys.iter().zip(counts).zip(ports).zip(solid) {
                let symmetry = if is_plain { Symmetry::default() } else { Symmetry::of(shape, key) };
                ports.set_nodes(ports.forced | solid, symmetry, rule.simplitigs, counts);
            }
        }
    }
}

/// Gives a block's junctions their true counts, and `histogram` the second end of each palindromic k-mer.
#[cold]
fn correct_counts<const W: usize>(
    shape: Shape<W>,
    keys: &[Kmer<W>],
    counts: &mut [[u32; 8]],
    ports: &mut [Ports],
    mut histogram: Option<&mut Histogram>,
) {
    for ((key, counts), ports) in keys.iter().zip(counts).zip(ports) {
        let Symmetry { mirror, palindromes } = Symmetry::of(shape, key);
        if mirror || palindromes | ports.carried != 0 {
            true_counts(counts, ports, mirror, palindromes);
        }
        if let Some(histogram) = &mut histogram {
            bits(palindromes)
                .filter(|&port| counts[port] > 0)
                .for_each(|port| histogram.add(counts[port], 1));
        }
    }
}

/// The ports of each junction of a block whose counts are `wanted`.
#[inline(always)]
fn select_all(counts: &[[u32; 8]], wanted: impl Fn(u32) -> bool) -> [u8; BLOCK] {
    /// A product with this gathers the lowest bit of each byte in the highest byte.
    const GATHER: u64 = 0x0102_0408_1020_4080;
    let mut flags = [[0; 8]; BLOCK];
    for (flag, &count) in flags.as_flattened_mut().iter_mut().zip(counts.as_flattened()) {
        *flag = u8::from(wanted(count));
    }
    let mut sets = [0; BLOCK];
    for (set, flags) in sets.iter_mut().zip(flags) {
        *set = (u64::from_le_bytes(flags).wrapping_mul(GATHER) >> 56) as u8;
    }
    sets
}

/// What at a junction is its own reverse complement.
#[derive(Clone, Copy, Default)]
pub(super) struct Symmetry {
    /// Whether the junction is.
    pub mirror: bool,
    /// The ports of the k-mers that are.
    pub palindromes: u8,
}

impl Symmetry {
    #[inline(always)]
    fn is_none(self) -> bool {
        !self.mirror & (self.palindromes == 0)
    }

    #[inline(always)]
    pub fn of<const W: usize>(shape: Shape<W>, junction: &Kmer<W>) -> Self {
        let strands = shape.strands(junction.0);
        // The port, if any, of a k-mer that starts with this strand and is its own reverse complement.
        let palindrome = |strands: &Strands<W>, flip: u8| {
            let base = shape.last(&strands.reverse);
            u8::from(shape.roll(strands, base).forward == strands.reverse) << ((4 + base) ^ flip)
        };
        match shape.len % 2 {
            0 => Self { mirror: strands.forward == strands.reverse, palindromes: 0 },
            _ => Self {
                mirror: false,
                palindromes: palindrome(&strands, 0) | palindrome(&strands.flipped(), 7),
            },
        }
    }
}

impl Ports {
    /// Applies the join rule to the `nodes` of a junction. The `counts` follow any that it turns round.
    #[inline(always)]
    pub fn set_nodes(&mut self, mut nodes: u8, symmetry: Symmetry, simplitigs: bool, counts: &mut [u32; 8]) {
        if symmetry.mirror && simplitigs {
            nodes = face_each_other(counts, nodes);
        }
        let simple = ONE_EACH_WAY[usize::from(nodes)];
        self.unused = nodes;
        self.joining = if simple | simplitigs { nodes & !symmetry.palindromes } else { 0 };
    }
}

/// Whether a set of ports has just one that enters and one that leaves.
const ONE_EACH_WAY: [bool; 256] = {
    let mut table = [false; 256];
    let mut ports = 0usize;
    while ports < 256 {
        table[ports] = (ports & 15).is_power_of_two() && (ports >> 4).is_power_of_two();
        ports += 1;
    }
    table
};

#[inline(always)]
pub(super) fn select(counts: &[u32; 8], wanted: impl Fn(u32) -> bool) -> u8 {
    (0..8).fold(0, |set, port| set | if wanted(counts[port]) { 1u32 << port } else { 0 }) as u8
}

pub(super) fn bits(mut set: u8) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (set != 0).then(|| set.trailing_zeros() as usize);
        set &= set.wrapping_sub(1);
        bit
    })
}

/// Turns counters into saturated counts. A palindromic k-mer met its port twice each time. At a
/// `mirror`, a junction that is its own reverse complement, each k-mer was spread over two ports,
/// and is left in the leaving one.
#[cold]
fn true_counts(counts: &mut [u32; 8], ports: &mut Ports, mirror: bool, palindromes: u8) {
    let wide = |port: usize| u64::from(counts[port]) | u64::from(ports.carried >> port & 1) << 32;
    let count = |port: usize| match port {
        0..4 if mirror => 0,
        _ if mirror => wide(port) + wide(port ^ 7),
        _ => wide(port) >> (palindromes >> port & 1),
    };
    *counts = std::array::from_fn(|port| u32::try_from(count(port)).unwrap_or(u32::MAX));
    if mirror {
        ports.forced = (ports.forced | ports.forced.reverse_bits()) & 0xf0;
    }
}

/// Turns the later half of a mirror's nodes round to enter it, so that they pair with the others.
#[cold]
fn face_each_other(counts: &mut [u32; 8], mut nodes: u8) -> u8 {
    for port in bits(nodes).skip(nodes.count_ones().div_ceil(2) as usize) {
        counts.swap(port, port ^ 7);
        nodes ^= 1 << port | 1 << (port ^ 7);
    }
    nodes
}
