//! A cache of decoded colour sets (sets of samples), which all threads share as bitmaps.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::{BLOCK_SAMPLES, Colors, SampleSet};
use crate::cpu::{SharedWords, prefetch};

/// The number of words in the header of the colour set cache. Word 0 counts the words that cached bitmaps take.
const HEAD: usize = 16;

/// A graph's colour sets, with a cache of the first sets that are decoded. Nothing is ever evicted from the cache.
pub struct DecodedSets {
    pub(super) colors: Arc<Colors>,
    /// The cache: a header, the word offset of each colour set's bitmap (0 if not cached), and then the bitmaps.
    memory: Option<SharedWords>,
    bitmaps: usize,
    bitmap_words: usize,
}

impl DecodedSets {
    /// Makes an empty cache for the sets of `colors`, which takes at most `bytes` bytes of memory.
    pub fn new(colors: &Arc<Colors>, bytes: u64) -> Self {
        let bitmap_words = colors.samples().div_ceil(BLOCK_SAMPLES);
        let bitmaps = (HEAD + colors.sets() as usize).next_multiple_of(HEAD);
        let words = (bytes as usize / 8).min(bitmaps + bitmap_words * colors.sets() as usize);
        let memory = (words > bitmaps).then(|| SharedWords::new(words).ok()).flatten();
        Self { colors: Arc::clone(colors), memory, bitmaps, bitmap_words }
    }

    #[inline(always)]
    fn words(&self) -> &[AtomicU64] {
        self.memory.as_ref().map_or(&[], SharedWords::words)
    }

    #[inline(always)]
    pub(super) fn kept(&self, set: u64) -> Option<&[AtomicU64]> {
        let start = self.words().get(HEAD + set as usize)?.load(Acquire) as usize;
        (start > 0).then(|| &self.words()[start..][..self.bitmap_words])
    }

    /// Prefetches each colour set numbered in `sets`: its bitmap if that is cached, and otherwise its encoded form.
    #[inline(always)]
    pub fn prefetch(&self, sets: impl Iterator<Item = u64> + Clone) {
        sets.clone().for_each(|set| prefetch(self.words(), HEAD + set as usize));
        let mut lacks_any = false;
        for set in sets.clone() {
            match self.kept(set) {
                Some(bitmap) => {
                    [0, self.bitmap_words - 1].into_iter().for_each(|word| prefetch(bitmap, word))
                }
                None => lacks_any = true,
            }
        }
        if lacks_any {
            self.colors.prefetch_sets(sets.filter(|&set| self.kept(set).is_none()));
        }
    }

    /// Puts the samples of colour set number `set` in `members`, and caches the set if there is room.
    #[inline(always)]
    pub fn read(&self, set: u64, members: &mut SampleSet) {
        if let Some(bitmap) = self.kept(set) {
            return members.words.iter_mut().zip(bitmap).for_each(|(word, kept)| *word = kept.load(Relaxed));
        }
        self.colors.read_set(set, members);
        let words = self.words();
        if let Some(taken) = words.first().filter(|taken| taken.load(Relaxed) < words.len() as u64)
            && let start = self.bitmaps + taken.fetch_add(self.bitmap_words as u64, Relaxed) as usize
            && let Some(bitmap) = words.get(start..start + self.bitmap_words)
        {
            bitmap.iter().zip(&members.words).for_each(|(kept, &word)| kept.store(word, Relaxed));
            words[HEAD + set as usize].store(start as u64, Release);
        }
    }
}
