//! One input: the few bytes that are kept of it for a whole run, and what its readers need.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use crate::finding::{FindingLog, Findings};
use crate::input::Options;
use crate::input::part::Parts;
use crate::input::pipe::Pipe;
use crate::input::syntax::{HEAD, Syntax};
use crate::text::window::ByteStream;
use crate::text::{BUFFER, open_stream};
use crate::{Cause, Error};

/// What it takes to read a file from its middle.
#[derive(Clone, Copy)]
pub struct RangeAccess {
    pub syntax: Syntax,
    pub bgzf: bool,
    /// The length of the blank lines and comments before the first record.
    pub preamble: u32,
}

/// What is kept of each input. A run may have a million of these.
#[derive(Clone, Copy, Default)]
pub struct Entry {
    /// The stored size; 0 for a pipe.
    pub size: u64,
    /// `None` if the input has to be read from its start.
    pub access: Option<RangeAccess>,
    pub is_pipe: bool,
    /// Whether it is a file of FASTQ.
    pub is_fastq: bool,
    /// Whether it is in another format, which is converted to FASTA or FASTQ.
    pub is_converted: bool,
    pub is_archive: bool,
    /// Whether all of its text is shorter than [`HEAD`].
    pub is_short: bool,
    /// What its start showed.
    pub findings: Findings,
}

/// An input that is about to be read.
#[derive(Clone)]
pub struct Input {
    /// Its number among the inputs.
    pub index: usize,
    pub path: PathBuf,
    pub entry: Entry,
    pub pipe: Option<Pipe>,
    pub options: Options,
    pub log: Arc<FindingLog>,
    /// The inputs that have turned out to hold FASTQ, though their entries do not say so.
    pub late_fastq: Arc<Mutex<BTreeSet<usize>>>,
}

impl Input {
    /// Opens the input for its one reader.
    pub fn parts(&self) -> Result<Parts, Error> {
        let stream = self.pipe.as_ref().map_or_else(|| open_stream(&self.path), |pipe| pipe.take(&self.path));
        self.parts_of(stream, self.options.decoder_memory)
    }

    /// Opens the input for a sample of its bases. What the sample takes from a pipe is kept for the reader.
    pub fn sample_parts(&self) -> Result<Parts, Error> {
        let stream =
            self.pipe.as_ref().map_or_else(|| open_stream(&self.path), |pipe| pipe.sample(&self.path));
        self.parts_of(stream, u64::MAX)
    }

    /// Tells the user any of `findings` that are new for this input.
    pub fn tell(&self, findings: Findings) {
        self.log.tell(&self.path, findings, &self.options.notices);
    }

    fn parts_of(&self, stream: Result<ByteStream, Cause>, decoder_memory: u64) -> Result<Parts, Error> {
        // Clearing a large buffer would cost more than reading a short file does.
        let capacity = if self.entry.is_short { HEAD } else { BUFFER };
        stream
            .and_then(|stream| Parts::open(stream, capacity, decoder_memory))
            .map_err(|cause| Error::new(&self.path, cause))
    }
}
