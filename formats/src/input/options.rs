//! How inputs are to be read.

use crate::notice::Notices;

/// How to interpret an input file whose text could be read as sequences, as k-mer counts or as a graph.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Content {
    /// The kind of content is detected from the start of each file.
    #[default]
    Auto,
    /// The files hold sequences, and record names are never taken for counts.
    Sequences,
    /// The files hold k-mers with their counts.
    Kmers,
    /// The files are graphs, and each k-mer adds the count that the file stores for it.
    Graph,
    /// A graph file with counts and the requested k is read for its k-mer counts. Other files' content is detected.
    GraphIfCounted,
}

/// The options for reading input files of sequences or k-mers.
#[derive(Clone)]
pub struct Options {
    /// The k-mer length.
    pub k: usize,
    /// Whether batches include the name of each record, and the position in its record of each run of bases.
    pub names: bool,
    /// Whether parsed batches keep each record's header, letters and qualities. Record names must then be kept too.
    pub text: bool,
    /// Whether the kept text of a record is only its sequence letters, with no header and no qualities.
    pub only_letters: bool,
    /// The most memory that one open decompressor may take.
    pub decoder_memory: u64,
    /// Whether a table whose first column holds sequences is read, with each sequence as its own name.
    pub sequence_tables: bool,
    /// The most bytes in a record's name. A longer name is an error.
    pub longest_name: usize,
    /// Whether the files hold sequences, k-mer counts or graphs.
    pub content: Content,
    /// The callback that receives notes and warnings about how a file was read.
    pub notices: Notices,
    /// The threads and memory for checking the start of each file before the main reading.
    pub inspection: Inspection,
}

impl Options {
    /// The default options for k-mers of length `k`: record names are dropped, and decompressors have no memory limit.
    pub fn new(k: usize) -> Self {
        Self {
            k,
            names: false,
            text: false,
            only_letters: false,
            decoder_memory: u64::MAX,
            sequence_tables: false,
            longest_name: super::MAX_NAME,
            content: Content::Auto,
            notices: Notices::default(),
            inspection: Inspection::default(),
        }
    }

    /// These options, changed so that batches give each record's name and all its letters through `Batch::letters`.
    pub fn with_letters(self) -> Self {
        Self { names: true, text: true, only_letters: true, ..self }
    }
}

/// The resources for checking the start of every input file before the main reading.
#[derive(Clone, Copy, Debug)]
pub struct Inspection {
    /// The most threads that check files at once.
    pub threads: usize,
    /// The bytes of memory for all threads that check input files. Files that exceed a thread's share go one at a time.
    pub memory: u64,
    /// Whether this process reports warnings from checking the input files. In a multi-process run, only one should.
    pub tells: bool,
}

impl Default for Inspection {
    fn default() -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Self { threads: cores.min(4), memory: 8 << 20, tells: true }
    }
}
