//! Finds the two unitig fragments that end with the same k-mer, and glues them into one fragment.
//!
//! Just one of the two, the *owner*, has that k-mer in its sum of counts. Owners fill the front of `Matcher::entries`,
//! and are hashed by that k-mer into `slots`. The others, the *seekers*, fill the back, and look the owners up.

use super::Fragment;
use super::waiting::{Waiting, peek};
use crate::cpu::accelerated;
use crate::kmer::GOLDEN;

/// Marks an empty hash table slot, and replaces the byte offset of a partial unitig once it is joined to another.
const NONE: u32 = u32::MAX;

/// Hash table slots per partial unitig. More slots overflow the CPU cache, and fewer cause more collisions.
const SPREAD: usize = 4;

const LEAST_RECORD_BYTES: usize = 17;

/// A partial unitig that is to be joined to another: the hash of the k-mer that they share, and its own byte offset.
#[derive(Clone, Copy, Default)]
struct WaitingEnd {
    hash: u32,
    offset: u32,
}

/// Joins the encoded partial unitigs in a batch that share an end k-mer. Takes up to about twice the batch's memory.
#[derive(Default)]
pub struct Matcher {
    entries: Vec<WaitingEnd>,
    owners: usize,
    seekers: usize,
    next: usize,
    slots: Vec<u32>,
}

impl Matcher {
    /// Forgets the previous batch, and indexes the encoded partial unitigs in `batch` by the k-mers to join them at.
    pub fn start(&mut self, batch: &[u8]) {
        let room = batch.len() / LEAST_RECORD_BYTES + 2;
        if self.entries.len() < room {
            self.entries.resize(room, WaitingEnd::default());
        }
        let mut owners = 0;
        let mut seekers = self.entries.len();
        let mut offset = 0;
        while let Some((end, len)) = peek(&batch[offset..]) {
            // `owns_kmer` picks the front or the back of `entries`. Writing both and moving one cursor saves a branch.
            let entry = WaitingEnd { hash: end.hash(), offset: offset as u32 };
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

    /// Joins into `glued` the next two partial unitigs in `batch` that share an end k-mer, or returns false if none do.
    pub fn next_pair(&mut self, k: usize, batch: &[u8], glued: &mut Fragment) -> bool {
        accelerated!(|| {
            while self.next < self.entries.len() {
                self.next += 1;
                if self.seek(k, self.next - 1, batch, glued) {
                    return true;
                }
            }
            false
        })
    }

    /// The encoded partial unitigs in `batch` that were not joined, because no other in `batch` shares their end k-mer.
    pub fn unpaired<'a>(&self, batch: &'a [u8]) -> impl Iterator<Item = &'a [u8]> {
        let entries = self.entries[..self.owners].iter().chain(&self.entries[self.seekers..]);
        entries.filter(|entry| entry.offset != NONE).filter_map(|entry| {
            let record = &batch[entry.offset as usize..];
            peek(record).map(|(_, len)| &record[..len])
        })
    }

    #[inline(always)]
    fn seek(&mut self, k: usize, seeker: usize, batch: &[u8], glued: &mut Fragment) -> bool {
        let WaitingEnd { hash, offset } = self.entries[seeker];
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

/// Joins the encoded partial unitigs `left` and `right` into `glued`. Returns false if their end k-mers differ.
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
