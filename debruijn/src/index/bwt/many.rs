//! Arrays and bit sets with one element for each of the backward searches that advance together.

/// The most backward searches that advance together, one base at a time.
pub const MANY: usize = 256;

/// An array with one value for each of the backward searches that advance together.
pub type Many<T> = [T; MANY];

/// A subset of the backward searches that advance together, with one bit for each search.
pub struct SearchSet(pub(super) [u64; MANY / 64]);

impl SearchSet {
    /// The set of the indices below `len` that pass `test`. A `test` with no branches is compiled to vector code.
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

    /// Calls `visit` with each index in the set, from the highest to the lowest.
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
            SearchSet::of(len, test).for_each(|index| visited.push(index));
            assert_eq!(visited, (0..len).rev().filter(|&index| test(index)).collect::<Vec<_>>());
        }
    }
}
