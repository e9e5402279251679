//! Finding the two fragments that wait at a k-mer, and making one of them.

use super::Fragment;
use super::waiting::{Waiting, peek};
use crate::cpu::accelerated;
use crate::kmer::GOLDEN;

/// A slot with no fragment, and the offset of a fragment that has been glued.
const NONE: u32 = u32::MAX;

/// Slots for each fragment. More leave the cache; fewer collide, and each collision mispredicts.
const SPREAD: usize = 4;

/// The least size of a record.
const SHORTEST: usize = 17;

/// A fragment of the batch: the hash of the end that it waits at, and where its record starts.
#[derive(Clone, Copy, Default)]
struct Entry {
    hash: u32,
    offset: u32,
}

/// Pairs up the fragments of one batch of records. It takes at most about twice the batch's memory.
#[derive(Default)]
pub struct Matcher {
    /// First the fragments that own their k-mer, which are looked up, and at the back those that look.
    entries: Vec<Entry>,
    owners: usize,
    /// The entries from here on look for a partner, and those from `next` on have yet to.
    seekers: usize,
    next: usize,
    /// The owners' indices, by their hashes.
    slots: Vec<u32>,
}

impl Matcher {
    /// Forgets the last batch, and takes in another.
    pub fn start(&mut self, batch: &[u8]) {
        let room = batch.len() / SHORTEST + 2;
        if self.entries.len() < room {
            self.entries.resize(room, Entry::default());
        }
        let mut owners = 0;
        let mut seekers = self.entries.len();
        let mut offset = 0;
        while let Some((end, len)) = peek(&batch[offset..]) {
            // It is written to both lists and kept in one, which saves a branch.
            let entry = Entry { hash: end.hash(), offset: offset as u32 };
            self.entries[owners] = entry;
            self.entries[seekers - 1] = entry;
            owners += usize::from(end.owns_kmer());
            seekers -= usize::from(!end.owns_kmer());
            offset += len;
        }
        self.owners = owners;
        self.seekers = seekers;
        self.next = seekers;
        self.slots.clear();
        self.slots.resize((SPREAD * owners + 1).next_power_of_two(), NONE);
        for (index, owner) in self.entries[..owners].iter().enumerate() {
            let mut slot = self.home(owner.hash);
            while self.slots[slot] != NONE {
                slot = (slot + 1) & (self.slots.len() - 1);
            }
            self.slots[slot] = index as u32;
        }
    }

    /// Glues the next pair of `batch` into `glued`, or returns false if none is left.
    pub fn next_pair(&mut self, k: usize, batch: &[u8], glued: &mut Fragment) -> bool {
        accelerated(
            #[inline(always)]
            || {
                while self.next < self.entries.len() {
                    self.next += 1;
                    if self.seek(k, self.next - 1, batch, glued) {
                        return true;
                    }
                }
                false
            },
        )
    }

    /// The records of `batch` whose partners were not in it.
    pub fn unpaired<'a>(&self, batch: &'a [u8]) -> impl Iterator<Item = &'a [u8]> {
        let entries = self.entries[..self.owners].iter().chain(&self.entries[self.seekers..]);
        entries.filter(|entry| entry.offset != NONE).filter_map(|entry| {
            let record = &batch[entry.offset as usize..];
            peek(record).map(|(_, len)| &record[..len])
        })
    }

    #[inline(always)]
    fn seek(&mut self, k: usize, seeker: usize, batch: &[u8], glued: &mut Fragment) -> bool {
        let Entry { hash, offset } = self.entries[seeker];
        let mut slot = self.home(hash);
        while let Some(owner) = self.entries.get_mut(self.slots[slot] as usize) {
            if owner.hash == hash
                && owner.offset != NONE
                && glue(k, &batch[owner.offset as usize..], &batch[offset as usize..], glued)
            {
                owner.offset = NONE;
                self.entries[seeker].offset = NONE;
                return true;
            }
            slot = (slot + 1) & (self.slots.len() - 1);
        }
        false
    }

    #[inline(always)]
    fn home(&self, hash: u32) -> usize {
        (u64::from(hash).wrapping_mul(GOLDEN) >> 32) as usize & (self.slots.len() - 1)
    }
}

/// Glues two fragments if they wait at the two ends of one k-mer, and not only at equal hashes.
#[inline(always)]
fn glue(k: usize, left: &[u8], right: &[u8], glued: &mut Fragment) -> bool {
    let left = Waiting::decode(left);
    let right = Waiting::decode(right);
    let turn_left = left.waits_at_head;
    let turn_right = !right.waits_at_head;
    let last_kmer = left.text.len - k;
    let mut start = 0;
    while start < k {
        let end = k.min(start + 32);
        if left.text.word(turn_left, last_kmer + start..last_kmer + end)
            != right.text.word(turn_right, start..end)
        {
            return false;
        }
        start = end;
    }
    glued.clear();
    glued.text.append(left.text, turn_left, [0, 0]);
    glued.text.append(right.text, turn_right, [k, 1]);
    glued.ends = [left.far_end, right.far_end];
    glued.sum = left.sum + right.sum;
    true
}
