//! The junctions of one bucket, each with the counts of the k-mers around it.
//!
//! On a junction's canonical strand, *port* `b` is the k-mer that has base `b` before it and port
//! `4 + b` the one that has `b` after it. On the other strand the same k-mer is port `^ 7`.

use super::Rule;
use super::merge::Merged;
use super::visits::{VISITS, Visits};
use crate::cpu::prefetch;
use crate::fragment::Text;
use crate::kmer::{Kmer, Shape};
use crate::superkmer::FORCED;

/// The most junctions in a table, whatever the memory. A larger bucket is faster when split.
const MOST_JUNCTIONS: usize = 1 << 20;

/// A slot that holds no junction's index.
const EMPTY: u32 = u32::MAX;

/// Sets of a junction's ports, as bit masks.
#[derive(Clone, Copy, Default)]
pub(super) struct Ports {
    /// Kept whatever the cut-offs.
    pub forced: u8,
    /// Their counter passed 2³². A k-mer that is its own reverse complement is counted twice over,
    /// so it needs that bit to saturate where the others do.
    pub carried: u8,
    /// Nodes of the graph that are in no fragment yet.
    pub unused: u8,
    /// Nodes that may be joined here.
    pub joining: u8,
}

/// Slots for each junction that a bucket is expected to have. More leave the cache; fewer collide,
/// and each collision mispredicts.
const SPREAD: usize = 4;

pub(super) struct Table<const W: usize> {
    pub shape: Shape<W>,
    pub rule: Rule,
    /// The number of junctions. The next three may be longer, with what earlier buckets left.
    pub len: usize,
    /// Canonical junctions, in the order first seen: so a read's are side by side.
    pub keys: Vec<Kmer<W>>,
    pub counts: Vec<[u32; 8]>,
    pub ports: Vec<Ports>,
    /// The junction at which the next fragment is looked for.
    pub cursor: usize,
    /// Buffers for walking.
    pub behind: Text,
    pub ranks: [[u32; 16]; 16],
    pub slots: Vec<u32>,
    most: usize,
    /// The visits in recent buckets and the junctions that they made, from which to size the slots.
    recent: [usize; 2],
}

impl<const W: usize> Table<W> {
    /// The memory of one junction, with up to four slots.
    pub const JUNCTION_BYTES: usize = size_of::<(Kmer<W>, [u32; 8])>() + size_of::<Ports>() + 16;

    pub fn new(k: usize, rule: Rule, memory: usize) -> Self {
        // A fragment may run through all the junctions.
        let walking = if rule.kmer_counts { 16 } else { 1 };
        let each = Self::JUNCTION_BYTES + walking;
        let most = (memory / each).clamp(4 * VISITS, MOST_JUNCTIONS);
        Self {
            shape: Shape::new(k - 1),
            rule,
            len: 0,
            keys: Vec::with_capacity(most),
            counts: Vec::with_capacity(most),
            ports: Vec::with_capacity(most),
            cursor: 0,
            behind: Text::default(),
            ranks: [[0; 16]; 16],
            slots: Vec::with_capacity((2 * most).next_power_of_two()),
            most,
            recent: [1; 2],
        }
    }

    pub fn clear(&mut self) {
        self.ports[..self.len].fill(Ports::default());
        self.slots.clear();
        self.recent = [self.recent[0] / 2 + 1, (self.recent[1] + self.len) / 2 + 1];
        self.len = 0;
        self.cursor = 0;
    }

    /// Makes the slots right for `junctions`, unless there are more already.
    fn reserve(&mut self, junctions: usize) {
        let slots = (SPREAD * junctions).min(2 * self.most).next_power_of_two();
        if slots > self.slots.len() {
            self.slots.clear();
            self.slots.resize(slots, EMPTY);
            for (index, key) in self.keys[..self.len].iter().enumerate() {
                if let Err(slot) = probe(&self.slots, &self.keys, key) {
                    self.slots[slot] = index as u32;
                }
            }
        }
    }

    /// Counts super-k-mers. Returns false if their junctions do not fit.
    #[inline(always)]
    pub fn add<const R: usize>(&mut self, mut records: &[Merged<R>], visits: &mut Visits<W>) -> bool {
        self.expect(records.iter());
        while let Some(first) = records.first() {
            let forced = first.header().flags & FORCED;
            visits.clear();
            while let Some((record, rest)) = records.split_first()
                && !visits.is_full()
                && record.header().flags & FORCED == forced
            {
                visits.push(record);
                records = rest;
            }
            if !self.make_room(visits.len()) {
                return false;
            }
            self.count(visits);
            if forced != 0 {
                self.force(visits);
            }
        }
        true
    }

    /// Gets the slots ready for the junctions of `records`.
    #[inline(always)]
    pub fn expect<'a, const R: usize>(&mut self, records: impl Iterator<Item = &'a Merged<R>>) {
        let coming: usize = records.map(|record| record.header().junctions()).sum();
        if self.len == 0 {
            self.reserve((coming * self.recent[1] / self.recent[0]).clamp(1, coming.max(1)));
        }
        self.recent[0] += coming;
    }

    /// Lets `change` have the counter of each port that a record's k-mers meet.
    /// Returns false if its junctions do not fit.
    #[inline(always)]
    pub fn visit<const R: usize>(
        &mut self,
        record: &Merged<R>,
        visits: &mut Visits<W>,
        mut change: impl FnMut(&mut u32),
    ) -> bool {
        visits.clear();
        visits.push(&Merged { count: 1, ..*record });
        if !self.make_room(visits.len()) {
            return false;
        }
        for (key, ports, amounts) in visits.iter() {
            let index = index_of(&mut self.slots, &mut self.keys, &mut self.counts, &mut self.len, &key);
            // At a junction that is its own reverse complement, every k-mer counts as leaving.
            let strands = self.shape.strands(key.0);
            let is_mirror = strands.forward == strands.reverse;
            for (&port, _) in ports.iter().zip(amounts).filter(|&(_, &amount)| amount > 0) {
                let port = if is_mirror { port.max(port ^ 7) } else { port };
                change(&mut self.counts[index][port as usize & 7]);
            }
        }
        true
    }

    #[inline(always)]
    fn make_room(&mut self, more: usize) -> bool {
        let needed = self.len + more;
        if needed > self.most {
            return false;
        }
        if needed > self.keys.len() {
            self.keys.resize(needed, Kmer([0; W]));
            self.counts.resize(needed, [0; 8]);
            self.ports.resize(needed, Ports::default());
        }
        if 2 * needed > self.slots.len() {
            self.reserve(needed);
        }
        true
    }

    #[inline(always)]
    fn count(&mut self, visits: &Visits<W>) {
        let slots = &mut self.slots[..];
        let keys = &mut self.keys[..];
        let mut len = self.len;
        let counts = &mut self.counts[..keys.len()];
        visits.iter().for_each(|(key, ..)| prefetch(slots, home(&key, slots)));
        for (key, ports, amounts) in visits.iter() {
            let index = index_of(slots, keys, counts, &mut len, &key);
            let counts = &mut counts[index];
            for (&port, &amount) in ports.iter().zip(amounts) {
                let counter = &mut counts[port as usize & 7];
                let carry;
                (*counter, carry) = counter.overflowing_add(amount);
                if carry {
                    overflow(counter, &mut self.ports[index], port);
                }
            }
        }
        self.len = len;
    }

    fn force(&mut self, visits: &Visits<W>) {
        for (key, ports, amounts) in visits.iter() {
            if let Ok(index) = probe(&self.slots, &self.keys, &key) {
                self.ports[index].forced |=
                    u8::from(amounts[0] > 0) << ports[0] | u8::from(amounts[1] > 0) << ports[1];
            }
        }
    }
}

/// The index of a junction, which is added after the first `len` if it is new.
#[inline(always)]
fn index_of<const W: usize>(
    slots: &mut [u32],
    keys: &mut [Kmer<W>],
    counts: &mut [[u32; 8]],
    len: &mut usize,
    key: &Kmer<W>,
) -> usize {
    match probe(slots, keys, key) {
        Ok(index) => index,
        Err(slot) => {
            slots[slot] = *len as u32;
            keys[*len] = *key;
            counts[*len] = [0; 8];
            *len += 1;
            *len - 1
        }
    }
}

#[cold]
fn overflow(counter: &mut u32, ports: &mut Ports, port: u32) {
    if ports.carried >> port & 1 == 1 {
        *counter = u32::MAX;
    }
    ports.carried |= 1 << port;
}

/// The first slot at which `key` is looked for. The number of slots is a power of two above 1.
#[inline(always)]
fn home<const W: usize>(key: &Kmer<W>, slots: &[u32]) -> usize {
    key.hash().wrapping_shr((slots.len() as u64 - 1).leading_zeros()) as usize
}

/// The index of `key`, or else the free slot for it.
#[inline(always)]
pub(super) fn probe<const W: usize>(slots: &[u32], keys: &[Kmer<W>], key: &Kmer<W>) -> Result<usize, usize> {
    let mut slot = home(key, slots);
    loop {
        let index = slots[slot] as usize;
        match keys.get(index) {
            None => return Err(slot),
            Some(held) if held == key => return Ok(index),
            Some(_) => slot = (slot + 1) & (slots.len() - 1),
        }
    }
}
