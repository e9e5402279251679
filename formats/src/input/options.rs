//! How inputs are to be read.

use crate::notice::Notices;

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
    /// Graphs, each of whose k-mers adds its stored count.
    Graph,
    /// As `Graph` for a file that is a graph of this k with counts, and as `Auto` for any other file.
    GraphIfCounted,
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
    /// Whether a table whose first column holds sequences is read, with each sequence as its own name.
    pub sequence_tables: bool,
    /// What the files hold.
    pub content: Content,
    /// Who is told how a file was read.
    pub notices: Notices,
    /// How the files are checked before they are read.
    pub inspection: Inspection,
}

impl Options {
    /// The options for k-mers of length `k`, with no names and no limit on memory.
    pub fn new(k: usize) -> Self {
        Self {
            k,
            names: false,
            decoder_memory: u64::MAX,
            sequence_tables: false,
            content: Content::Auto,
            notices: Notices::default(),
            inspection: Inspection::default(),
        }
    }
}

/// What the check of every file's start may use.
#[derive(Clone, Copy, Debug)]
pub struct Inspection {
    /// The most threads.
    pub threads: usize,
    /// The memory of all threads together. Files that need more than a thread's share take turns.
    pub memory: u64,
    /// Whether its findings are told. Of several processes that check the same files, only one should.
    pub tells: bool,
}

impl Default for Inspection {
    fn default() -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Self { threads: cores.min(4), memory: 8 << 20, tells: true }
    }
}
