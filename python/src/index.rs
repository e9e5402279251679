//! The Python class for an open k-mer index.

use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use unitide::RunOptions;

use crate::array::Array;
use crate::colors::Colors;
use crate::errors::{detached, quick, raised};
use crate::job::Job;
use crate::keywords::Keywords;
use crate::places::{Row, row, sign};

/// A search of fewer letters than this runs on the caller's thread. It ends too soon for Ctrl-C to be needed.
const SHORT_SEARCH: usize = 1 << 19;

#[pyclass(frozen, module = "unitide._native")]
pub struct Index {
    index: Arc<unitide::Index>,
    workers: Option<usize>,
    memory: Option<u64>,
}

#[pymethods]
impl Index {
    #[new]
    fn new(keywords: Keywords<'_>) -> PyResult<Self> {
        let path = keywords.path("index")?;
        keywords.run(Ok, |&RunOptions { workers, memory, .. }| {
            Ok(Self { index: Arc::new(unitide::Index::open_checked(path, None, memory)?), workers, memory })
        })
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

    /// The unitig, the offset and the strand of a k-mer, if the k-mer is in the graph.
    fn locate(&self, py: Python<'_>, kmer: &[u8]) -> PyResult<Option<(u64, u64, char)>> {
        let location = quick(py, || self.index.locate(kmer))?;
        Ok(location.map(|at| (at.unitig, at.offset, sign(at.strand))))
    }

    fn found(&self, py: Python<'_>, sequence: PyBackedBytes) -> PyResult<Array> {
        self.search(py, sequence.len(), |index, run| index.found_along_under(sequence, run)).map(Array::new)
    }

    fn ids(&self, py: Python<'_>, sequence: PyBackedBytes) -> PyResult<Array> {
        self.search(py, sequence.len(), |index, run| index.ids_along(sequence, run)).map(Array::new)
    }

    fn counts(&self, py: Python<'_>, sequence: PyBackedBytes) -> PyResult<Array> {
        self.search(py, sequence.len(), |index, run| index.counts_along(sequence, run)).map(Array::new)
    }

    /// Whether each of `sequences` matches the index, by the rule of `filter`.
    fn matching(
        &self,
        py: Python<'_>,
        sequences: Vec<PyBackedBytes>,
        keywords: Keywords<'_>,
    ) -> PyResult<Array> {
        let rule = keywords.filter_rule()?;
        let letters = sequences.iter().map(|sequence| sequence.len()).sum();
        self.search(py, letters, move |index, run| index.matching(sequences, &rule, run)).map(Array::new)
    }

    /// The places of `queries`, each a name and a sequence.
    fn places(
        &self,
        py: Python<'_>,
        queries: Vec<(String, PyBackedBytes)>,
        keywords: Keywords<'_>,
    ) -> PyResult<Vec<Row>> {
        let rule = keywords.place_rule()?;
        let (job, run) = keywords.job()?;
        let places = self.in_job(py, (job, run), move |index, run| index.places(&queries, rule, run))?;
        Ok(places.into_iter().map(row).collect())
    }

    /// The name and the sequence of each record of `sample`, or of only its `region`.
    fn spell(
        &self,
        py: Python<'_>,
        sample: String,
        region: Option<String>,
    ) -> PyResult<Vec<(String, String)>> {
        self.in_job(py, Job::new(None), move |index, run| index.spell(&sample, region.as_deref(), run))
    }

    /// For each of `sequences`, the samples that match it: each sample's number, and how many k-mers it shares.
    fn matches(
        &self,
        py: Python<'_>,
        sequences: Vec<PyBackedBytes>,
        keywords: Keywords<'_>,
    ) -> PyResult<Vec<Vec<(usize, u64)>>> {
        let rule = keywords.match_rule()?;
        let letters = sequences.iter().map(|sequence| sequence.len()).sum();
        let all = self.search(py, letters, move |index, run| index.matches_of_all(sequences, rule, run))?;
        Ok(all.into_iter().map(|matches| matches.samples).collect())
    }
}

impl Index {
    /// Runs `search`, which looks up `letters` letters, without the GIL.
    fn search<T: Send + 'static>(
        &self,
        py: Python<'_>,
        letters: usize,
        search: impl FnOnce(&unitide::Index, &RunOptions) -> unitide::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        if letters >= SHORT_SEARCH {
            return self.in_job(py, Job::new(None), search);
        }
        let run = self.limited(Job::new(None).1);
        detached(py, || search(&self.index, &run))
    }

    /// Runs `call` on the thread of `job`, where Ctrl-C can stop it.
    fn in_job<T: Send + 'static>(
        &self,
        py: Python<'_>,
        (job, run): (Job, RunOptions),
        call: impl FnOnce(&unitide::Index, &RunOptions) -> unitide::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let run = self.limited(run);
        let index = Arc::clone(&self.index);
        job.run(py, move || call(&index, &run))?.map_err(|error| raised(py, &error))
    }

    /// `run` with the threads and the memory limit that this index was opened with.
    fn limited(&self, mut run: RunOptions) -> RunOptions {
        run.workers = self.workers;
        run.memory = self.memory;
        run
    }
}
