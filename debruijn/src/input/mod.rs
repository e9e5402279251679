//! Reading k-mers from users' files, in parallel and in bounded memory.
//!
//! 1. [`Inputs::open`] tells each file's compression and format from its content, and checks its start.
//! 2. [`Inputs::tasks`] divides the work: plain and BGZF files into ranges, other inputs not at all.
//! 3. A [`Reader`] decompresses its task (`decode`, `text`), and parses and packs it (`parse`,
//!    `kernel`) into [`Batch`]es. A range starts and ends at a `cut`.
//! 4. Idle threads share an input that cannot be divided, through [`Inputs::join_stream`]. Where
//!    there are many, a large gzip file gets threads of its own to `inflate` it.
//!
//! Over all tasks, every occurrence of a k-mer is in exactly one [`Run`].

mod batch;
mod cut;
mod decode;
mod error;
mod file;
pub(crate) mod format;
mod inflate;
mod kernel;
mod notice;
mod parse;
mod paths;
mod reader;
mod sample;
mod span;
mod stream;
#[cfg(test)]
mod tests;
pub(crate) mod text;
mod window;

use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

pub use self::batch::{BATCH_BASES, Batch, Place, Run};
pub use self::error::{Cause, Error, quoted, shown_path};
use self::file::Input;
pub use self::file::{Fingerprint, is_pipe};
pub use self::kernel::pack;
pub use self::notice::{Notice, Notices};
pub use self::paths::read_list;
pub use self::reader::{Reader, Task};
use self::stream::Stream;

/// The most input files.
pub const MAX_FILES: usize = 1_000_000;
/// The longest name of a record, where names are kept. The rest of a header has no limit.
pub const MAX_NAME: usize = 64 << 10;
/// The longest line of a k-mer list, other than a comment.
pub const MAX_LIST_LINE: usize = 4 << 10;
/// The most memory that a reader and its batch take, beside the decompressor's.
pub const READER_MEMORY: u64 = 1 << 20;

/// What a file holds, where its content could be either.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Content {
    /// It is told from the start of the file.
    #[default]
    Auto,
    /// Sequences, whose names mean nothing.
    Sequences,
    /// K-mers with their counts.
    Kmers,
}

/// How to read.
#[derive(Clone, Debug)]
pub struct Options {
    /// The k-mer length.
    pub k: usize,
    /// Whether batches tell the names of records and the places of runs.
    pub names: bool,
    /// The most memory that one open decompressor may take.
    pub decoder_memory: u64,
    /// The threads that will read.
    pub threads: usize,
    /// What the files hold.
    pub content: Content,
    /// Who is told how a file was read.
    pub notices: Notices,
}

impl Options {
    /// No names, no limit on memory, one thread.
    pub fn new(k: usize) -> Self {
        Self {
            k,
            names: false,
            decoder_memory: u64::MAX,
            threads: 1,
            content: Content::Auto,
            notices: Notices::default(),
        }
    }
}

/// The inputs of a run, shared by the workers of a process.
pub struct Inputs {
    inputs: Vec<Arc<Input>>,
    options: Options,
    /// How many of them must be read from their start.
    undivided: usize,
    /// The streams that readers have open.
    streams: Mutex<Vec<Weak<Stream>>>,
}

impl Inputs {
    /// Checks the start of every file, and keeps none open. Pipes are not touched until they are read.
    pub fn open(paths: &[PathBuf], options: Options) -> Result<Self, Error> {
        if let Some(path) = paths.get(MAX_FILES) {
            return Err(Error::new(path, Cause::TooManyFiles(MAX_FILES)));
        }
        let mut pipes = std::collections::HashSet::new();
        let mut inputs = Vec::with_capacity(paths.len());
        for path in paths {
            let input = Input::open(path, &options)?;
            let name = if path.as_os_str() == "-" { Path::new("/dev/stdin") } else { path };
            if input.is_pipe() && name != "/dev/null" && !pipes.insert(name) {
                return Err(Error::new(path, Cause::PipeTwice));
            }
            inputs.push(Arc::new(input));
        }
        let undivided = inputs.iter().filter(|input| input.layout.is_none()).count();
        Ok(Self { inputs, options, undivided, streams: Mutex::default() })
    }

    /// The k-mer length.
    pub fn k(&self) -> usize {
        self.options.k
    }

    /// What the hungriest decompressor needs, going by the first members. A pipe counts as gzip
    /// until it has been sampled.
    pub fn decoder_memory(&self) -> u64 {
        self.inputs.iter().map(|input| input.decoder_memory.load(Ordering::Relaxed)).max().unwrap_or(0)
    }

    /// The input that needs [`Self::decoder_memory`].
    pub fn hungriest(&self) -> Option<&Path> {
        let input = self.inputs.iter().max_by_key(|input| input.decoder_memory.load(Ordering::Relaxed))?;
        Some(&input.path)
    }

    /// Sets the most memory that one open decompressor may take.
    pub fn set_decoder_memory(&mut self, bytes: u64) {
        self.options.decoder_memory = bytes;
    }

    /// Sets the number of threads that will read.
    pub fn set_threads(&mut self, threads: usize) {
        self.options.threads = threads;
    }

    /// Whether some file is FASTQ, and so holds reads however long its records are.
    pub fn has_reads(&self) -> bool {
        self.inputs.iter().any(|input| input.is_fastq)
    }

    /// Roughly how many bases there are, unless there is a pipe.
    pub fn estimated_bases(&self) -> Option<u64> {
        self.inputs.iter().map(|input| (!input.is_pipe()).then_some(input.estimated_bases)).sum()
    }

    /// The stored size of all inputs, unless there is a pipe. The batches' `bytes_read` add up to it.
    pub fn total_bytes(&self) -> Option<u64> {
        self.inputs.iter().map(|input| (!input.is_pipe()).then_some(input.size)).sum()
    }

    /// What identifies each input.
    pub fn fingerprint(&self) -> Vec<Fingerprint> {
        self.inputs.iter().map(|input| input.fingerprint()).collect()
    }

    /// The work, in input order, in ranges of about `bytes` where a file allows them.
    pub fn tasks(&self, bytes: u64) -> Vec<Task> {
        let mut tasks = Vec::new();
        for (index, input) in self.inputs.iter().enumerate() {
            // No cut may fall among the comments before the first record.
            let ranges = match input.layout {
                Some(layout) if layout.preamble < bytes / 2 || layout.preamble == 0 => {
                    input.size.div_ceil(bytes.max(1)).max(1)
                }
                _ => 1,
            };
            let offset =
                |range: u64| (u128::from(input.size) * u128::from(range) / u128::from(ranges)) as u64;
            tasks.extend((0..ranges).map(|range| Task {
                input: index as u32,
                start: offset(range),
                end: offset(range + 1),
                is_pipe: input.is_pipe(),
            }));
        }
        tasks
    }

    /// One task for each input, in order.
    pub fn whole_files(&self) -> Vec<Task> {
        self.tasks(u64::MAX)
    }

    /// Starts a task of these inputs.
    pub fn reader(&self, task: &Task) -> Result<Reader, Error> {
        let input = &self.inputs[task.input()];
        if let Some(layout) = input.layout.filter(|_| task.bytes() < input.size) {
            return Reader::range(input, layout, task, &self.options);
        }
        let (mut text, format) = input.text(&self.options)?;
        if let Some(threads) = inflate::threads(input.size, self.undivided, &self.options) {
            text.decoder_mut().inflate_ahead(&input.path, input.size, threads);
        }
        let stream = Arc::new(Stream::new(input.path.clone(), text, format, &self.options));
        if !self.options.names {
            let mut streams = lock(&self.streams);
            streams.retain(|stream| stream.strong_count() > 0);
            streams.push(Arc::downgrade(&stream));
        }
        Ok(Reader::stream(stream))
    }

    /// For an idle thread, a share of the open stream that has the fewest readers.
    ///
    /// A task is complete only once all who share it have dealt with their last batches.
    pub fn join_stream(&self) -> Option<Reader> {
        let streams = lock(&self.streams);
        let open = streams.iter().filter_map(Weak::upgrade).filter(|stream| !stream.has_ended());
        open.min_by_key(Arc::strong_count).map(Reader::stream)
    }
}

/// A thread that panics ends the run, so what it left behind does not matter.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
