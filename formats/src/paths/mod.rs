//! The ways in which users name their files: lists of paths and tables of samples.

pub(crate) mod list_file;
mod path_list;
mod sample_table;

pub use self::list_file::{append_list, read_bcalm_list};
pub use self::path_list::PathList;
pub use self::sample_table::SampleTable;

/// The most input files.
pub const MAX_FILES: usize = 1_000_000;
