//! Merging two neighbouring shards.

use super::interleave::interleave;
use super::resident::Resident;
use super::store::{Store, Writer};
use super::{Plan, Result, Shard};

/// Merges a shard with the one whose pieces follow its own, on so many `threads`.
///
/// The memory goes with the size of the one that is resident, and the time with that of the other.
pub fn merge<T: Store>(
    plan: &Plan,
    [first, second]: [Shard<T>; 2],
    is_first_resident: bool,
    threads: usize,
) -> Result<Shard<T>> {
    let (resident, streamed) = if is_first_resident { (&first, &second) } else { (&second, &first) };
    let bwt = Resident::load(resident)?;
    if plan.check_distinct {
        bwt.check_distinct(plan.shape.k, &streamed.text, false, threads)?;
    }
    let gaps = bwt.rank(streamed, if is_first_resident { first.symbol_counts.pieces } else { 0 }, threads)?;
    drop(bwt);
    let (rows, columns) = interleave([streamed, resident], &gaps, threads)?;
    let mut text = Writer::new(first.text);
    text.copy(&second.text)?;
    Ok(Shard {
        symbol_counts: first.symbol_counts.plus(second.symbol_counts),
        text: text.finish()?,
        rows,
        columns,
    })
}
