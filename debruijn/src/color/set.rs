//! A set of samples, as a bitmap.

use super::BLOCK_SAMPLES;

/// Some of a graph's samples.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SampleSet {
    /// A word for each block. The bits past the last sample are zero.
    pub(super) words: Vec<u64>,
    samples: usize,
}

impl SampleSet {
    /// None of so many samples.
    pub fn new(samples: usize) -> Self {
        Self { words: vec![0; samples.div_ceil(BLOCK_SAMPLES)], samples }
    }

    /// Its bitmap, with a word for each block.
    #[inline]
    pub fn words(&self) -> &[u64] {
        &self.words
    }

    /// Takes every sample out.
    #[inline]
    pub fn clear(&mut self) {
        self.words.fill(0);
    }

    /// Becomes the samples that it lacks.
    #[inline]
    pub fn invert(&mut self) {
        self.words.iter_mut().for_each(|word| *word = !*word);
        if let Some(last) = self.words.last_mut() {
            *last &= block_mask((self.samples - 1) / BLOCK_SAMPLES, self.samples);
        }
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

    /// Whether it has a sample.
    #[inline]
    pub fn contains(&self, sample: usize) -> bool {
        self.words[sample / BLOCK_SAMPLES] >> (sample % BLOCK_SAMPLES) & 1 == 1
    }

    /// How many samples it has.
    #[inline]
    pub fn len(&self) -> usize {
        self.words.iter().map(|word| word.count_ones() as usize).sum()
    }

    /// Whether it has no sample.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.words.iter().all(|&word| word == 0)
    }

    /// Its samples in order.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = usize> {
        self.words.iter().enumerate().flat_map(|(block, &word)| members(block, word))
    }

    /// Each block in which it has a sample, with its word.
    #[inline]
    pub fn blocks(&self) -> impl Iterator<Item = [u64; 2]> {
        (0..).zip(&self.words).filter(|&(_, &word)| word != 0).map(|(block, &word)| [block, word])
    }
}

/// A set of samples as a list of its non-empty blocks, so that a small set is quick to go through.
#[derive(Clone, Debug, Default)]
pub struct SetBlocks {
    /// The number and the word of each block in which the set has a sample, in ascending order.
    pub blocks: Vec<[u64; 2]>,
    /// Buffers for decoding a large set and a small set.
    bitmap: SampleSet,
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

    /// Becomes the samples that occur an odd number of times in `differences`.
    pub(super) fn fill_from_differences(&mut self, differences: &mut [u32]) {
        let block_of = |sample: &u32| u64::from(*sample) / BLOCK_SAMPLES as u64;
        differences.sort_unstable();
        self.blocks.clear();
        for block in differences.chunk_by(|a, b| block_of(a) == block_of(b)) {
            let word = block.iter().fold(0, |word, &sample| word ^ 1 << (sample as usize % BLOCK_SAMPLES));
            self.blocks.extend((word != 0).then_some([block_of(&block[0]), word]));
        }
    }

    /// Becomes the set that `read` puts in a bitmap with room for `samples` samples.
    #[inline]
    pub(super) fn fill_from_bitmap(&mut self, samples: usize, read: impl FnOnce(&mut SampleSet)) {
        if self.bitmap.samples != samples {
            self.bitmap = SampleSet::new(samples);
        }
        read(&mut self.bitmap);
        self.blocks.clear();
        self.blocks.extend(self.bitmap.blocks());
    }
}

/// The samples of a block whose bits are set in `word`.
#[inline(always)]
pub fn members(block: usize, mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let sample = (word != 0).then(|| block * BLOCK_SAMPLES + word.trailing_zeros() as usize);
        word &= word.wrapping_sub(1);
        sample
    })
}

/// The bits of a block that stand for one of so many samples.
#[inline]
pub(super) fn block_mask(block: usize, samples: usize) -> u64 {
    u64::MAX >> ((block + 1) * BLOCK_SAMPLES).saturating_sub(samples)
}
