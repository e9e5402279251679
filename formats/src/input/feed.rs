//! Sequences that a program holds in memory, as the input of a build.

use std::collections::VecDeque;
use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::input::kernel::{Kernel, WithKernel, dispatch};
use crate::input::parse::{Sink, sequence_line};
use crate::input::{BATCH_BASES, Batch, Options};
use crate::{Cause, Error, lock};

/// Packs in-memory sequences into batches, at 2 bits a base. White space is skipped, and bad letters are errors.
pub struct Packer<I: Iterator> {
    /// The name by which error messages refer to the sequences, in place of a file name.
    name: &'static Path,
    sequences: std::iter::Fuse<I>,
    /// The sequence that did not fit in the last batch, and how many of its letters are already packed.
    rest: Option<(I::Item, usize)>,
    sink: Sink,
}

impl<I: Iterator<Item: AsRef<[u8]>>> Packer<I> {
    /// Starts to pack `sequences` for k-mers of length `k`. Error messages refer to the sequences as `name`.
    pub fn new(name: &'static Path, sequences: I, k: usize) -> Self {
        Self { name, sequences: sequences.fuse(), rest: None, sink: Sink::new(&Options::new(k), 0) }
    }

    /// The next batch of 2-bit packed bases, or `None` once all sequences have been packed.
    pub fn next_batch(&mut self) -> Result<Option<Batch>, Error> {
        let mut batch = Batch::default();
        self.sink.begin_batch(&mut batch);
        let mut room = BATCH_BASES;
        while room > 0
            && let Some((sequence, start)) =
                self.rest.take().or_else(|| self.sequences.next().map(|next| (next, 0)))
        {
            if start == 0 {
                self.sink.end_run();
                self.sink.begin_record();
            }
            let letters = &sequence.as_ref()[start..];
            let taken = letters.len().min(room);
            let packed = dispatch(Letters(&letters[..taken], &mut self.sink));
            packed.map_err(|cause| Error::new(self.name, cause).in_record(self.sink.records))?;
            room -= taken.max(1);
            self.rest = (taken < letters.len()).then_some((sequence, start + taken));
        }
        self.sink.end_batch(&mut batch);
        batch.bytes_read = (BATCH_BASES - room) as u64;
        Ok((room < BATCH_BASES).then_some(batch))
    }
}

/// Some letters of a sequence, and the builder of the batch into which they are to be packed at 2 bits a base.
struct Letters<'a>(&'a [u8], &'a mut Sink);

impl WithKernel for Letters<'_> {
    type Output = Result<(), Cause>;

    #[inline(always)]
    fn run(mut self, kernel: impl Kernel) -> Self::Output {
        while sequence_line(kernel, &mut self.0, self.1)? {}
        Ok(())
    }
}

/// Gives the next batch of an input, or `None` after the last batch.
pub type BatchSource = Box<dyn FnMut() -> Result<Option<Batch>, Error> + Send>;

/// An input that supplies packed batches of bases instead of text. Any number of threads may take batches.
pub struct Feed {
    /// The batches of bases that were read early to preview the input, and the source of all later batches.
    batches: Mutex<(VecDeque<Batch>, BatchSource)>,
    ended: AtomicBool,
}

impl Feed {
    pub fn new(source: BatchSource) -> Self {
        Self { batches: Mutex::new((VecDeque::new(), source)), ended: AtomicBool::new(false) }
    }

    pub fn has_ended(&self) -> bool {
        self.ended.load(Ordering::Relaxed)
    }

    /// Replaces `batch` with the next batch of the input, or returns false at the end.
    pub fn next(&self, batch: &mut Batch) -> Result<bool, Error> {
        let (sampled, source) = &mut *lock(&self.batches);
        let next = if sampled.is_empty() && !self.has_ended() { source()? } else { sampled.pop_front() };
        self.ended.store(next.is_none(), Ordering::Relaxed);
        *batch = next.unwrap_or_default();
        Ok(!self.has_ended())
    }

    /// Copies the input's next batch of bases to `batch`, and queues it to be read again. Returns false at the end.
    pub fn sample(&self, batch: &mut Batch) -> Result<bool, Error> {
        let (sampled, source) = &mut *lock(&self.batches);
        let Some(next) = source()? else { return Ok(false) };
        batch.clone_from(&next);
        sampled.push_back(next);
        Ok(true)
    }
}
