//! Advances many backward searches by one base each, and prefetches what their next steps will read.

use super::{Bwt, Many, tuned};
#[cfg(target_arch = "x86_64")]
use super::{MANY, avx2, avx2::Extra};

/// Advances an array of backward searches by one base each. It may also change unused elements at the array's end.
pub struct Stepper<'a> {
    bwt: Bwt<'a>,
    /// Scratch space for the AVX2 kernel, or `None` if that kernel cannot run on this CPU and BWT.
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

    /// Applies [`Bwt::rank`] in place to each of the first `len` of `rows`, with `base`.
    #[inline(never)]
    pub fn rank(&mut self, base: u8, rows: &mut Many<u64>, len: usize) {
        #[cfg(target_arch = "x86_64")]
        if let Some(places) = &mut self.places {
            return ranks(self.bwt, &[base; MANY], rows, Extra::Nothing, len, places);
        }
        tuned!(self.bwt, |bwt| {
            for row in &mut rows[..len] {
                *row = bwt.rank(base, *row);
            }
        });
    }

    /// Applies [`Bwt::extend`] in place to each of the first `len` row ranges `low[i]..high[i]`, with `bases[i]`.
    #[inline(never)]
    pub fn extend(&mut self, bases: &Many<u8>, low: &mut Many<u64>, high: &mut Many<u64>, len: usize) {
        #[cfg(target_arch = "x86_64")]
        if let Some(places) = &mut self.places {
            ranks(self.bwt, bases, low, Extra::Nothing, len, places);
            return ranks(self.bwt, bases, high, Extra::RangesFrom(low), len, places);
        }
        tuned!(self.bwt, |bwt| {
            for ((&base, low), high) in bases[..len].iter().zip(low).zip(high) {
                let rows = bwt.extend(base, *low..*high);
                *low = rows.start;
                *high = rows.end;
                bwt.prefetch_range(rows);
            }
        });
    }

    /// For each `i` below `len`, sets `here[i]` to whether the BWT has `bases[i]` at `rows[i]`, and if so, replaces
    /// `rows[i]` by its LF mapping.
    #[inline(never)]
    pub fn step(&mut self, bases: &Many<u8>, rows: &mut Many<u64>, here: &mut Many<bool>, len: usize) {
        #[cfg(target_arch = "x86_64")]
        if let Some(places) = &mut self.places {
            return ranks(self.bwt, bases, rows, Extra::Flags(here), len, places);
        }
        tuned!(self.bwt, |bwt| {
            for ((&base, row), here) in bases[..len].iter().zip(rows).zip(here) {
                let next = bwt.step(base, *row);
                *row = next.unwrap_or(0);
                *here = next.is_some();
                bwt.prefetch(*row);
            }
        });
    }
}

/// Runs the AVX2 rank kernel, and corrects the few ranks in which it may have counted a `$` as a base.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn ranks(
    bwt: Bwt,
    bases: &Many<u8>,
    rows: &mut Many<u64>,
    extra: Extra<'_>,
    len: usize,
    places: &mut avx2::Places,
) {
    if len == 0 {
        return;
    }
    let (unsure, mut here) = match extra {
        Extra::Flags(here) => (avx2::ranks(&bwt, bases, rows, Extra::Flags(here), len, places), Some(here)),
        other => (avx2::ranks(&bwt, bases, rows, other, len, places), None),
    };
    if unsure.0 == [0; MANY / 64] {
        return;
    }
    tuned!(bwt, |bwt| {
        // The data needed to correct ranks for `$` symbols is prefetched first, so that the cache misses overlap.
        let mut list = [0u16; MANY];
        let mut count = 0;
        unsure.for_each(|index| {
            bwt.prefetch_block(places.of(&bwt, index).0 + 1);
            list[count % MANY] = index as u16;
            count += usize::from((index < len) & here.as_ref().is_none_or(|here| here[index]));
        });
        for &index in &list[..count] {
            bwt.prefetch_sentinels(places.of(&bwt, index.into()).0);
        }
        for &index in &list[..count] {
            let index = usize::from(index);
            let (block, offset) = places.of(&bwt, index);
            let (sentinels, is_sentinel) = bwt.count_sentinels(block, offset);
            rows[index] -= sentinels;
            if let Some(here) = &mut here {
                here[index] = !is_sentinel;
            }
        }
    });
}
