//! A set of l-mers whose members occur at nearly even distances along any sequence.
//!
//! Minimizers that are chosen from this set change less often than minimizers chosen from all l-mers. At k=31 that
//! makes a tenth fewer super-k-mers and fragments.
//!
//! Read the purines and pyrimidines of an l-mer as a wave, and take its phase at one period. Each step along
//! a sequence turns the phase by about the same angle, so it passes any one direction once in a period.
//! The set holds the l-mers whose phase is nearest to the direction that both strands share. The idea is that
//! of Mykkeltveit's decycling sets.

use std::f32::consts::TAU;

/// The period of the purine/pyrimidine wave, as a fraction of l. This gave the fewest super-k-mers for l from 9 to 15.
const PERIOD: f32 = 0.7;

/// Tests whether an l-mer is in an evenly spaced set, from a 16-bit pattern that has a bit set for each pyrimidine.
pub(super) struct Spacing {
    /// What each of a pattern's two bytes adds to the l-mer's phase vector: across the chosen direction, and along it.
    waves: [[[f32; 2]; 256]; 2],
    /// The tangent of half the angle by which an l-mer's phase turns when the l-mer moves on by one base.
    slope: f32,
}

impl Spacing {
    /// Makes the set for l-mers of `l` bases. `bit_of(i)` is the bit of a pyrimidine pattern that stands for base `i`.
    pub fn new(l: usize, bit_of: impl Fn(usize) -> usize) -> Self {
        let step = TAU / (PERIOD * l as f32);
        let mut waves = [[[0.0; 2]; 256]; 2];
        for base in 0..l {
            let (along, across) = (step * (base as f32 - (l - 1) as f32 / 2.0)).sin_cos();
            let bit = bit_of(base);
            for (byte, wave) in waves[bit / 8].iter_mut().enumerate() {
                let sign = if byte >> (bit % 8) & 1 == 1 { 1.0 } else { -1.0 };
                wave[0] += sign * across;
                wave[1] += sign * along;
            }
        }
        Self { waves, slope: (step / 2.0).tan() }
    }

    /// Whether the l-mers whose pyrimidines are the set bits of `pattern` are in the evenly spaced set.
    pub fn has(&self, pattern: usize) -> bool {
        let low = self.waves[0][pattern % 256];
        let high = self.waves[1][pattern / 256 % 256];
        (low[0] + high[0]).abs() <= self.slope * (low[1] + high[1])
    }
}
