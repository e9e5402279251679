//! A graph as a table of its unitigs and its samples.
//!
//! The cells come from the graph's own colours (`colored`), or from reading each sample's files (`lookup`). `cells`
//! formats the rows of either as text, and `fulgor` writes the input files of the Fulgor tool.

mod cells;
mod colored;
mod columns;
mod fulgor;
mod lookup;
mod options;
mod rows;
mod target;

use std::path::Path;

use formats::compress::Codec;

pub use self::options::{MatrixFormat, MatrixLabel, MatrixOptions, MatrixRows, MatrixValue};
use self::target::Target;
pub use self::target::{Matrix, MatrixSummary};
use crate::Result;
use crate::colors::read_table;
use crate::output::Output;

/// Writes a table with a row for each unitig of a coloured graph, and a column for each sample.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let [a, b, graph, table] = ["a.fa", "b.fa", "pan.fa", "pan.tsv"].map(|name| folder.path().join(name));
/// std::fs::write(&a, ">1\nAACCTGAG\n")?;
/// std::fs::write(&b, ">1\nAACCT\n")?;
/// let mut options = unitide::BuildOptions::default();
/// options.count.k = 5;
/// options.colors.enabled = true;
/// unitide::build(&[a, b], &graph, &options)?;
/// unitide::matrix(&graph, &table, &Default::default())?;
/// assert_eq!(std::fs::read_to_string(table)?, "sequence\ta\tb\nAACCTGAG\t1\t0.25\n");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn matrix(
    graph: impl AsRef<Path>,
    output: impl AsRef<Path>,
    options: &MatrixOptions,
) -> Result<MatrixSummary> {
    let output = output.as_ref();
    let tool = match (options.format, Output::codec(output)) {
        (MatrixFormat::Pyseer, Some(codec)) if codec != Codec::Gzip => {
            Some("--kmers reads gzip, and no other compression")
        }
        (MatrixFormat::Rtab, Some(_)) => Some("--pres reads no compressed file"),
        _ => None,
    };
    let (summary, _) = make(graph.as_ref(), Some(output), options)?;
    options.run.warn(tool.map(|limit| format!("pyseer cannot read this output: its {limit}")));
    Ok(summary)
}

/// Returns the table that [`matrix`] writes as a sparse matrix, with exact values.
///
/// The `format` of `options` is ignored, and its `threshold` only decides which samples count as present.
/// The returned matrix does not count against the memory limit.
pub fn read_matrix(graph: impl AsRef<Path>, options: &MatrixOptions) -> Result<Matrix> {
    make(graph.as_ref(), None, &MatrixOptions { format: MatrixFormat::Tsv, ..options.clone() })
        .map(|(_, matrix)| matrix)
}

/// Writes the matrix of `graph` to `output` or, if `output` is `None`, returns the matrix in memory.
fn make(graph: &Path, output: Option<&Path>, options: &MatrixOptions) -> Result<(MatrixSummary, Matrix)> {
    options.check()?;
    let mut options = MatrixOptions { run: options.run.for_job()?, ..options.clone() };
    options.run.protect(&options.samples);
    if let Some(table) =
        read_table(options.samples.as_deref(), &options.sample_list, options.rename, &options.run)?
    {
        let source = lookup::rows_source(graph, &options)?;
        options.run.protect(source.paths());
        options.run.inputs.push(table.paths.clone());
        let target = Target::new(output, &options, &table.names, &table.source)?;
        return lookup::write(&source, &table, target, &options);
    }
    let source = options.colors.find_one(graph, options.k)?;
    options.run.protect(source.paths());
    match output.filter(|_| options.format == MatrixFormat::Fulgor) {
        Some(prefix) => Ok((fulgor::write(&source, prefix, &options.run)?, Matrix::default())),
        None => colored::write(&source, output, &options),
    }
}
