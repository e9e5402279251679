//! The samples and the sets of a graph or an index.

use std::path::PathBuf;

use pyo3::prelude::*;
use unitide::{InspectOptions, Unitig};

use crate::errors::quick;
use crate::job::Job;
use crate::unitigs::Means;

#[pyclass(frozen, module = "unitide._native")]
pub struct Colors(pub unitide::Colors);

/// Rows of a matrix of shares, without their zeros.
#[derive(Default)]
pub struct Rows {
    pub sequences: Vec<String>,
    /// The cells of each row.
    pub lengths: Vec<i64>,
    pub columns: Vec<i32>,
    pub shares: Vec<f64>,
}

#[pymethods]
impl Colors {
    #[new]
    fn new(py: Python<'_>, path: PathBuf, k: Option<usize>, means: Means) -> PyResult<Self> {
        Job::new(None).run(py, |run| {
            let mut options = InspectOptions::default();
            options.k = k;
            options.colors = means.color_input();
            options.run = means.applied_to(run)?;
            unitide::read_colors(path, &options).map(Self)
        })
    }

    #[getter]
    fn k(&self) -> usize {
        self.0.k()
    }

    #[getter]
    fn set_count(&self) -> u64 {
        self.0.sets()
    }

    fn names(&self) -> Vec<String> {
        (0..).map_while(|sample| self.0.name(sample)).map(Into::into).collect()
    }

    fn kmers(&self) -> Vec<u64> {
        (0..).map_while(|sample| self.0.kmers(sample)).collect()
    }

    fn members(&self, py: Python<'_>, number: u64) -> PyResult<Vec<usize>> {
        quick(py, || Ok(self.0.set(number).unwrap_or_default()))
    }
}

impl Colors {
    /// The row of each unitig, or of each of their runs.
    pub fn rows(&self, unitigs: Vec<Unitig>, by_run: bool) -> Rows {
        let mut rows = Rows::default();
        let mut sums = vec![0; self.0.samples()];
        let mut present = Vec::new();
        for Unitig { sequence, runs, .. } in unitigs {
            let runs = runs.unwrap_or_default();
            let mut start = 0;
            for row in runs.chunks(if by_run { 1 } else { usize::MAX }) {
                for run in row {
                    for sample in self.0.set(run.set).unwrap_or_default() {
                        present.extend((sums[sample] == 0).then_some(sample));
                        sums[sample] += run.kmers;
                    }
                }
                present.sort();
                let kmers: u64 = row.iter().map(|run| run.kmers).sum();
                rows.sequences.push(sequence[start..][..kmers as usize + self.0.k() - 1].into());
                rows.lengths.push(present.len() as i64);
                rows.columns.extend(present.iter().map(|&sample| sample as i32));
                rows.shares.extend(
                    present.drain(..).map(|sample| std::mem::take(&mut sums[sample]) as f64 / kmers as f64),
                );
                start += kmers as usize;
            }
        }
        rows
    }
}
