//! The unitigs of sequences or of a graph file, handed over in batches.

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError, mpsc};

use pyo3::prelude::*;
use pyo3::pybacked::{PyBackedBytes, PyBackedStr};
use pyo3::types::{PyBytes, PyIterator};
use unitide::colors::ColorInput;
use unitide::index::Strand;
use unitide::{BuildOptions, ReadOptions, RunOptions, Unitig};

use crate::colors::{Colors, Rows};
use crate::errors::detached;
use crate::job::Job;

/// A batch of sequences or unitigs ends at about so many bytes.
const BATCH_BYTES: usize = 256 << 10;

/// What each item is taken to need beside its bases.
const ITEM_BYTES: usize = 256;

/// The keywords about threads, memory and scratch, and about where colours are.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Means {
    workers: Option<usize>,
    memory: Option<String>,
    tmp: Option<PathBuf>,
    colors: bool,
    colors_file: Option<PathBuf>,
}

impl Means {
    pub fn applied_to(&self, mut run: RunOptions) -> unitide::Result<RunOptions> {
        run.workers = self.workers;
        run.memory = self.memory.as_deref().map(unitide::cli::parse_memory).transpose()?;
        run.tmp.clone_from(&self.tmp);
        Ok(run)
    }

    pub fn color_input(&self) -> ColorInput {
        let mut input = ColorInput::default();
        input.ignore = !self.colors;
        input.files.extend(self.colors_file.clone());
        input
    }
}

/// The keywords that shape a graph of sequences.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Shape {
    k: usize,
    min_count: u32,
    max_count: u32,
    links: bool,
    kmer_counts: bool,
    simplitigs: bool,
}

/// A unitig's id, sequence, count, links, runs and counts of k-mers.
type Fields = (u64, String, u64, Vec<(char, u64, char)>, Option<Vec<(u64, u64)>>, Option<Vec<u32>>);

#[pyclass(frozen, module = "unitide._native")]
pub struct Unitigs {
    #[pyo3(get)]
    k: usize,
    job: Job,
    /// They are gone once they have ended or been closed.
    rest: Mutex<Option<unitide::Unitigs>>,
}

#[pymethods]
impl Unitigs {
    #[staticmethod]
    fn of_sequences(
        py: Python<'_>,
        sequences: Bound<'_, PyIterator>,
        shape: Shape,
        means: Means,
        listener: Py<PyAny>,
    ) -> PyResult<Self> {
        let job = Job::new(Some(listener));
        let (sender, batches) = mpsc::channel();
        let feed = move || draw(&sequences).map(|batch| drop(sender.send(batch)));
        let asker = &job;
        let unitigs = job.run_fed(py, feed, move |run| {
            let mut options = BuildOptions::default();
            options.count.k = shape.k;
            options.count.min_count = shape.min_count;
            options.count.max_count = shape.max_count;
            options.count.run = means.applied_to(run)?;
            options.links = shape.links;
            options.kmer_counts = shape.kmer_counts;
            options.simplitigs = shape.simplitigs;
            let next_batch = || {
                asker.ask_for_input();
                batches.recv().ok().filter(|batch| !batch.is_empty())
            };
            unitide::unitigs(std::iter::from_fn(next_batch).fuse().flatten(), &options)
        })?;
        Ok(Self { k: unitigs.k(), job, rest: Some(unitigs).into() })
    }

    #[staticmethod]
    fn of_graph(
        py: Python<'_>,
        graph: PathBuf,
        k: Option<usize>,
        links: bool,
        kmer_counts: bool,
        means: Means,
        listener: Py<PyAny>,
    ) -> PyResult<Self> {
        let job = Job::new(Some(listener));
        let unitigs = job.run(py, |run| {
            let mut options = ReadOptions::default();
            options.k = k;
            options.links = links;
            options.kmer_counts = kmer_counts;
            options.colors = means.color_input();
            options.run = means.applied_to(run)?;
            unitide::read_graph(graph, &options)
        })?;
        Ok(Self { k: unitigs.k(), job, rest: Some(unitigs).into() })
    }

    /// The next unitigs. There are none after the last.
    fn next_batch(&self, py: Python<'_>) -> PyResult<Vec<Fields>> {
        Ok(self.take(py)?.into_iter().map(fields).collect())
    }

    /// The next rows of the matrix: their sequences, and as bytes their lengths, columns and shares.
    fn next_rows<'py>(
        &self,
        py: Python<'py>,
        colors: &Colors,
        by_run: bool,
    ) -> PyResult<(Vec<String>, [Bound<'py, PyBytes>; 3])> {
        let unitigs = self.take(py)?;
        let Rows { sequences, lengths, columns, shares } = detached(py, || Ok(colors.rows(unitigs, by_run)))?;
        let arrays =
            [bytemuck::cast_slice(&lengths), bytemuck::cast_slice(&columns), bytemuck::cast_slice(&shares)];
        Ok((sequences, arrays.map(|bytes| PyBytes::new(py, bytes))))
    }

    /// Stops the job, and waits until its scratch is gone.
    fn close(&self, py: Python<'_>) {
        self.job.cancel();
        py.detach(|| drop(self.rest.lock().unwrap_or_else(PoisonError::into_inner).take()));
    }
}

impl Unitigs {
    fn take(&self, py: Python<'_>) -> PyResult<Vec<Unitig>> {
        let batch = detached(py, || {
            let mut rest = self.rest.lock().unwrap_or_else(PoisonError::into_inner);
            let mut batch = Vec::new();
            let mut bytes = 0;
            while bytes < BATCH_BYTES
                && let Some(unitig) = rest.as_mut().and_then(Iterator::next).transpose()?
            {
                bytes += unitig.sequence.len() + ITEM_BYTES;
                batch.push(unitig);
            }
            Ok(batch)
        })?;
        self.job.tell_the_rest(py).map(|()| batch)
    }
}

/// A sequence where Python keeps it, since a copy of a chromosome would break the ceiling.
#[derive(FromPyObject)]
enum Sequence {
    Text(PyBackedStr),
    Bytes(PyBackedBytes),
}

impl AsRef<[u8]> for Sequence {
    fn as_ref(&self) -> &[u8] {
        match self {
            Self::Text(text) => text.as_bytes(),
            Self::Bytes(bytes) => bytes,
        }
    }
}

/// The next sequences of an iterator.
fn draw(sequences: &Bound<'_, PyIterator>) -> PyResult<Vec<Sequence>> {
    let mut batch = Vec::new();
    let mut bytes = 0;
    for sequence in sequences.clone() {
        let sequence: Sequence = sequence?.extract()?;
        bytes += sequence.as_ref().len() + size_of::<Sequence>();
        batch.push(sequence);
        if bytes >= BATCH_BYTES {
            break;
        }
    }
    Ok(batch)
}

fn fields(Unitig { id, sequence, count, kmer_counts, links, runs, .. }: Unitig) -> Fields {
    let sign = |strand| if strand == Strand::Forward { '+' } else { '-' };
    let links = links.iter().map(|link| (sign(link.from_strand), link.to, sign(link.to_strand))).collect();
    let runs = runs.map(|runs| runs.iter().map(|run| (run.set, run.kmers)).collect());
    (id, sequence, count, links, runs, Some(kmer_counts).filter(|counts| !counts.is_empty()))
}
