//! A graph's unitigs, handed to the caller one at a time by a job that runs on threads of its own.

use std::fmt;
use std::io::{BufRead, BufReader};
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

/// One unitig of a graph, with the data that its record in a graph file has.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Unitig {
    /// The unitig's number in the graph, from 0.
    pub id: u64,
    /// The unitig's bases, as `A`, `C`, `G` and `T`.
    pub sequence: String,
    /// The sum of the counts of the unitig's k-mers, which a graph file gives in the `KC` tag.
    pub count: u64,
    /// The count of each of the unitig's k-mers in order, if the options ask for `kmer_counts`. Otherwise empty.
    pub kmer_counts: Vec<u32>,
    /// The links that leave either strand of the unitig, sorted. The unitigs at both ends of a link list it.
    pub links: Vec<Link>,
    /// The unitig's colour runs (stretches of k-mers with the same samples) in order, if the graph has colours.
    pub runs: Option<Vec<Run>>,
}

/// An overlap of k − 1 bases, from the end of a strand of one unitig to the start of a strand of another.
///
/// FASTA writes a link as `L:+:7:-`: the strand that it leaves, the unitig that it enters, and the strand entered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Link {
    /// The strand that the link leaves, on the unitig that lists the link.
    pub from_strand: Strand,
    /// The id of the unitig that the link enters.
    pub to: u64,
    /// The strand on which the link enters its target unitig.
    pub to_strand: Strand,
}

/// The unitigs of a graph, in the order of their ids.
///
/// A background job keeps the graph in temporary files, and runs only a little ahead of the caller. Dropping the
/// iterator stops the job, and waits until those files are removed. An error is the last item.
pub struct Unitigs {
    k: usize,
    bytes: BufReader<PipeReader>,
    halt: Halt,
    /// The thread of the background job that produces the unitigs, or `None` once that thread has been joined.
    job: Option<JoinHandle<Result<()>>>,
    /// The id of the process that spawned the thread `job`. It detects a `fork`, after which the child lacks `job`.
    process: u32,
}

impl Unitigs {
    /// Starts `job` on a new thread, and returns an iterator over its output. `job` must write unitigs in the binary
    /// encoding to the writer that it is given, and must stop when `halt` is set.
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

    /// Waits for the background job's first output, or returns the job's error. Then calls `k` for the k-mer length.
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

    /// Joins the background job after its output broke off, and returns the error that caused the break.
    fn failure(&mut self) -> Error {
        match self.join() {
            Err(error) if error.kind() != ErrorKind::Output => error,
            // A write error may only be a symptom of cancellation, so the recorded reason for the stop is preferred.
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
            // The letters are ASCII, so the conversion cannot fail.
            sequence: String::from_utf8(letters).unwrap_or_default(),
            count: sum,
            kmer_counts: counts,
            links: links.into_iter().map(link).collect(),
            runs: (!runs.is_empty())
                .then(|| runs.iter().map(|run| Run { set: run.set as u64, kmers: run.kmers }).collect()),
        }
    }
}
