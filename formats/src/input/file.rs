//! One input: the few bytes that are kept of it for a whole run, and what its readers need.

use std::path::PathBuf;
use std::sync::Arc;

use crate::finding::{FindingLog, Findings};
use crate::input::Options;
use crate::input::pipe::Pipe;
use crate::input::syntax::{HEAD, Syntax};
use crate::text::window::ByteStream;
use crate::text::{BUFFER, Text, open_stream};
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
}

impl Input {
    /// The text from the first record on, and its syntax.
    pub fn text(&self) -> Result<(Text, Syntax), Error> {
        let stream = self.pipe.as_ref().map_or_else(|| open_stream(&self.path), |pipe| pipe.take(&self.path));
        self.text_of(stream, self.options.decoder_memory)
    }

    /// As [`Self::text`], but what is read from a pipe is kept for the next reader.
    pub fn sample_text(&self) -> Result<(Text, Syntax), Error> {
        let stream =
            self.pipe.as_ref().map_or_else(|| open_stream(&self.path), |pipe| pipe.sample(&self.path));
        self.text_of(stream, u64::MAX)
    }

    /// Tells the user those of `findings` that have not been told.
    pub fn tell(&self, findings: Findings) {
        self.log.tell(&self.path, findings, &self.options.notices);
    }

    fn text_of(
        &self,
        stream: Result<ByteStream, Cause>,
        decoder_memory: u64,
    ) -> Result<(Text, Syntax), Error> {
        // Clearing a large buffer would cost more than reading a short file does.
        let capacity = if self.entry.is_short { HEAD } else { BUFFER };
        let open = || {
            let mut text = Text::open(stream?, capacity, decoder_memory)?;
            let syntax = Syntax::of_input(&mut text, &self.options)?;
            Ok((text, syntax))
        };
        let (text, syntax) = open().map_err(|cause: Cause| Error::new(&self.path, cause))?;
        self.tell(syntax.findings(self.options.content));
        Ok((text, syntax))
    }
}
