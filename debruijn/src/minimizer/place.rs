//! Finds the place of a minimizer among the ranks of a super-k-mer's l-mers.

#![allow(unsafe_code)]

/// The number of ranks in a vector.
pub(crate) const LANES: usize = 8;

/// The position of `rank` among the first `lmers` ranks in `vectors`, or `None` if it occurs there more than once.
#[inline(always)]
pub(crate) fn only_place(vectors: &[[u32; LANES]], lmers: usize, rank: u32) -> Option<usize> {
    const ONE: u32 = 1 << 16;
    // Each match adds its position to the low 16 bits of a sum, and 1 to the count of matches in the high bits.
    let mut sums = [0; LANES];
    let mut places: [i32; LANES] = std::array::from_fn(|lane| lane as i32);
    for vector in vectors {
        sums = std::array::from_fn(|lane| {
            let is_match = (vector[lane] == rank) & (places[lane] < lmers as i32);
            sums[lane] + (0u32.wrapping_sub(is_match.into()) & (ONE | places[lane] as u32))
        });
        places = std::array::from_fn(|lane| places[lane] + LANES as i32);
        // This keeps the compiler from vectorizing the outer loop, which would need slow gather instructions.
        std::hint::black_box(());
    }
    let sum: u32 = sums.into_iter().sum();
    (sum < 2 * ONE).then_some((sum % ONE) as usize)
}

/// The most ranks among which [`only_places`] looks.
pub(crate) const MOST_RANKS: usize = 64;

/// A search for a minimizer's rank among the ranks of some consecutive l-mers.
pub(crate) struct Search {
    /// The position of the first of those l-mers.
    pub first: usize,
    pub lmers: usize,
    pub rank: u32,
}

/// Puts in `places` what [`only_place`] finds for each of `searches`, counted from 1, and 0 for `None`. `ranks` must go
/// on for [`MOST_RANKS`] from the start of each search. A search of more than `most` l-mers may give 0.
#[inline(always)]
pub(crate) fn only_places(
    ranks: &[u32],
    most: usize,
    searches: impl Iterator<Item = Search>,
    places: &mut [u32],
) {
    // A loop of fixed length is never mispredicted.
    if most <= 48 {
        among::<48>(ranks, searches, places)
    } else {
        among::<MOST_RANKS>(ranks, searches, places)
    }
}

#[inline(always)]
fn among<const N: usize>(ranks: &[u32], searches: impl Iterator<Item = Search>, places: &mut [u32]) {
    #[cfg(target_arch = "x86_64")]
    if crate::cpu::has_avx512() {
        // SAFETY: `has_avx512` found all the features that this kernel enables.
        return unsafe { avx512::<N>(ranks, searches, places) };
    }
    #[cfg(target_arch = "x86_64")]
    if crate::cpu::has_vectors() {
        // SAFETY: `has_vectors` found all the features that this kernel enables.
        return unsafe { avx2::<N>(ranks, searches, places) };
    }
    for (Search { first, lmers, rank }, place) in searches.zip(places) {
        let found = only_place(ranks[first..][..N].as_chunks().0, lmers, rank).filter(|_| lmers <= N);
        *place = found.map_or(0, |found| found as u32 + 1);
    }
}

/// Answers each search from `matches`, which gives a bit for each of `N` ranks that is set if that is the wanted one.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn answer_all<const N: usize>(
    ranks: &[u32],
    searches: impl Iterator<Item = Search>,
    places: &mut [u32],
    matches: impl Fn(&[u32], u32) -> u64,
) {
    for (Search { first, lmers, rank }, place) in searches.zip(places) {
        let matches =
            matches(&ranks[first..first + N], rank) & u64::MAX.wrapping_shr((lmers as u32).wrapping_neg());
        let is_found = (matches.count_ones() == 1) & (lmers <= N);
        *place = if is_found { matches.trailing_zeros() + 1 } else { 0 };
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512f,avx512bw,bmi1,bmi2,popcnt")]
fn avx512<const N: usize>(ranks: &[u32], searches: impl Iterator<Item = Search>, places: &mut [u32]) {
    use std::arch::x86_64::*;

    answer_all::<N>(ranks, searches, places, |ranks, rank| {
        let mut matches = 0;
        for &vector in ranks[..N].as_chunks::<16>().0.iter().rev() {
            let equal = _mm512_cmpeq_epi32_mask(bytemuck::cast(vector), _mm512_set1_epi32(rank as i32));
            matches = matches << 16 | u64::from(equal);
        }
        matches
    });
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
fn avx2<const N: usize>(ranks: &[u32], searches: impl Iterator<Item = Search>, places: &mut [u32]) {
    use std::arch::x86_64::*;

    answer_all::<N>(ranks, searches, places, |ranks, rank| {
        let mut matches = 0;
        for &vector in ranks[..N].as_chunks::<LANES>().0.iter().rev() {
            let equal = _mm256_cmpeq_epi32(bytemuck::cast(vector), _mm256_set1_epi32(rank as i32));
            matches = matches << LANES | _mm256_movemask_ps(_mm256_castsi256_ps(equal)) as u64;
        }
        matches
    });
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kmer::mix;

    #[test]
    fn the_chosen_kernel_and_its_twin_agree_with_a_naive_scan() {
        let ranks: Vec<u32> = (0..64).map(|at| (mix(at) % 50) as u32).collect();
        for (lmers, place) in (1..=64).flat_map(|lmers| (0..lmers).map(move |place| (lmers, place))) {
            let copies = ranks[..lmers].iter().filter(|&&rank| rank == ranks[place]).count();
            let expected = (copies == 1).then_some(place);
            assert_eq!(only_place(ranks.as_chunks().0, lmers, ranks[place]), expected);
            for most in [lmers, 48] {
                let mut found = [99];
                only_places(
                    &ranks,
                    most,
                    [Search { first: 0, lmers, rank: ranks[place] }].into_iter(),
                    &mut found,
                );
                assert_eq!((found[0] as usize).checked_sub(1), expected.filter(|_| lmers <= most));
            }
        }
    }
}
