//! Where records wait when they outgrow memory: the scratch folder, bins of records, and their sorting.

mod record;
mod scratch;
mod sort;
mod spool;

pub use record::{Bytes, Keyed, Record, Records, Unkeyed, range_of, records};
pub use scratch::{FileState, Scratch, ScratchFile};
pub use sort::Sorter;
pub(crate) use spool::BLOCK;
pub use spool::{Bin, Spool};
