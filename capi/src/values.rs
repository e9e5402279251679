//! The C functions that ask about an index's colours and k-mer counts.

use std::ffi::{c_char, c_int};

use unitide::index::{Denominator, MatchRule};
use unitide::{Colors, Index};

use crate::{BAD_ARGUMENT, Failure, arguments, guard, null, store};

const OF_FOUND: c_int = 0;
const OF_ALL: c_int = 1;

fn colors(index: Option<&Index>) -> Result<Colors, Failure> {
    let colors = index.ok_or_else(|| null("index"))?.colors();
    colors.ok_or_else(|| Failure(BAD_ARGUMENT, "the index has no colours".into()))
}

#[unsafe(no_mangle)]
pub extern "C" fn unitide_has_counts(index: Option<&Index>) -> c_int {
    index.is_some_and(|index| index.layout().counts).into()
}

#[unsafe(no_mangle)]
pub extern "C" fn unitide_sample_count(index: Option<&Index>) -> usize {
    colors(index).map_or(0, |colors| colors.samples())
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn unitide_count(index: Option<&Index>, kmer: *const c_char, count: *mut u32) -> c_int {
    guard(|| {
        // SAFETY: `kmer` is null or has k letters.
        let (index, kmer) = unsafe { arguments(index, kmer, 1) }?;
        let found = index.count(kmer)?;
        // SAFETY: `count` is null or has room for a count.
        unsafe { store(count, 0, found.unwrap_or(0)) }.ok_or_else(|| null("count"))?;
        Ok(found.is_some().into())
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn unitide_sample_name(
    index: Option<&Index>,
    sample: usize,
    name: *mut c_char,
    room: usize,
) -> c_int {
    guard(|| {
        let colors = colors(index)?;
        let whole = colors
            .name(sample)
            .ok_or_else(|| Failure(BAD_ARGUMENT, format!("there is no sample {sample}")))?;
        let fitting = whole.bytes().take(room.saturating_sub(1));
        for (slot, byte) in fitting.chain([0]).take(room).enumerate() {
            // SAFETY: `name` is null or has `room` bytes.
            unsafe { store(name.cast(), slot, byte) }.ok_or_else(|| null("name"))?;
        }
        Ok(whole.len().try_into().unwrap_or(c_int::MAX))
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn unitide_colors(
    index: Option<&Index>,
    kmer: *const c_char,
    samples: *mut u32,
) -> c_int {
    guard(|| {
        let colors = colors(index)?;
        // SAFETY: `kmer` is null or has k letters.
        let (index, kmer) = unsafe { arguments(index, kmer, 1) }?;
        let members = index.set(kmer)?.and_then(|set| colors.set(set)).unwrap_or_default();
        for (slot, &sample) in members.iter().enumerate() {
            // SAFETY: `samples` is null or has room for every sample.
            unsafe { store(samples, slot, sample as u32) };
        }
        Ok(members.len() as c_int)
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn unitide_pseudoalign(
    index: Option<&Index>,
    sequence: *const c_char,
    length: usize,
    threshold: f64,
    of: c_int,
    samples: *mut u32,
    hits: *mut u64,
) -> c_int {
    guard(|| {
        let index = index.ok_or_else(|| null("index"))?;
        let mut rule = MatchRule::default();
        rule.threshold = threshold;
        rule.of = match of {
            OF_FOUND => Denominator::Found,
            OF_ALL => Denominator::All,
            _ => return Err(Failure(BAD_ARGUMENT, "`of` must be UNITIDE_OF_FOUND or UNITIDE_OF_ALL".into())),
        };
        // SAFETY: `sequence` is null or has `length` letters.
        let matches = index.matches(unsafe { crate::letters(sequence, Some(length), "sequence") }?, rule)?;
        for (slot, &(sample, kmers)) in matches.samples.iter().enumerate() {
            // SAFETY: each of `samples` and `hits` is null or has room for every sample.
            unsafe {
                store(samples, slot, sample as u32);
                store(hits, slot, kmers);
            }
        }
        Ok(matches.samples.len() as c_int)
    })
}
