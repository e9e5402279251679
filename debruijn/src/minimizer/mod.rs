//! Minimizers, and the partitions that they put junctions in.
//!
//! 1. A [`Ranking`] orders the l-mers, rarest first. `ranks` computes it along a sequence.
//! 2. A junction, which is a (k−1)-mer, has the least rank among its l-mers. `window` finds that at
//!    every position, and where it changes.
//! 3. An [`Order`] cuts the ranks into partitions of equal weight. Within a partition, the minimizer's
//!    `tag` sets the bucket.

mod order;
mod ranking;
mod ranks;
mod spacing;
pub(crate) mod window;

pub(crate) use order::tag;
pub use order::{Order, Partitioning};
pub use ranking::{LONGEST_MINIMIZER, Ordering, Ranking};
