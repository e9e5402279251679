//! Compaction within one bucket: joins k-mers into unitig fragments at the (k−1)-mers that the bucket holds.

use std::hint::select_unpredictable;

use super::solid::ONE_EACH_WAY;
use super::table::{Ports, Table, probe};
use crate::fragment::{End, Fragment, Text};
use crate::kmer::{Kmer, Shape, Strands, mix};
use crate::minimizer::Order;

const NONE: u8 = 8;

/// Pairs the k-mers that enter a (k−1)-mer (0 to 3) with those that leave it (4 to 7), in base order. If `mask` has a
/// bit for each k-mer to be paired, `PARTNER[mask][i]` is the k-mer that is paired with k-mer `i`, or `NONE`.
static PARTNER: [[u8; 8]; 256] = {
    let mut table = [[NONE; 8]; 256];
    let mut ports = 0usize;
    while ports < 256 {
        let mut entering = ports & 0x0f;
        let mut leaving = ports & 0xf0;
        while entering != 0 && leaving != 0 {
            let a = entering.trailing_zeros();
            let b = leaving.trailing_zeros();
            table[ports][a as usize] = b as u8;
            table[ports][b as usize] = a as u8;
            entering &= entering - 1;
            leaving &= leaving - 1;
        }
        ports += 1;
    }
    table
};

/// The (k−1)-mer at which a walk along a unitig starts, and the k-mer by which the walk leaves that (k−1)-mer.
struct Start<'a, const W: usize> {
    order: &'a Order,
    partition: usize,
    index: usize,
    strands: Strands<W>,
    port: u8,
}

impl<const W: usize> Table<W> {
    #[inline(always)]
    pub fn next_fragment(&mut self, order: &Order, partition: usize, fragment: &mut Fragment) -> bool {
        let Some(skipped) = self.ports[self.cursor..self.len].iter().position(|ports| ports.unused != 0)
        else {
            return false;
        };
        self.cursor += skipped;
        let index = self.cursor;
        let ports = self.ports[self.cursor];
        let port = ports.unused.ilog2() as u8;
        let strands = self.shape.strands(self.keys[index].0);
        let strands = if port < 4 { strands.flipped() } else { strands };

        // Part of a unitig is built by extending a (k−1)-mer backwards, reversing the result, and extending forwards.
        fragment.clear();
        self.behind.clear();
        let partner = PARTNER[usize::from(ports.joining)][usize::from(port)];
        let start = Start { order, partition, index, strands: strands.flipped(), port: partner };
        let mut walker = Walker {
            shape: self.shape,
            kmer_counts: self.rule.kmer_counts,
            keys: &self.keys[..self.len],
            counts: &self.counts[..self.len],
            ports: &mut self.ports[..self.len],
            slots: &self.slots,
            ranks: &mut self.ranks,
        };
        let head = if partner == NONE {
            End::CLOSED
        } else {
            walker.walk(&start, &mut self.behind, &mut fragment.sum)
        };
        let text = &mut fragment.text;
        text.bases.extend_reversed(self.behind.bases.padded(), 0..self.behind.bases.len());
        text.counts.extend(self.behind.counts.iter().rev());
        for (i, &word) in strands.forward.0.iter().enumerate() {
            text.bases.push_word(word, (self.shape.len - 32 * i).min(32));
        }
        let tail = if head == End::CYCLE {
            head
        } else {
            walker.walk(&Start { strands, port, ..start }, text, &mut fragment.sum)
        };
        fragment.ends = [head, tail];
        true
    }
}

/// The parts of a [`Table`] that a walk along a unitig needs, borrowed as slices so that they stay in registers.
struct Walker<'a, const W: usize> {
    shape: Shape<W>,
    kmer_counts: bool,
    keys: &'a [Kmer<W>],
    counts: &'a [[u32; 8]],
    ports: &'a mut [Ports],
    slots: &'a [u32],
    ranks: &'a mut [[u32; 16]; 16],
}

impl<const W: usize> Walker<'_, W> {
    /// Extends a unitig from `start`, adding bases to `text` and k-mer counts to `sum`. Returns the end it reaches.
    #[inline(always)]
    fn walk(&mut self, start: &Start<W>, text: &mut Text, sum: &mut u64) -> End {
        let shape = self.shape;
        let mut index = start.index;
        let mut strands = start.strands;
        let mut port = start.port;
        let mut stride = 1;
        let mut word = 0;
        let mut bases = 0;
        let mut total = 0;
        self.ports[index].unused &= !(1 << port);
        let mut base = base_of(port);
        let end = loop {
            let count = self.counts[index][usize::from(port & 7)];
            if bases == 32 {
                text.bases.push_word(std::mem::take(&mut word), std::mem::take(&mut bases));
            }
            word |= u64::from(base) << (2 * bases);
            bases += 1;
            if self.kmer_counts {
                text.counts.push(count);
            }
            let next = shape.roll(&strands, base);
            let (key, flipped) = next.canonical();
            // (k−1)-mers are stored in the order first seen, so a unitig's next one is likely at an adjacent index.
            let guess = index.wrapping_add(stride);
            if self.keys.get(guess) == Some(&key) {
                index = guess;
            } else if let Ok(found) = probe(self.slots, self.keys, &key) {
                stride = if found < index { usize::MAX } else { 1 };
                index = found;
            } else {
                let partition = start.order.partition_from(start.partition, next.forward, self.ranks);
                let end = open_end(partition, &strands, &next, base);
                total += u64::from(count) * u64::from(end.owns_kmer());
                break end;
            }
            total += u64::from(count);
            let ports = &mut self.ports[index];
            // Most junctions have one way in and one way out. That way out is known without the table of partners.
            let nodes = ports.unused;
            let mut entry = strands.forward.first() ^ (7 * u8::from(flipped));
            let is_simple = nodes == ports.joining && ONE_EACH_WAY[usize::from(nodes)];
            if is_simple && nodes >> entry & 1 == 1 && next.forward != next.reverse {
                let entering = nodes.trailing_zeros() as u8;
                let leaving = (nodes >> 4).trailing_zeros() as u8;
                port = select_unpredictable(flipped, entering, 4 + leaving);
                base = select_unpredictable(flipped, entering ^ 3, leaving);
                ports.unused = 0;
                strands = next;
                continue;
            }
            if next.forward == next.reverse && ports.unused >> entry & 1 == 0 {
                entry ^= 7;
            }
            port = PARTNER[usize::from(ports.joining)][usize::from(entry & 7)];
            let unused = u32::from(ports.unused);
            ports.unused = (unused & !(1 << entry | 1 << port)) as u8;
            if unused >> port & 1 == 0 {
                break if port == NONE { End::CLOSED } else { End::CYCLE };
            }
            strands = next;
            base = base_of(port);
        };
        text.bases.push_word(word, bases);
        *sum += total;
        end
    }
}

/// The base that a walk adds when it leaves a (k−1)-mer by the k-mer `port`.
#[inline(always)]
fn base_of(port: u8) -> u8 {
    if port < 4 { port ^ 3 } else { port & 3 }
}

/// Makes the end at which a partial unitig will be joined to another. Both contain the k-mer `own` + `base`, whose last
/// k − 1 bases are `next`. That k-mer is hashed from its smaller canonical (k−1)-mer, so both parts get the same hash.
#[inline(always)]
pub(super) fn open_end<const W: usize>(
    partition: usize,
    own: &Strands<W>,
    next: &Strands<W>,
    base: u8,
) -> End {
    // Of two buckets that share a k-mer, the one with the smaller canonical (k−1)-mer counts the k-mer.
    let owns = own.canonical().0.less(&next.canonical().0);
    let junction: Kmer<W> =
        Kmer(std::array::from_fn(|i| select_unpredictable(owns, own.forward.0[i], next.reverse.0[i])));
    let last = select_unpredictable(owns, base, own.forward.first() ^ 3);
    End::open(partition, mix(junction.hash() ^ u64::from(last)), owns)
}
