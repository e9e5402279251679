//! Stores the count of each k-mer, by k-mer id, in a code of a few bits with an escape for rare counts.
//!
//! The first *level* has a fixed-width code for every k-mer, and a table from codes to the most common counts. The code
//! of all ones is an *escape*: the count is in the next level, which has a code for each escaped k-mer. The last level
//! holds plain counts. Codes lie in *groups* of 64, with one word for each bit of the code.

use std::ops::Range;

use crate::cpu::{accelerated, prefetch};

/// The most tables from short codes to k-mer counts. A count that one table lacks is coded by the next, or plainly.
const MOST_TABLES: usize = 3;
const WIDEST_CODE: u32 = 8;

/// Only k-mer counts below this limit can get a short code in a lookup table.
const LISTED: usize = 4096;

/// A k-mer count too rare for a short code is stored in a later array, and an escape code takes its place. To find it
/// there, the number of escape codes so far is recorded once every `64 * RANK_GROUPS` codes.
const RANK_GROUPS: usize = 8;

/// The size of one of the arrays of fixed-width codes that store k-mer counts: bits per code, and number of codes.
type Size = [u64; 2];

/// The 64-bit words that all k-mer counts take, with header and lookup tables. Common counts get short codes in a first
/// array, and rarer ones go to later arrays. `levels` has each array's bits per code and number of codes.
fn words_of(levels: &[Size]) -> u64 {
    let codes = levels.iter().map(|&[width, len]| len.div_ceil(64) * width);
    let tables = levels[..levels.len() - 1].iter().map(|&[width, _]| (1 << width) - 1);
    1 + 2 * levels.len() as u64 + codes.chain(tables).sum::<u64>()
}

/// The choice of code widths that stores given k-mer counts in the least space.
pub struct Coding {
    levels: Vec<Size>,
    /// The k-mer count values that may get a short code, most frequent first.
    common: Vec<u64>,
    /// For each k-mer count value, its position when the values are ordered from most to least frequent.
    places: Vec<u32>,
}

impl Coding {
    pub fn new<E>(counts: impl Iterator<Item = Result<u32, E>>) -> Result<Self, E> {
        let mut histogram = vec![0u64; LISTED];
        let mut all = 0;
        let mut greatest = 1;
        for count in counts {
            let count = count?;
            histogram.get_mut(count as usize).into_iter().for_each(|kmers| *kmers += 1);
            all += 1;
            greatest = count.max(greatest);
        }
        let mut common = Vec::from_iter(0..LISTED as u64);
        common.sort_by_key(|&count| std::cmp::Reverse(histogram[count as usize]));
        let mut places = vec![0; LISTED];
        (0..).zip(&common).for_each(|(place, &count)| places[count as usize] = place);
        let levels_of = |widths: &[u32]| {
            let mut kmers = common.iter().map(|&count| histogram[count as usize]);
            let mut left = all;
            let mut levels = Vec::new();
            for &width in widths {
                levels.push([width.into(), left]);
                left -= kmers.by_ref().take((1 << width) - 1).sum::<u64>();
            }
            levels.push([u64::from(greatest.ilog2() + 1), left]);
            levels
        };
        let choices = (0..=MOST_TABLES as u32).flat_map(|tables| {
            let widths = move |choice: u32| {
                (0..tables).map(move |level| choice / WIDEST_CODE.pow(level) % WIDEST_CODE + 1)
            };
            (0..WIDEST_CODE.pow(tables)).map(move |choice| widths(choice).collect::<Vec<_>>())
        });
        let levels = choices.map(|widths| levels_of(&widths)).min_by_key(|levels| words_of(levels));
        Ok(Self { levels: levels.unwrap_or_default(), common, places })
    }

    pub fn bytes(&self) -> u64 {
        8 * words_of(&self.levels)
    }

    /// Passes the encoded counts to `emit`. Each call of `counts` must start a new pass over the counts in id order.
    pub fn write<E, Next: FnMut() -> Result<u32, E>>(
        &self,
        counts: impl Fn() -> Next,
        mut emit: impl FnMut(&[u64]) -> Result<(), E>,
    ) -> Result<(), E> {
        emit(&[self.levels.len() as u64])?;
        emit(self.levels.as_flattened())?;
        let mut earlier = 0;
        for (number, &[width, len]) in self.levels.iter().enumerate() {
            let is_last = number + 1 == self.levels.len();
            let escape = if is_last { 0 } else { (1 << width) - 1 };
            emit(&self.common[earlier as usize..][..escape as usize])?;
            let mut next = counts();
            for first in (0..len).step_by(64) {
                let group = &mut [0; u32::BITS as usize][..width as usize];
                let mut filled = 0;
                while filled < (len - first).min(64) {
                    let count = next()?;
                    let place = self.places.get(count as usize).copied().unwrap_or(u32::MAX);
                    let Some(place) = place.checked_sub(earlier) else { continue };
                    let code = u64::from(if is_last { count } else { place.min(escape) });
                    (0..).zip(&mut *group).for_each(|(bit, word)| *word |= (code >> bit & 1) << filled);
                    filled += 1;
                }
                emit(group)?;
            }
            earlier += escape;
        }
        Ok(())
    }
}

/// Where one array of fixed-width codes for k-mer counts, and the table that decodes it, lie in the stored words.
#[derive(Debug)]
struct Level {
    width: usize,
    /// The range of stored words that maps short codes to k-mer counts. It is empty if the codes are plain counts.
    table: Range<usize>,
    groups: usize,
    /// Running totals of codes that mean "this k-mer's count is stored elsewhere", one per 64 × `RANK_GROUPS` codes.
    ranks: Vec<u64>,
}

impl Level {
    #[inline(always)]
    fn group<'a>(&self, words: &'a [u64], group: usize) -> &'a [u64] {
        &words[self.groups + group * self.width..][..self.width]
    }

    /// A mask of the 64 k-mers in `group`, set where a k-mer's count is too rare for this array and is in the next one.
    #[inline(always)]
    fn escapes(&self, words: &[u64], group: usize) -> u64 {
        self.group(words, group).iter().fold(u64::MAX, |escapes, word| escapes & word)
    }
}

/// The layout of an index's encoded k-mer counts. It is made only after checking that every k-mer id has a count.
#[derive(Debug)]
pub struct Levels(Vec<Level>);

impl Levels {
    /// Reads the layout of the encoded counts in `words`. Returns `None` unless they hold exactly `kmers` counts.
    pub fn scan(words: &[u64], kmers: u64) -> Option<Self> {
        let count =
            usize::try_from(*words.first()?).ok().filter(|count| (1..=MOST_TABLES + 1).contains(count))?;
        let mut end = 1 + 2 * count;
        let mut left = kmers;
        let mut levels = Vec::new();
        for (number, &[width, len]) in words.get(1..end)?.as_chunks().0.iter().enumerate() {
            let is_last = number + 1 == count;
            let widest = if is_last { u32::BITS } else { WIDEST_CODE };
            (len == left && (1..=widest.into()).contains(&width)).then_some(())?;
            let table = end..end + if is_last { 0 } else { (1 << width) - 1 };
            let groups = len.div_ceil(64) as usize;
            let mut level = Level { width: width as usize, groups: table.end, table, ranks: Vec::new() };
            end = Some(level.groups + groups * level.width).filter(|&end| end <= words.len())?;
            words[level.table.clone()].iter().all(|&count| count <= u32::MAX.into()).then_some(())?;
            left = 0;
            accelerated!(|| {
                for group in 0..if is_last { 0 } else { groups } {
                    level.ranks.extend(group.is_multiple_of(RANK_GROUPS).then_some(left));
                    left += u64::from(level.escapes(words, group).count_ones());
                }
            });
            level.ranks.shrink_to_fit();
            levels.push(level);
        }
        (end == words.len()).then_some(Self(levels))
    }

    pub fn bytes(&self) -> usize {
        self.0.iter().map(|level| size_of_val(&level.ranks[..])).sum()
    }

    /// The count of the k-mer with this `id`. `words` must be those that [`scan`](Self::scan) read.
    #[inline(always)]
    pub fn count(&self, words: &[u64], id: u64) -> u32 {
        let mut place = id as usize;
        let mut code = 0;
        for level in &self.0 {
            let group = place / 64;
            code =
                level.group(words, group).iter().rfold(0, |code, word| code << 1 | word >> (place % 64) & 1);
            if let Some(&count) = words[level.table.clone()].get(code as usize) {
                return count as u32;
            } else if let Some(&rank) = level.ranks.get(group / RANK_GROUPS) {
                let whole = (group - group % RANK_GROUPS..group)
                    .map(|group| level.escapes(words, group).count_ones());
                let own = level.escapes(words, group) & !(u64::MAX << (place % 64));
                place = rank as usize + (whole.sum::<u32>() + own.count_ones()) as usize;
            }
        }
        code as u32
    }

    #[inline(always)]
    pub fn prefetch(&self, words: &[u64], id: u64) {
        prefetch(words, self.0[0].groups + id as usize / 64 * self.0[0].width);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn coded(counts: &[u32]) -> Vec<u64> {
        let coding = Coding::new(counts.iter().copied().map(Ok::<_, ()>)).unwrap();
        let mut words = Vec::new();
        let start = || {
            let mut counts = counts.iter();
            move || counts.next().copied().ok_or(())
        };
        coding
            .write(start, |more| {
                std::io::Write::write_all(&mut words, bytemuck::cast_slice(more)).map_err(drop)
            })
            .unwrap();
        assert_eq!(words.len() as u64, coding.bytes());
        words.chunks(8).map(bytemuck::pod_read_unaligned).collect()
    }

    proptest! {
        #[test]
        fn counts_of_any_spread_are_read_back(
            counts in prop::collection::vec(prop_oneof![40 => 0..3u32, 8 => 0..20u32, 2 => 0..5000u32, 1 => any::<u32>()], 0..4000),
            shift in prop_oneof![Just(0), 0..32],
        ) {
            let counts: Vec<u32> = counts.iter().map(|count| count >> shift).collect();
            let words = coded(&counts);
            let levels = Levels::scan(&words, counts.len() as u64).unwrap();
            prop_assert!((0..).zip(&counts).all(|(id, &count)| levels.count(&words, id) == count));
            prop_assert!(Levels::scan(&words, counts.len() as u64 + 1).is_none());
        }
    }

    #[test]
    fn a_count_that_is_nearly_always_the_same_takes_about_a_bit() {
        let counts: Vec<u32> = (0..64_000).map(|id| if id % 100 == 0 { id } else { 7 }).collect();
        assert!(coded(&counts).len() < 1200);
    }
}
