//! The Python view of the sample names and colour sets of a graph or an index.

use pyo3::prelude::*;
use unitide::Matrix;

use crate::array::Array;
use crate::errors::quick;
use crate::keywords::Keywords;

#[pyclass(frozen, module = "unitide._native")]
pub struct Colors(pub unitide::Colors);

#[pymethods]
impl Colors {
    #[new]
    fn new(keywords: Keywords<'_>) -> PyResult<Self> {
        let graph = keywords.path("graph")?;
        keywords
            .run(|run| keywords.inspect_options(run), |options| unitide::read_colors(graph, options))
            .map(Self)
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

/// Returns the sample names, the row sequences, and a sparse (CSR) matrix: its row ends, column indices and values.
#[pyfunction]
pub fn read_matrix(keywords: Keywords<'_>) -> PyResult<(Vec<String>, Vec<String>, [Array; 3])> {
    let graph = keywords.path("graph")?;
    let Matrix { samples, sequences, row_ends, columns, values, .. } =
        keywords.run(|run| keywords.matrix_options(run), |options| unitide::read_matrix(graph, options))?;
    Ok((samples, sequences, [Array::new(row_ends), Array::new(columns), Array::new(values)]))
}
