//! Finding the two fragments that wait at a k-mer, and making one of them.

use super::{Fragment, OWNS_KMER, WAITS_AT_HEAD, Waiting};
use crate::cpu::prefetch;
use crate::kmer::GOLDEN;

const EMPTY: u32 = u32::MAX;
const GLUED: u32 = u32::MAX - 1;

/// Pairs up the fragments of one batch. It knows each by its offset in the batch.
#[derive(Default)]
pub struct Matcher {
    /// The low bits of a key, and the number of the fragment that waits at it.
    slots: Vec<(u32, u32)>,
}

impl Matcher {
    /// Forgets the last batch, and makes room for `fragments` of them: 16 bytes each.
    pub fn start(&mut self, fragments: usize) {
        self.slots.clear();
        self.slots.resize(fragments * 2 + 1, (0, EMPTY));
    }

    #[inline(always)]
    fn home(&self, key: u64) -> usize {
        (((key.wrapping_mul(GOLDEN) >> 32) * self.slots.len() as u64) >> 32) as usize
    }

    /// Starts to load what offers that are soon to come will need: the slot of the key `later`, and
    /// for the key `sooner`, whose slot has come by now, the likely partner in `batch`.
    #[inline(always)]
    pub fn prepare(&self, sooner: u64, later: u64, batch: &[u8]) {
        prefetch(&self.slots, self.home(later));
        let (tag, number) = self.slots[self.home(sooner)];
        let number = std::hint::select_unpredictable(tag == sooner as u32, number as usize, 0);
        prefetch(batch, number);
        prefetch(batch, number + 56);
    }

    /// Glues fragment `number`, which waits at `key`, to its partner if that came before. Otherwise
    /// keeps it and returns false. `body` gives the encoding of a fragment, with any bytes after it.
    #[inline(always)]
    pub fn offer<'a>(
        &mut self,
        k: usize,
        (key, number): (u64, u32),
        body: impl Fn(u32) -> &'a [u8],
        glued: &mut Fragment,
    ) -> bool {
        let mut slot = self.home(key);
        loop {
            let (tag, other) = self.slots[slot];
            if other == EMPTY {
                self.slots[slot] = (key as u32, number);
                return false;
            }
            if tag == key as u32 && other != GLUED && glue(k, body(other), body(number), glued) {
                self.slots[slot].1 = GLUED;
                return true;
            }
            slot = if slot + 1 == self.slots.len() { 0 } else { slot + 1 };
        }
    }

    /// The numbers of the fragments whose partners have not come.
    pub fn waiting(&self) -> impl Iterator<Item = u32> {
        self.slots.iter().map(|&(_, number)| number).filter(|&number| number < GLUED)
    }
}

/// Glues two fragments if they wait at the two ends of one k-mer, and not only at equal hashes.
#[inline]
fn glue(k: usize, left: &[u8], right: &[u8], glued: &mut Fragment) -> bool {
    let left = Waiting::decode(left);
    let right = Waiting::decode(right);
    let turn_left = left.flags & WAITS_AT_HEAD != 0;
    let turn_right = right.flags & WAITS_AT_HEAD == 0;
    if (left.flags ^ right.flags) & OWNS_KMER == 0 {
        return false;
    }
    glued.clear();
    glued.text.append(left.text, turn_left, [0, 0]);
    let bases = &glued.text.bases;
    for start in (0..k).step_by(32) {
        let end = k.min(start + 32);
        let ours = crate::packed::word_at(bases.padded(), bases.len() - k + start)
            & crate::packed::mask(end - start);
        if ours != right.text.word(turn_right, start..end) {
            return false;
        }
    }
    glued.text.append(right.text, turn_right, [k, 1]);
    glued.ends = [left.far_end, right.far_end];
    glued.sum = left.sum + right.sum;
    true
}
