//! Tasks, and the readers that run them.

use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::file::{Input, Layout};
use super::span::Span;
use super::stream::Stream;
use super::{Batch, Cause, Error, Options};

/// A fault up to this far into a plain file gets its true record number, by reading up to it again.
/// Further on, that would keep the user waiting. For BGZF it is a sixteenth of this.
const RECOUNT_BYTES: u64 = 16 << 30;

/// A part of the input that one reader reads: a range of a file, or a whole input.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Task {
    pub(super) input: u32,
    pub(super) start: u64,
    pub(super) end: u64,
    pub(super) is_pipe: bool,
}

impl Task {
    /// Whether only the process that holds the pipe can run it.
    pub fn is_pipe(&self) -> bool {
        self.is_pipe
    }

    /// Its stored bytes; 0 for a pipe.
    pub fn bytes(&self) -> u64 {
        self.end - self.start
    }

    /// The index of its input among the paths.
    pub fn input(&self) -> usize {
        self.input as usize
    }
}

/// Reads a task, or a share of one, batch by batch.
pub struct Reader(Kind);

enum Kind {
    Range(Box<RangeReader>),
    Stream { stream: Arc<Stream>, block: Vec<u8> },
}

impl Reader {
    pub(super) fn stream(stream: Arc<Stream>) -> Self {
        Self(Kind::Stream { stream, block: Vec::new() })
    }

    pub(super) fn range(
        input: &Arc<Input>,
        layout: Layout,
        task: &Task,
        options: &Options,
    ) -> Result<Self, Error> {
        let mut reader = RangeReader {
            input: input.clone(),
            options: options.clone(),
            span: None,
            task: task.clone(),
            bytes_read: Some(0),
        };
        let end = if task.end < input.size { task.end } else { u64::MAX };
        reader.span = Span::range(&input.path, layout, task.start..end, options)
            .map_err(|cause| reader.locate(cause, 0))?;
        Ok(Self(Kind::Range(Box::new(reader))))
    }

    /// Refills `batch`, which may then hold no runs. At the end it is empty, and this gives `false`.
    #[allow(clippy::should_implement_trait, reason = "the batch is reused, which an iterator cannot do")]
    pub fn next(&mut self, batch: &mut Batch) -> Result<bool, Error> {
        match &mut self.0 {
            Kind::Range(reader) => reader.next(batch),
            Kind::Stream { stream, block } => {
                stream.next(batch, (Arc::strong_count(stream) > 1).then_some(block))
            }
        }
    }
}

struct RangeReader {
    input: Arc<Input>,
    options: Options,
    span: Option<Span>,
    task: Task,
    /// The bytes accounted for so far, or `None` after the last batch.
    bytes_read: Option<u64>,
}

impl RangeReader {
    fn next(&mut self, batch: &mut Batch) -> Result<bool, Error> {
        batch.clear();
        let Some(before) = self.bytes_read.take() else { return Ok(false) };
        let mut after = self.task.bytes();
        if let Some(mut span) = self.span.take() {
            if let Err(cause) = span.fill(batch) {
                let records = span.parser.records();
                drop(span);
                return Err(self.locate(cause, records));
            }
            if !span.ended {
                after = after.min(span.text.decoder().stored());
                self.span = Some(span);
                self.bytes_read = Some(after);
            }
        }
        batch.bytes_read = after - before;
        Ok(true)
    }

    /// The first fault in the file, given one that came after `records` records of the range.
    fn locate(&self, cause: Cause, records: u64) -> Error {
        let path: &PathBuf = &self.input.path;
        let weight = if self.input.layout.is_some_and(|layout| layout.bgzf) { 16 } else { 1 };
        if self.task.start > RECOUNT_BYTES / weight || matches!(cause, Cause::Io { .. } | Cause::Changed) {
            return Error::new(path, cause).in_record(records).after_byte(self.task.start);
        }
        let reread = || {
            let (text, format) = self.input.text(&self.options)?;
            let mut span = Span::whole(text, format, &self.options);
            let mut batch = Batch::default();
            while !span.ended {
                let filled = span.fill(&mut batch);
                filled.map_err(|cause| Error::new(path, cause).in_record(span.parser.records()))?;
            }
            Ok(())
        };
        reread().err().unwrap_or_else(|| Error::new(path, Cause::Unsplittable))
    }
}
