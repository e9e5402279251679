//! A set of l-mers whose members occur at nearly even distances along any sequence.
//!
//! Minimizers that are chosen from this set change less often than minimizers chosen from all l-mers. At k=31 that
//! makes a tenth fewer super-k-mers and fragments.
//!
//! Read the purines and pyrimidines of an l-mer as a wave, and take its phase at one period. Each step along
//! a sequence turns the phase by about the same angle, so it passes any one direction once in a period.
//! The set holds the l-mers whose phase is nearest to the direction that both strands share. The idea is that
//! of Mykkeltveit's decycling sets. `Spacing::waves` has the wave's cosine and sine sums for each byte of an l-mer's
//! 16-bit mask of pyrimidines, and `slope` is the tangent of half of one step's angle.

use std::f32::consts::TAU;

/// An l-mer's purines and pyrimidines are read as a ±1 signal, whose phase at a period of `PERIOD * l` bases decides if
/// the l-mer is favoured as a minimizer. This value gave the fewest super-k-mers for l from 9 to 15.
const PERIOD: f32 = 0.7;

/// A set of l-mers that occur at nearly even distances along any sequence, and so are chosen first as minimizers.
pub(super) struct Spacing {
    waves: [[[f32; 2]; 256]; 2],
    slope: f32,
}

impl Spacing {
    /// Makes a set of `l`-mers that occur at nearly even distances along any sequence. `has` takes an l-mer as a bit
    /// mask, in which bit `bit_of(i)` is set if base `i` is C or T.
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

    /// Whether an l-mer is one of those chosen first as minimizers. `pattern` has a bit set for each of its Cs and Ts.
    pub fn has(&self, pattern: usize) -> bool {
        let low = self.waves[0][pattern % 256];
        let high = self.waves[1][pattern / 256 % 256];
        (low[0] + high[0]).abs() <= self.slope * (low[1] + high[1])
    }
}
