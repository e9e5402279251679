//! The unitigs of sequences or of a graph file, handed over in batches.

use std::sync::{Mutex, PoisonError, mpsc};

use pyo3::prelude::*;
use pyo3::pybacked::{PyBackedBytes, PyBackedStr};
use pyo3::types::PyIterator;
use unitide::{ReadOptions, Unitig};

use crate::errors::{detached, raised};
use crate::job::Job;
use crate::keywords::{Keywords, fill};
use crate::places::sign;

/// A batch of sequences or unitigs that passes between Python and Rust ends at about this many bytes.
const BATCH_BYTES: usize = 256 << 10;

/// The bytes that each unitig is assumed to take in a batch, besides its bases.
const ITEM_BYTES: usize = 256;

/// A unitig as Python gets it: its id, sequence, sum of counts, links, colour runs and per-k-mer counts.
type Fields = (u64, String, u64, Vec<(char, u64, char)>, Option<Vec<(u64, u64)>>, Option<Vec<u32>>);

#[pyclass(frozen, module = "unitide._native")]
pub struct Unitigs {
    #[pyo3(get)]
    k: usize,
    job: Job,
    /// The unitigs that are still to come, until the iterator is closed.
    rest: Mutex<Option<unitide::Unitigs>>,
}

#[pymethods]
impl Unitigs {
    #[staticmethod]
    fn of_sequences(
        py: Python<'_>,
        sequences: Bound<'_, PyIterator>,
        keywords: Keywords<'_>,
    ) -> PyResult<Self> {
        let (job, run) = keywords.job()?;
        let options = keywords.build_options(run)?;
        let (sender, batches) = mpsc::channel();
        let feed = move || draw(&sequences).map(|batch| drop(sender.send(batch)));
        let ask_for_input = job.input_asker();
        let next_batch = move || {
            ask_for_input();
            batches.recv().ok().filter(|batch| !batch.is_empty())
        };
        let build = move || unitide::unitigs(std::iter::from_fn(next_batch).fuse().flatten(), &options);
        let unitigs = job.run_fed(py, feed, build)?.map_err(|error| raised(py, &error))?;
        Ok(Self { k: unitigs.k(), job, rest: Some(unitigs).into() })
    }

    #[staticmethod]
    fn of_graph(py: Python<'_>, keywords: Keywords<'_>) -> PyResult<Self> {
        let graph = keywords.path("graph")?;
        let (job, run) = keywords.job()?;
        let mut options = ReadOptions::default();
        fill!(options, keywords; k, links, kmer_counts);
        options.colors = keywords.color_input()?;
        options.run = run;
        let unitigs =
            job.run(py, move || unitide::read_graph(graph, &options))?.map_err(|error| raised(py, &error))?;
        Ok(Self { k: unitigs.k(), job, rest: Some(unitigs).into() })
    }

    /// Returns the next batch of unitigs, which is empty once all unitigs have been returned.
    fn next_batch(&self, py: Python<'_>) -> PyResult<Vec<Fields>> {
        let batch = detached(py, || {
            let mut rest = self.rest.lock().unwrap_or_else(PoisonError::into_inner);
            let mut batch = Vec::new();
            let mut bytes = 0;
            while bytes < BATCH_BYTES
                && let Some(unitig) = rest.as_mut().and_then(Iterator::next).transpose()?
            {
                bytes += unitig.sequence.len() + ITEM_BYTES;
                batch.push(fields(unitig));
            }
            Ok(batch)
        })?;
        self.job.tell_the_rest(py).map(|()| batch)
    }

    /// Stops the job, and waits until its temporary files are gone.
    fn close(&self, py: Python<'_>) {
        self.job.cancel();
        py.detach(|| drop(self.rest.lock().unwrap_or_else(PoisonError::into_inner).take()));
    }
}

/// A Python `str` or `bytes` sequence, borrowed because a copy of a chromosome could exceed the memory limit.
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

/// Takes about [`BATCH_BYTES`] bytes of sequences from the Python iterator `sequences`. Returns none at its end.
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
    let links = links.iter().map(|link| (sign(link.from_strand), link.to, sign(link.to_strand))).collect();
    let runs = runs.map(|runs| runs.iter().map(|run| (run.set, run.kmers)).collect());
    (id, sequence, count, links, runs, Some(kmer_counts).filter(|counts| !counts.is_empty()))
}
