//! One step each of many searches, which also starts loading what their next steps read.

use super::Bwt;
#[cfg(target_arch = "x86_64")]
use super::avx2;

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

/// Takes the steps of the first `len` searches. What lies after those may change too.
pub struct Stepper<'a> {
    bwt: Bwt<'a>,
    /// The vector kernel's memory, if it can run.
    #[cfg(target_arch = "x86_64")]
    places: Option<avx2::Places>,
}

impl<'a> Stepper<'a> {
    pub fn new(bwt: Bwt<'a>) -> Self {
        Self {
            bwt,
            #[cfg(target_arch = "x86_64")]
            places: avx2::can_rank(&bwt).then(Default::default),
        }
    }

    /// Does as [`Bwt::extend`] for each range.
    #[inline(never)]
    pub fn extend(&mut self, bases: &Many<u8>, low: &mut Many<u64>, high: &mut Many<u64>, len: usize) {
        #[cfg(target_arch = "x86_64")]
        if let Some(places) = &mut self.places {
            for rows in [low, high] {
                ranks::<false>(self.bwt, bases, rows, &mut [false; MANY], len, places);
            }
            return;
        }
        self.bwt.tuned(
            #[inline(always)]
            |bwt| {
                for ((&base, low), high) in bases[..len].iter().zip(low).zip(high) {
                    let rows = bwt.extend(base, *low..*high);
                    *low = rows.start;
                    *high = rows.end;
                    bwt.prefetch_range(rows);
                }
            },
        );
    }

    /// Does as [`Bwt::step`] for each row, and tells whether the base was `here`.
    #[inline(never)]
    pub fn step(&mut self, bases: &Many<u8>, rows: &mut Many<u64>, here: &mut Many<bool>, len: usize) {
        #[cfg(target_arch = "x86_64")]
        if let Some(places) = &mut self.places {
            return ranks::<true>(self.bwt, bases, rows, here, len, places);
        }
        self.bwt.tuned(
            #[inline(always)]
            |bwt| {
                for ((&base, row), here) in bases[..len].iter().zip(rows).zip(here) {
                    let next = bwt.step(base, *row);
                    *row = next.unwrap_or(0);
                    *here = next.is_some();
                    bwt.prefetch(*row);
                }
            },
        );
    }
}

/// Runs the vector kernel, and takes the signs out of the few ranks that may have counted some.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn ranks<const HERE: bool>(
    bwt: Bwt,
    bases: &Many<u8>,
    rows: &mut Many<u64>,
    here: &mut Many<bool>,
    len: usize,
    places: &mut avx2::Places,
) {
    if len == 0 {
        return;
    }
    let unsure = avx2::ranks::<HERE>(&bwt, bases, rows, here, len, places);
    if unsure.0 == [0; MANY / 64] {
        return;
    }
    bwt.tuned(
        #[inline(always)]
        |bwt| {
            // In three loops, so that their waits for memory overlap.
            let mut list = [0u16; MANY];
            let mut count = 0;
            unsure.for_each(|index| {
                bwt.prefetch_block(places.of(&bwt, index).0 + 1);
                list[count % MANY] = index as u16;
                count += usize::from((index < len) & (!HERE | here[index]));
            });
            for &index in &list[..count] {
                bwt.prefetch_signs(places.of(&bwt, index.into()).0);
            }
            for &index in &list[..count] {
                let index = usize::from(index);
                let (block, offset) = places.of(&bwt, index);
                let (signs, is_sign) = bwt.count_signs(block, offset);
                rows[index] = rows[index] - signs;
                here[index] = !is_sign;
            }
        },
    );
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
