//! A set of l-mers that lie about evenly along any sequence.
//!
//! Minimizers that are chosen among those change less often than ones that are chosen among all l-mers.
//! At k=31 that makes a tenth fewer super-k-mers and fragments.
//!
//! Read the purines and pyrimidines of an l-mer as a wave, and take its phase at one period. Each step along
//! a sequence turns the phase by about the same angle, so it passes any one direction once in a period.
//! The set holds the l-mers whose phase is nearest to the direction that both strands share. The idea is that
//! of Mykkeltveit's decycling sets.

use std::f32::consts::TAU;

/// The period, as a share of l. On random sequence this gave the fewest super-k-mers for l from 9 to 15.
const PERIOD: f32 = 0.7;

/// Tells the l-mers of the set by their patterns of 16 bits, in which each pyrimidine has a bit set.
pub(super) struct Spacing {
    /// What each byte of a pattern adds to the wave: across the shared direction, and along it.
    waves: [[[f32; 2]; 256]; 2],
    /// The tangent of half a step.
    slope: f32,
}

impl Spacing {
    /// `bit_of` gives the bit of a pattern that stands for each of the `l` bases.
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

    /// Whether the l-mers with this pattern are in the set.
    pub fn has(&self, pattern: usize) -> bool {
        let low = self.waves[0][pattern % 256];
        let high = self.waves[1][pattern / 256 % 256];
        (low[0] + high[0]).abs() <= self.slope * (low[1] + high[1])
    }
}
