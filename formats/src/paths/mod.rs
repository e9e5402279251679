//! The ways in which users name their files: folders, lists of paths and tables of samples.

mod folders;
pub(crate) mod list_file;
mod path_list;
mod table;

pub use self::folders::{expand_folders, is_sequence_name};
pub use self::list_file::{append_list, read_bcalm_list};
pub use self::path_list::PathList;
pub use self::table::{SampleTable, TableBuilder};

/// The largest number of input files that a run accepts.
pub const MAX_FILES: usize = 1_000_000;
