//! Exact arithmetic for a fraction, such as a threshold, that the user gave as a decimal number.

use crate::{Error, Result};

/// An exact fraction from 0 to 1. The decimal 0.8 becomes exactly four fifths, so 0.8 of 120 is 96.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Share {
    numerator: u128,
    denominator: u128,
}

impl Share {
    /// Makes the fraction `value` / `whole`, from the decimal that `value` prints as. Errors name the option `flag`.
    pub fn new(flag: &str, value: f64, whole: u32) -> Result<Self> {
        if !(0.0..=f64::from(whole)).contains(&value) {
            return Err(Error::options(format!("{flag} must be from 0 to {whole}, not {value}")));
        }
        let text = value.abs().to_string();
        let (units, decimals) = text.split_once('.').unwrap_or((&text, ""));
        // If this power of ten overflows, the fraction is below 1 in 2⁶⁴, as an f64 has at most 17 significant digits.
        let scale =
            10u128.checked_pow(decimals.len() as u32).and_then(|scale| scale.checked_mul(whole.into()));
        let numerator = format!("{units}{decimals}").parse().unwrap_or_default();
        Ok(Self { numerator, denominator: scale.unwrap_or(u128::MAX) })
    }

    #[inline]
    pub fn is_whole(self) -> bool {
        self.numerator == self.denominator
    }

    /// This fraction of `total`, rounded up.
    #[inline]
    pub fn at_least(self, total: u64) -> u64 {
        if self.is_whole() {
            return total;
        }
        (self.numerator * u128::from(total)).div_ceil(self.denominator) as u64
    }

    /// This fraction of `total`, rounded down.
    pub fn at_most(self, total: u64) -> u64 {
        (self.numerator * u128::from(total) / self.denominator) as u64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shares_are_those_of_the_decimal_that_was_written() {
        let share = |value, whole| Share::new("-x", value, whole).unwrap();
        assert_eq!(
            [0.8, 0.07, 0.55, 1.0, 0.0].map(|value| share(value, 1).at_least(100)),
            [80, 7, 55, 100, 0]
        );
        assert_eq!(share(0.8, 1).at_least(120), 96);
        assert_eq!((share(95.0, 100).at_least(21), share(95.0, 100).at_most(21)), (20, 19));
        assert_eq!((share(1e-300, 1).at_least(u64::MAX), share(1e-300, 1).at_most(u64::MAX)), (1, 0));
        assert!([-0.1, 1.1, f64::NAN].iter().all(|&value| Share::new("-x", value, 1).is_err()));
    }
}
