//! Why a file can't be opened as an index.

use std::io;

use super::NEWEST_VERSION;

/// What is wrong with an index file. The caller adds the path.
#[derive(Debug, thiserror::Error)]
pub enum Defect {
    /// It could not be opened or mapped.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// It is a pipe, a folder or a device.
    #[error("an index is mapped into memory, so it must be a regular file")]
    NotAFile,
    /// It does not start with the magic number.
    #[error("not an index (make one with `unitide index`, and do not compress it)")]
    Foreign,
    /// Its format is of a later version.
    #[error(
        "the index has format version {0}, and this unitide reads up to version {NEWEST_VERSION}: upgrade unitide"
    )]
    Newer(u64),
    /// It ends early.
    #[error("the index is cut off: it has {found} bytes and needs {expected}")]
    CutOff {
        /// The length that its header implies.
        expected: u64,
        /// Its length.
        found: u64,
    },
    /// Its bytes contradict its checksum or each other.
    #[error("the index is damaged: {0}")]
    Damaged(&'static str),
    /// The colours that it holds cannot be read.
    #[error("in the index, {0}")]
    Colors(crate::color::Defect),
}
