//! A value or a bit for each of the searches that step together.

/// The most searches that step together.
pub const MANY: usize = 256;

/// A value for each search.
pub type Many<T> = [T; MANY];

/// Some of the searches, a bit each.
pub struct Set(pub(super) [u64; MANY / 64]);

impl Set {
    /// Those of the first `len` that pass a test. One with no branch becomes vector code.
    #[inline(always)]
    pub fn of(len: usize, test: impl Fn(usize) -> bool) -> Self {
        let len = len.min(MANY);
        let mut bytes = [0u8; MANY];
        let mut bits = [0u8; MANY / 8];
        for (index, byte) in bytes[..len].iter_mut().enumerate() {
            *byte = test(index).into();
        }
        for (bits, bytes) in bits.iter_mut().zip(&bytes.as_chunks().0[..len.div_ceil(8)]) {
            *bits = (u64::from_le_bytes(*bytes).wrapping_mul(0x0102_0408_1020_4080) >> 56) as u8;
        }
        Self(bytemuck::cast(bits))
    }

    /// Visits them from the last to the first.
    #[inline(always)]
    pub fn for_each(self, mut visit: impl FnMut(usize)) {
        for word in (0..MANY / 64).rev() {
            let mut bits = self.0[word];
            while let Some(bit) = bits.checked_ilog2() {
                bits ^= 1 << bit;
                visit(word * 64 + bit as usize);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_set_visits_what_passed_from_the_last() {
        for len in [0, 1, 7, 64, 65, MANY] {
            let test = |index: usize| index % 5 != 1;
            let mut visited = Vec::new();
            Set::of(len, test).for_each(|index| visited.push(index));
            assert_eq!(visited, (0..len).rev().filter(|&index| test(index)).collect::<Vec<_>>());
        }
    }
}
