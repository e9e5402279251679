//! An open index.

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};
use std::thread;

use pyo3::prelude::*;
use unitide::index::{Denominator, MatchRule};

use crate::array::{Array, Item};
use crate::colors::Colors;
use crate::errors::{detached, quick};
use crate::job::Job;

/// The k-mers that a thread looks up between two looks at whether it should stop.
const PART: usize = 1 << 19;

#[pyclass(frozen, module = "unitide._native")]
pub struct Index {
    index: unitide::Index,
    /// The threads for a long sequence.
    workers: usize,
}

#[pymethods]
impl Index {
    #[new]
    fn new(py: Python<'_>, path: PathBuf, workers: Option<usize>, memory: Option<&str>) -> PyResult<Self> {
        let index = detached(py, || match memory {
            Some(memory) => unitide::Index::open_within(path, unitide::cli::parse_memory(memory)?),
            None => unitide::Index::open(path),
        })?;
        // A ceiling has room for one thread's search.
        let cores =
            || thread::available_parallelism().ok().filter(|_| memory.is_none()).map_or(1, usize::from);
        Ok(Self { index, workers: workers.unwrap_or_else(cores) })
    }

    #[getter]
    fn k(&self) -> usize {
        self.index.k()
    }

    #[getter]
    fn kmers(&self) -> u64 {
        self.index.len()
    }

    fn colors(&self) -> Option<Colors> {
        self.index.colors().map(Colors)
    }

    fn contains(&self, py: Python<'_>, kmer: &[u8]) -> PyResult<bool> {
        quick(py, || self.index.contains(kmer))
    }

    fn successors(&self, py: Python<'_>, kmer: &[u8]) -> PyResult<Vec<String>> {
        quick(py, || self.index.successors(kmer))
    }

    fn predecessors(&self, py: Python<'_>, kmer: &[u8]) -> PyResult<Vec<String>> {
        quick(py, || self.index.predecessors(kmer))
    }

    fn set(&self, py: Python<'_>, kmer: &[u8]) -> PyResult<Option<u64>> {
        quick(py, || self.index.set(kmer))
    }

    fn found(&self, py: Python<'_>, sequence: &[u8]) -> PyResult<Array> {
        self.along(py, sequence, false, |letters, later, found| self.index.mark_found(letters, later, found))
    }

    fn ids(&self, py: Python<'_>, sequence: &[u8]) -> PyResult<Array> {
        // Asking for one has an index with none refuse.
        quick(py, || self.index.id("A".repeat(self.k())))?;
        self.along(py, sequence, -1i64, |letters, _, ids| {
            self.index
                .lookup([letters])
                .for_each(|kmer| ids[kmer.position] = kmer.id().map_or(-1, |id| id as i64));
        })
    }

    fn counts(&self, py: Python<'_>, sequence: &[u8]) -> PyResult<Array> {
        quick(py, || self.index.count("A".repeat(self.k())))?;
        self.along(py, sequence, 0u32, |letters, _, counts| {
            self.index.lookup([letters]).for_each(|kmer| counts[kmer.position] = kmer.count().unwrap_or(0));
        })
    }

    fn matches(
        &self,
        py: Python<'_>,
        sequence: &[u8],
        threshold: f64,
        of_all: bool,
    ) -> PyResult<Vec<(usize, u64)>> {
        let mut rule = MatchRule::default();
        rule.threshold = threshold;
        rule.of = if of_all { Denominator::All } else { Denominator::Found };
        let matches = match sequence.len() {
            ..PART => detached(py, || self.index.matches(sequence, rule)),
            _ => Job::new(None).run(py, |run| self.index.matches_under(sequence, rule, &run)),
        };
        Ok(matches?.samples)
    }
}

impl Index {
    /// An answer for each position of a sequence. `fill` changes those of one part, where they are not `absent`.
    /// It is also told how many letters come later.
    fn along<T: Item>(
        &self,
        py: Python<'_>,
        sequence: &[u8],
        absent: T,
        fill: impl Fn(&[u8], usize, &mut [T]) + Sync,
    ) -> PyResult<Array> {
        let mut answers = vec![absent; (sequence.len() + 1).saturating_sub(self.k())];
        let threads = self.workers.min(answers.len().div_ceil(PART));
        let parts = Mutex::new(answers.chunks_mut(PART).enumerate());
        let next_part = || parts.lock().unwrap_or_else(PoisonError::into_inner).next();
        let job = Job::new(None);
        let work = || {
            while let Some((part, answers)) = next_part().filter(|_| !job.is_cancelled()) {
                let (letters, later) = sequence[part * PART..].split_at(answers.len() + self.k() - 1);
                fill(letters, later.len(), answers);
            }
        };
        let on_all_threads = || {
            thread::scope(|scope| {
                // A thread that the system refuses leaves its share to the others.
                (1..threads).for_each(|_| drop(thread::Builder::new().spawn_scoped(scope, work)));
                work();
            });
            Ok(())
        };
        if sequence.len() < PART { detached(py, on_all_threads) } else { job.run(py, |_| on_all_threads()) }?;
        Ok(Array::new(answers))
    }
}
