//! A set of samples, as a bitmap.

use super::BLOCK_SAMPLES;

/// A subset of a graph's samples, as a bitmap with one bit for each sample.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SampleSet {
    /// The bitmap, with 64 samples in each word. The bits past the last sample are zero.
    pub(super) words: Vec<u64>,
    pub(super) samples: usize,
}

impl SampleSet {
    /// Makes an empty set with room for `samples` samples.
    pub fn new(samples: usize) -> Self {
        Self { words: vec![0; samples.div_ceil(BLOCK_SAMPLES)], samples }
    }

    /// The set's bitmap, with 64 samples in each word.
    #[inline]
    pub fn words(&self) -> &[u64] {
        &self.words
    }

    /// Removes every sample from the set.
    #[inline]
    pub fn clear(&mut self) {
        self.words.fill(0);
    }

    /// Replaces the set with its complement.
    #[inline]
    pub fn invert(&mut self) {
        self.words.iter_mut().for_each(|word| *word = !*word);
        if let Some(last) = self.words.last_mut() {
            *last &= block_mask((self.samples - 1) / BLOCK_SAMPLES, self.samples);
        }
    }

    /// Replaces the set with its complement if it has more than half of all samples. Returns the new size.
    #[inline]
    pub fn keep_minority(&mut self) -> usize {
        let size = self.len();
        if 2 * size > self.samples {
            self.invert();
        }
        size.min(self.samples - size)
    }

    /// Adds a sample.
    #[inline]
    pub fn insert(&mut self, sample: usize) {
        self.words[sample / BLOCK_SAMPLES] |= 1 << (sample % BLOCK_SAMPLES);
    }

    /// Keeps only the samples that `other` has too.
    #[inline]
    pub fn intersect(&mut self, other: &Self) {
        self.words.iter_mut().zip(&other.words).for_each(|(word, other)| *word &= other);
    }

    /// Adds the samples of `other`.
    #[inline]
    pub fn unite(&mut self, other: &Self) {
        self.words.iter_mut().zip(&other.words).for_each(|(word, other)| *word |= other);
    }

    /// Whether the set contains `sample`.
    #[inline]
    pub fn contains(&self, sample: usize) -> bool {
        self.words[sample / BLOCK_SAMPLES] >> (sample % BLOCK_SAMPLES) & 1 == 1
    }

    /// The number of samples in the set.
    #[inline]
    pub fn len(&self) -> usize {
        self.words.iter().map(|word| word.count_ones() as usize).sum()
    }

    /// Whether the set has no samples.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.words.iter().all(|&word| word == 0)
    }

    /// The numbers of the set's samples, in ascending order.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = usize> {
        self.words.iter().enumerate().flat_map(|(block, &word)| members(block, word))
    }

    /// The index and the value of each non-zero word of the set's bitmap.
    #[inline]
    pub fn blocks(&self) -> impl Iterator<Item = [u64; 2]> {
        (0..).zip(&self.words).filter(|&(_, &word)| word != 0).map(|(block, &word)| [block, word])
    }
}

/// A set of samples as a list of the non-zero words of its bitmap, so that a small set is quick to go through.
#[derive(Clone, Debug, Default)]
pub struct SetBlocks {
    /// The index and the value of each non-zero 64-bit word of the set's bitmap, in ascending order of index.
    pub blocks: Vec<[u64; 2]>,
    /// A scratch bitmap, into which a large set of samples is decoded before its non-zero words are listed.
    pub(super) bitmap: SampleSet,
    pub(super) differences: Vec<u32>,
}

impl SetBlocks {
    /// The number of samples in the set.
    #[inline]
    pub fn size(&self) -> usize {
        self.blocks.iter().map(|[_, word]| word.count_ones() as usize).sum()
    }

    /// The set's samples in ascending order.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = usize> {
        self.blocks.iter().flat_map(|&[block, word]| members(block as usize, word))
    }

    /// Keeps only the samples that `other` has too.
    pub fn intersect(&mut self, other: &Self) {
        let mut others = other.blocks.iter().peekable();
        self.blocks.retain_mut(|[block, word]| {
            while others.next_if(|other| other[0] < *block).is_some() {}
            *word &= others.next_if(|other| other[0] == *block).map_or(0, |other| other[1]);
            *word != 0
        });
    }
}

/// The sample numbers of the set bits of `word`, which is word number `block` of a bitmap of samples.
#[inline(always)]
pub fn members(block: usize, mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let sample = (word != 0).then(|| block * BLOCK_SAMPLES + word.trailing_zeros() as usize);
        word &= word.wrapping_sub(1);
        sample
    })
}

/// The mask of the bits that stand for real samples in word number `block` of a bitmap of `samples` samples.
#[inline]
pub(super) fn block_mask(block: usize, samples: usize) -> u64 {
    u64::MAX >> ((block + 1) * BLOCK_SAMPLES).saturating_sub(samples)
}
