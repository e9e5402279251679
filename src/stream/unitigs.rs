//! A graph's unitigs, handed to the caller one at a time by a job that runs on threads of its own.

use std::fmt;
use std::io::BufRead;
use std::iter::FusedIterator;
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};

use cluster::Halt;
use dataflows::write::{OwnedUnitig, Writer};
use debruijn::link::Handle;

use super::pipe::{PipeReader, pipe};
use crate::colors::Run;
use crate::index::Strand;
use crate::{Error, ErrorKind, Result};

/// A unitig, as a record of a graph file has it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Unitig {
    /// Its number in the graph, from 0.
    pub id: u64,
    /// Its bases, as `A`, `C`, `G` and `T`.
    pub sequence: String,
    /// The sum of its k-mers' counts, which a file gives as `KC`.
    pub count: u64,
    /// The count of each k-mer in turn, if the options ask for `kmer_counts`. Otherwise it is empty.
    pub kmer_counts: Vec<u32>,
    /// The links that leave either of its strands, sorted. Each link is listed from both of its ends.
    pub links: Vec<Link>,
    /// Its runs along the sequence, if the graph has colours.
    pub runs: Option<Vec<Run>>,
}

/// An overlap of k − 1 bases, from the end of a strand of one unitig to the start of a strand of another.
///
/// FASTA writes it as `L:+:7:-`: the strand that it leaves, the unitig that it enters, and that one's strand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Link {
    /// The strand that it leaves, of the unitig that lists it.
    pub from_strand: Strand,
    /// The id of the unitig that it enters.
    pub to: u64,
    /// The strand that it enters.
    pub to_strand: Strand,
}

/// The unitigs of a graph, in the order of their ids.
///
/// The job behind it keeps the graph in scratch, and runs only a little ahead of the caller. Dropping
/// the iterator stops the job, and waits until its scratch is gone. An error is the last item.
pub struct Unitigs {
    k: usize,
    bytes: PipeReader,
    halt: Halt,
    /// The job's thread, until it has been joined.
    job: Option<JoinHandle<Result<()>>>,
    /// The id of the process that runs the job. A child of a fork has the iterator, but none of the threads.
    process: u32,
}

impl Unitigs {
    /// Starts `job` on a thread of its own. It writes the binary encoding to the writer that it is
    /// given, and stops when `halt` is thrown.
    pub(super) fn spawn(halt: Halt, job: impl FnOnce(Writer) -> Result<()> + Send + 'static) -> Result<Self> {
        let (writer, bytes) = pipe(&halt);
        let run = move || {
            job(Arc::new(Mutex::new(writer.clone())))?;
            writer.send(None).map_err(Error::output)
        };
        let job = thread::Builder::new().name("unitide".into()).spawn(run).map_err(|error| {
            Error::new(ErrorKind::Other, format_args!("cannot start a thread: {error}")).with_source(error)
        })?;
        Ok(Self { k: 0, bytes, halt, job: Some(job), process: std::process::id() })
    }

    /// Waits for the first unitig, so that a failure before it is the call's own. Then asks for `k`.
    pub(super) fn started(mut self, k: impl FnOnce() -> usize) -> Result<Self> {
        if self.bytes.fill_buf().is_err() {
            return Err(self.failure());
        }
        self.k = k();
        Ok(self)
    }

    /// The k-mer length.
    pub fn k(&self) -> usize {
        self.k
    }

    /// Ends a job that broke off its output, and returns why it did.
    fn failure(&mut self) -> Error {
        match self.join() {
            Err(error) if error.kind() != ErrorKind::Output => error,
            // The job may have been cancelled when it had nothing left to do but write.
            ended => {
                self.halt.take().map(Error::run).or(ended.err()).unwrap_or(Error::run(cluster::Error::Halted))
            }
        }
    }

    /// Whether this process is the child of a fork. If so, the job's thread is forgotten, as it can never be joined.
    fn is_forked(&mut self) -> bool {
        let is_forked = std::process::id() != self.process;
        std::mem::forget(self.job.take_if(|_| is_forked));
        is_forked
    }

    fn join(&mut self) -> Result<()> {
        let Some(job) = self.job.take() else { return Ok(()) };
        job.join()
            .unwrap_or_else(|_| Err(Error::run(cluster::Error::Panic("the job's thread panicked".into()))))
    }
}

impl Iterator for Unitigs {
    type Item = Result<Unitig>;

    fn next(&mut self) -> Option<Result<Unitig>> {
        self.job.as_ref()?;
        if self.is_forked() {
            return Some(Err(Error::new(
                ErrorKind::Other,
                "unitigs cannot be read in a process that was forked after their job began",
            )));
        }
        if self.bytes.fill_buf().is_ok_and(<[u8]>::is_empty) {
            return self.join().err().map(Err);
        }
        Some(OwnedUnitig::read(&mut self.bytes).map(Unitig::from_owned).map_err(|_| self.failure()))
    }
}

impl FusedIterator for Unitigs {}

impl Drop for Unitigs {
    fn drop(&mut self) {
        if !self.is_forked() {
            self.halt.fail(cluster::Error::Cancelled);
            drop(self.join());
        }
    }
}

impl fmt::Debug for Unitigs {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Unitigs").field("k", &self.k).finish_non_exhaustive()
    }
}

impl Unitig {
    fn from_owned(OwnedUnitig { id, sum, links, letters, counts, runs }: OwnedUnitig) -> Self {
        let strand = |handle: Handle| Strand::of(handle.is_reversed());
        let link = |(from, to): (Handle, Handle)| Link {
            from_strand: strand(from),
            to: to.id(),
            to_strand: strand(to),
        };
        Self {
            id,
            // The letters are ASCII.
            sequence: String::from_utf8(letters).unwrap_or_default(),
            count: sum,
            kmer_counts: counts,
            links: links.into_iter().map(link).collect(),
            runs: (!runs.is_empty())
                .then(|| runs.iter().map(|run| Run { set: run.set as u64, kmers: run.kmers }).collect()),
        }
    }
}
