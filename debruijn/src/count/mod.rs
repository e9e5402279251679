//! Counting and compacting one bucket.
//!
//! 1. `merge` adds up equal super-k-mers.
//! 2. `lone` takes out those that meet no other, which are fragments as they stand.
//! 3. `table` counts the rest by junction: each has eight counters, for the k-mers that enter and leave
//!    it. That takes one probe a position, and puts side by side all that a join depends on. `visits`
//!    lists the junctions for it.
//! 4. `solid` applies the cut-offs and the join rule.
//! 5. `walk` follows the joins, and gives fragments.
//!
//! A bucket whose junctions do not fit is cut into smaller ones by `split`. In a build with
//! samples, `colored` takes the place of the first two steps and of the cut-offs.

mod colored;
mod counter;
mod lone;
mod merge;
mod sizing;
mod solid;
mod split;
mod table;
#[cfg(test)]
mod tests;
mod visits;
mod walk;

pub use colored::{SetSink, colored_counter};
pub use counter::{Counter, counter};
pub use merge::{Merge, merger};
pub use solid::{Histogram, Rule};
