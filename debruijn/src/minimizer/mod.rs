//! Minimizers, and the buckets that they put junctions in.
//!
//! 1. A [`Ranking`] orders the l-mers, rarest first.
//! 2. An [`Order`] cuts the ranks into buckets of equal weight, and maps each l-mer to its bucket.
//! 3. A junction, which is a (k−1)-mer, belongs to the least bucket among its l-mers. The `window`
//!    kernels find that for every position of a sequence.

mod order;
mod ranking;
pub(crate) mod window;

pub use order::{Layout, Order};
pub use ranking::{Ordering, Ranking};
