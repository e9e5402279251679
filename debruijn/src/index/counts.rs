//! Each k-mer's count, by its id, in a few bits with an escape.
//!
//! The first *level* has a code of a fixed width for every k-mer. Its table turns a code into one of the most
//! common counts. The code of all ones says that the count is in the next level, which has a code for each
//! such k-mer. The last level holds counts as they are. Codes lie in *groups* of 64, with a word for each bit.

use std::ops::Range;

use super::machine::{accelerated, prefetch};

/// The most levels that have a table, and their widest code.
const MOST_TABLES: usize = 3;
const WIDEST_CODE: u32 = 8;

/// Only counts below this are put in a table.
const LISTED: usize = 4096;

/// The groups from one stored number of escapes to the next.
const RANK_GROUPS: usize = 8;

/// How often each count occurs.
pub struct Histogram {
    listed: Vec<u64>,
    all: u64,
    greatest: u32,
}

impl Histogram {
    pub fn new() -> Self {
        Self { listed: vec![0; LISTED], all: 0, greatest: 0 }
    }

    #[inline]
    pub fn add(&mut self, count: u32) {
        self.listed.get_mut(count as usize).into_iter().for_each(|kmers| *kmers += 1);
        self.all += 1;
        self.greatest = self.greatest.max(count);
    }
}

/// The bits of a level's codes, and how many codes it has.
type Size = [u64; 2];

/// The words of the tables and the codes of some levels.
fn words_of(levels: &[Size]) -> u64 {
    let codes = levels.iter().map(|&[width, len]| len.div_ceil(64) * width);
    let tables = levels[..levels.len() - 1].iter().map(|&[width, _]| (1 << width) - 1);
    1 + 2 * levels.len() as u64 + codes.chain(tables).sum::<u64>()
}

/// The levels that hold some counts in the fewest words.
pub struct Coding {
    levels: Vec<Size>,
    /// The counts below [`LISTED`], most common first, and the place of each among them.
    common: Vec<u64>,
    places: Vec<u32>,
}

impl Coding {
    pub fn new(histogram: &Histogram) -> Self {
        let mut common = Vec::from_iter(0..LISTED as u64);
        common.sort_by_key(|&count| std::cmp::Reverse(histogram.listed[count as usize]));
        let mut places = vec![0; LISTED];
        (0..).zip(&common).for_each(|(place, &count)| places[count as usize] = place);
        let levels_of = |widths: &[u32]| {
            let mut kmers = common.iter().map(|&count| histogram.listed[count as usize]);
            let mut left = histogram.all;
            let mut levels = Vec::new();
            for &width in widths {
                levels.push([width.into(), left]);
                left -= kmers.by_ref().take((1 << width) - 1).sum::<u64>();
            }
            levels.push([u64::from(histogram.greatest.max(1).ilog2() + 1), left]);
            levels
        };
        let choices = (0..=MOST_TABLES as u32).flat_map(|tables| {
            let widths = move |choice: u32| {
                (0..tables).map(move |level| choice / WIDEST_CODE.pow(level) % WIDEST_CODE + 1)
            };
            (0..WIDEST_CODE.pow(tables)).map(move |choice| widths(choice).collect::<Vec<_>>())
        });
        let levels = choices.map(|widths| levels_of(&widths)).min_by_key(|levels| words_of(levels));
        Self { levels: levels.unwrap_or_default(), common, places }
    }

    /// The bytes of the section.
    pub fn bytes(&self) -> u64 {
        8 * words_of(&self.levels)
    }

    /// Gives `emit` the words of the section. Each call of `counts` starts on the counts in order of their ids.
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

/// Where a level lies among the words of the section.
#[derive(Debug)]
struct Level {
    width: usize,
    /// It is empty for the last level.
    table: Range<usize>,
    groups: usize,
    /// The escapes before every [`RANK_GROUPS`] groups.
    ranks: Vec<u64>,
}

impl Level {
    #[inline(always)]
    fn group<'a>(&self, words: &'a [u64], group: usize) -> &'a [u64] {
        &words[self.groups + group * self.width..][..self.width]
    }

    /// A bit for each escape in a group.
    #[inline(always)]
    fn escapes(&self, words: &[u64], group: usize) -> u64 {
        self.group(words, group).iter().fold(u64::MAX, |escapes, word| escapes & word)
    }
}

/// The levels of a section of counts. Having them proves that every id has a count.
#[derive(Debug)]
pub struct Levels(Vec<Level>);

impl Levels {
    /// Reads through `words`, and gives `None` unless they are the counts of so many `kmers`.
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
            accelerated(
                #[inline(always)]
                || {
                    for group in 0..if is_last { 0 } else { groups } {
                        level.ranks.extend(group.is_multiple_of(RANK_GROUPS).then_some(left));
                        left += u64::from(level.escapes(words, group).count_ones());
                    }
                },
            );
            level.ranks.shrink_to_fit();
            levels.push(level);
        }
        (end == words.len()).then_some(Self(levels))
    }

    /// The memory that they take.
    pub fn bytes(&self) -> usize {
        self.0.iter().map(|level| size_of_val(&level.ranks[..])).sum()
    }

    /// The count of a k-mer in the `words` that were scanned.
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

    /// Starts loading the first code of a k-mer.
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
        let mut histogram = Histogram::new();
        counts.iter().for_each(|&count| histogram.add(count));
        let coding = Coding::new(&histogram);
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
