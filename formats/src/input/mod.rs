//! Reading k-mers from users' files, in parallel and in bounded memory.
//!
//! 1. [`Inputs::open_list`] tells each file's compression and syntax from its content, and checks its
//!    start (`inspect`).
//! 2. [`Tasks`] divide the work: plain and BGZF files into ranges, other inputs not at all.
//! 3. A [`Reader`] decompresses its task (`decode`, `text`), and parses and packs it (`parse`,
//!    `kernel`) into [`Batch`]es. A range starts and ends at a `cut`.
//! 4. Idle threads share an input that cannot be divided, through [`Inputs::join_stream`]. Where
//!    there are many, a large gzip file gets threads of its own to `inflate` it.
//!
//! Over all tasks, every occurrence of a k-mer is in exactly one [`Run`].

pub(crate) mod bgzf;
mod cut;
mod decode;
mod error;
pub(crate) mod file;
pub(crate) mod finding;
pub(crate) mod gfa;
mod inflate;
mod inputs;
mod inspect;
mod kernel;
pub(crate) mod list_file;
mod lz4;
mod notice;
mod options;
mod parse;
mod path_list;
mod pipe;
mod reader;
mod sample;
pub(crate) mod seek;
mod span;
mod stream;
pub(crate) mod syntax;
mod task;
#[cfg(test)]
mod tests;
pub(crate) mod text;
mod window;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use self::error::{Cause, Error, shown_path};
pub use self::inputs::Inputs;
pub use self::kernel::pack;
pub use self::list_file::{append_list, read_bcalm_list};
pub use self::notice::{Notice, Notices};
pub use self::options::{Content, Inspection, Options};
pub use self::path_list::PathList;
pub use self::pipe::is_pipe;
pub use self::reader::Reader;
pub use self::task::{Task, Tasks};
pub use debruijn::batch::{BATCH_BASES, Batch, Place, Run};
pub use debruijn::shown::quoted;

/// The most input files.
pub const MAX_FILES: usize = 1_000_000;
/// The longest name of a record, where names are kept. The rest of a header has no limit.
pub const MAX_NAME: usize = 64 << 10;
/// The longest line of a k-mer list, other than a comment.
pub const MAX_LIST_LINE: usize = 4 << 10;
/// The most memory that a reader and its batch take, beside the decompressor's.
pub const READER_MEMORY: u64 = 1 << 20;

/// Locks a mutex even if it is poisoned: a thread that panics ends the run anyway.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
