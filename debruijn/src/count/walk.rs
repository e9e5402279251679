//! Compaction within a bucket: following the joins at its own junctions.

use super::table::Table;
use crate::fragment::{End, Fragment};
use crate::kmer::{Kmer, Strands, mix};
use crate::minimizer::Order;
use crate::packed::Packed;

const NONE: u8 = 8;

/// For a junction's joining ports and one of them, the port on the other side with the same place in
/// base order.
static PARTNER: [[u8; 8]; 256] = {
    let (mut table, mut ports) = ([[NONE; 8]; 256], 0usize);
    while ports < 256 {
        let (mut entering, mut leaving) = (ports & 0x0f, ports & 0xf0);
        while entering != 0 && leaving != 0 {
            let (a, b) = (entering.trailing_zeros(), leaving.trailing_zeros());
            table[ports][a as usize] = b as u8;
            table[ports][b as usize] = a as u8;
            entering &= entering - 1;
            leaving &= leaving - 1;
        }
        ports += 1;
    }
    table
};

/// Where a walk starts.
struct Start<'a, const W: usize> {
    order: &'a Order,
    bucket: u16,
    index: usize,
    /// The junction, on the strand that the walk reads.
    strands: Strands<W>,
    port: u8,
}

impl<const W: usize> Table<W> {
    pub fn next_fragment(&mut self, order: &Order, bucket: u16, fragment: &mut Fragment) -> bool {
        let Some(skipped) = self.ports[self.cursor..].iter().position(|ports| ports.unused != 0) else {
            return false;
        };
        self.cursor += skipped;
        let (index, ports) = (self.cursor, self.ports[self.cursor]);
        let port = ports.unused.ilog2() as u8;
        let strands = self.shape.strands(self.keys[index].0);
        let strands = if port < 4 { strands.flipped() } else { strands };

        let mut arms = std::mem::take(&mut self.arms);
        for (bases, counts) in &mut arms {
            bases.clear();
            counts.clear();
        }
        let [behind, ahead] = &mut arms;
        fragment.clear();
        let start = Start { order, bucket, index, strands, port };
        let tail = self.walk(&start, ahead, &mut fragment.sum);
        let head = match PARTNER[usize::from(ports.joining)][usize::from(port)] {
            _ if tail == End::CYCLE => End::CYCLE,
            NONE => End::CLOSED,
            port => {
                self.walk(&Start { strands: strands.flipped(), port, ..start }, behind, &mut fragment.sum)
            }
        };
        fragment.ends = [head, tail];

        let text = &mut fragment.text;
        text.bases.extend_reversed(behind.0.padded(), 0..behind.0.len());
        for (i, &word) in strands.forward.0.iter().enumerate() {
            text.bases.push_word(word, (self.shape.len - 32 * i).min(32));
        }
        text.bases.extend(ahead.0.padded(), 0..ahead.0.len());
        if self.rule.kmer_counts {
            text.counts.extend(behind.1.iter().rev().chain(&ahead.1));
        }
        self.arms = arms;
        true
    }

    /// Follows joins from one port until they end, and says how they did.
    #[inline(always)]
    fn walk(&mut self, start: &Start<W>, (bases, counts): &mut (Packed, Vec<u32>), sum: &mut u64) -> End {
        let (shape, mut index, mut strands, mut port) = (self.shape, start.index, start.strands, start.port);
        let mut stride = 1;
        loop {
            let base = if port < 4 { port ^ 3 } else { port & 3 };
            let count = self.counts[index][usize::from(port & 7)];
            self.ports[index].unused &= !(1 << port);
            bases.push(base);
            if self.rule.kmer_counts {
                counts.push(count);
            }
            let next = shape.roll(&strands, base);
            let (key, flipped) = next.canonical();
            // The read that brought this junction most likely brought the next one beside it.
            let guess = index.wrapping_add(stride);
            if self.keys.get(guess) == Some(&key) {
                index = guess;
            } else if let Some(found) = self.find(&key) {
                (stride, index) = (if found < index { usize::MAX } else { 1 }, found);
            } else {
                let end = open_end(start, &strands, &next, base);
                *sum += if end.owns_kmer() { u64::from(count) } else { 0 };
                return end;
            }
            *sum += u64::from(count);
            let ports = &mut self.ports[index];
            let mut entry = strands.forward.first() ^ (7 * u8::from(flipped));
            if next.forward == next.reverse && ports.unused >> entry & 1 == 0 {
                entry ^= 7;
            }
            ports.unused &= !(1 << entry);
            port = PARTNER[usize::from(ports.joining)][usize::from(entry & 7)];
            if u32::from(ports.unused) >> port & 1 == 0 {
                return if port == NONE { End::CLOSED } else { End::CYCLE };
            }
            strands = next;
        }
    }
}

/// The end at the k-mer that leads from the junction `own` by `base` to `next`, in another bucket.
#[inline(always)]
fn open_end<const W: usize>(start: &Start<W>, own: &Strands<W>, next: &Strands<W>, base: u8) -> End {
    // Both buckets name the k-mer as it reads from its smaller junction, whose bucket owns it.
    let owns = own.canonical().0.less(&next.canonical().0);
    let name = |junction: &Kmer<W>, base: u8| {
        junction.0.iter().fold(u64::from(base), |hash, &word| mix(mix(hash) ^ word))
    };
    let hash = if owns { name(&own.forward, base) } else { name(&next.reverse, own.forward.first() ^ 3) };
    let bucket = start.order.larger_bucket(start.bucket, &next.forward);
    End::open(start.order.layout().partition(bucket), hash, owns)
}
