//! Why a file can't be opened as an index.

use std::io;

use super::NEWEST_VERSION;

/// What is wrong with an index file. The caller adds the path.
#[derive(Debug, thiserror::Error)]
pub enum Defect {
    /// The file could not be opened or mapped into memory.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The path names a pipe, a folder or a device.
    #[error("an index is mapped into memory, so it must be a regular file")]
    NotAFile,
    /// The file does not start with the magic number of an index.
    #[error("not an index (make one with `unitide index`, and do not compress it)")]
    Foreign,
    /// The file has this format version, which is newer than this program can read.
    #[error(
        "the index has format version {0}, and this unitide reads up to version {NEWEST_VERSION}: upgrade unitide"
    )]
    Newer(u64),
    /// The file is shorter than its header says.
    #[error("the index is cut off: it has {found} bytes and needs {expected}")]
    CutOff {
        /// The length in bytes that the file's header implies.
        expected: u64,
        /// The file's actual length in bytes.
        found: u64,
    },
    /// The file's bytes contradict its checksum or each other.
    #[error("the index is damaged: {0}")]
    Damaged(&'static str),
    /// The colours that are stored in the index cannot be read.
    #[error("in the index, {0}")]
    Colors(crate::color::Defect),
    /// The graph's runs of equally coloured k-mers, or the parts of its paths, are too many to number in 32 bits.
    #[error("the graph or its samples are too large for --paths")]
    TooLargeForPaths,
}
