//! Where the rows of a matrix go: to a file as text, or into a sparse matrix in memory.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use debruijn::color::Names;
use formats::tsv::quote_from;

use super::cells::{Cells, Row};
use super::options::{MatrixLabel, MatrixOptions, MatrixRows};
use crate::Result;
use crate::ordered::{Destination, Team, Turn};
use crate::output::Output;

/// The most letters of a matrix row's sequence that are copied at a time, so that a long row needs little memory.
pub(super) const PIECE: u64 = 64 << 10;

/// The size of a matrix.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct MatrixSummary {
    /// The number of rows that have enough and not too many samples, including any that the `pyseer` format leaves out.
    pub rows: u64,
    /// The number of samples, which are the columns.
    pub samples: u64,
}

/// A matrix in compressed sparse row form: it holds only the cells that are not zero, row after row.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Matrix {
    /// The name of each column's sample.
    pub samples: Vec<String>,
    /// The DNA sequence that each row of the matrix stands for, such as a unitig, or else the row's name.
    pub sequences: Vec<String>,
    /// For each row, the number of non-zero cells in that row and all earlier rows.
    pub row_ends: Vec<u64>,
    /// The column, which is the sample's number, of each cell that is not zero.
    pub columns: Vec<u32>,
    /// The value of each cell that is not zero.
    pub values: Vec<f64>,
}

impl Destination<Self> for Matrix {
    fn put(&mut self, rows: Option<Self>, _: &[u8]) -> Result<()> {
        let rows = rows.unwrap_or_default();
        self.row_ends.extend(rows.row_ends.iter().map(|end| self.values.len() as u64 + end));
        self.sequences.extend(rows.sequences);
        self.columns.extend(rows.columns);
        self.values.extend(rows.values);
        Ok(())
    }
}

/// The destination of a matrix that is about to be made: an open file, or a [`Matrix`] in memory.
pub(super) struct Target<'a> {
    pub writer: RowWriter<'a>,
    /// The open output file, or `None` if the matrix is returned in memory.
    output: Option<Output>,
    /// The output's path, or `-` if there is no output file. The path decides where temporary files go.
    pub path: PathBuf,
    options: &'a MatrixOptions,
}

/// Turns the rows of a matrix into text, or into parts of a [`Matrix`], on any thread.
pub(super) struct RowWriter<'a> {
    pub cells: Cells<'a>,
    stays_in_memory: bool,
    /// The number of rows that the `pyseer` format has left out because no sample is present in them.
    left_out: AtomicU64,
    /// The number of rows in which too few or too many samples are present.
    filtered: AtomicU64,
}

impl<'a> Target<'a> {
    /// Opens `output`, or prepares an in-memory matrix if it is `None`. The sample `names` come from the file `origin`.
    pub fn new(
        output: Option<&Path>,
        options: &'a MatrixOptions,
        names: &'a Names,
        origin: &Path,
    ) -> Result<Self> {
        let cells = Cells::new(options, names, origin)?;
        Ok(Self {
            writer: RowWriter {
                cells,
                stays_in_memory: output.is_none(),
                left_out: 0.into(),
                filtered: 0.into(),
            },
            output: output.map(|path| Output::create(path, &options.run)).transpose()?,
            path: output.unwrap_or(Path::new("-")).into(),
            options,
        })
    }

    /// The bytes that each thread holds to make and compress the text of a row.
    pub fn thread_memory(&self) -> u64 {
        4 * self.writer.cells.row_bytes() as u64 + self.output.as_ref().map_or(0, Output::thread_memory)
    }

    /// Makes the whole matrix on the threads of `team`. `read` fills a thread's chunk and returns the number
    /// of rows in the chunk, or 0 at the end. `write` passes a chunk's rows to the writer.
    pub fn fill<Chunk>(
        mut self,
        team: &Team,
        new_chunk: impl Fn() -> Chunk + Sync,
        mut read: impl FnMut(&mut Chunk) -> Result<u64> + Send,
        write: impl Fn(&mut Chunk, &RowWriter<'_>, &mut Turn<'_, '_, Matrix>) -> Result<()> + Sync,
    ) -> Result<(MatrixSummary, Matrix)> {
        let names = self.writer.cells.names;
        let mut matrix = Matrix::default();
        let destination: &mut dyn Destination<Matrix> = match &mut self.output {
            Some(output) => output.write_part(&self.writer.cells.header()).map(|()| output)?,
            None => {
                matrix.samples = names.iter().map(|name| String::from_utf8_lossy(name).into()).collect();
                &mut matrix
            }
        };
        let mut rows = 0;
        let read = |chunk: &mut Chunk| read(chunk).inspect(|more| rows += more).map(|more| more > 0);
        team.write(destination, new_chunk, read, |chunk, turn| write(chunk, &self.writer, turn))?;
        self.output.as_mut().map_or(Ok(()), Output::commit)?;
        rows -= self.writer.filtered.into_inner();
        if let left_out @ 1.. = self.writer.left_out.into_inner() {
            let is_of_graph = self.options.samples.is_none() && self.options.sample_list.is_empty();
            let has_runs = is_of_graph && self.options.rows == MatrixRows::Unitigs;
            let other = if has_runs {
                "use --rows runs, or lower"
            } else {
                "--rows runs needs a coloured graph, so lower"
            };
            self.options.run.warn(format!(
                "{left_out} of {rows} rows are left out, as no sample has enough of their k-mers: {other} --threshold"
));
        }
        Ok((MatrixSummary { rows, samples: names.len() as u64 }, matrix))
    }
}

impl RowWriter<'_> {
    /// Adds a matrix row to this thread's pending output, `turn`: its label, and then the samples' values, `row`.
    /// The label is what `name` appends, or else a sequence. `copy` is called on parts of the range `letters`, and must
    /// append that part of the sequence.
    pub fn write(
        &self,
        name: impl FnOnce(&mut Vec<u8>) -> Result<()>,
        (letters, mut copy): (Range<u64>, impl FnMut(Range<u64>, &mut Vec<u8>) -> Result<()>),
        row: Row<'_>,
        turn: &mut Turn<'_, '_, Matrix>,
    ) -> Result<()> {
        if !self.cells.is_within_bounds(row) {
            self.filtered.fetch_add(1, Relaxed);
            return Ok(());
        } else if self.cells.leaves_out(row) {
            self.left_out.fetch_add(1, Relaxed);
            return Ok(());
        }
        if self.cells.label == MatrixLabel::Name {
            let start = turn.text.len();
            name(&mut turn.text)?;
            if !self.stays_in_memory {
                quote_from(&mut turn.text, start);
            }
        } else {
            for start in letters.clone().step_by(PIECE as usize) {
                copy(start..letters.end.min(start + PIECE), &mut turn.text)?;
                if !self.stays_in_memory {
                    turn.spill_if_full()?;
                }
            }
        }
        if !self.stays_in_memory {
            self.cells.write(row, &mut turn.text);
            return turn.spill_if_full();
        }
        let part = turn.edge.get_or_insert_default();
        part.sequences.push(String::from_utf8_lossy(&turn.text).into());
        turn.text.clear();
        match row {
            Row::Set(set) => part.columns.extend(set.iter().map(|sample| sample as u32)),
            Row::Sums { kmers, sums } => {
                part.columns.extend(sums.iter().map(|&(sample, _)| sample as u32));
                part.values.extend(sums.iter().map(|&(_, sum)| sum as f64 / kmers as f64));
            }
        }
        part.values.resize(part.columns.len(), 1.0);
        part.row_ends.push(part.values.len() as u64);
        Ok(())
    }
}
