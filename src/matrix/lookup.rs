//! The matrix of any sequences against samples that are read afresh.
//!
//! 1. The rows are copied to scratch, and their distinct k-mers get ids in an index.
//! 2. Each thread takes a sample, counts its k-mers by id, and adds them up into one of the `columns`.
//! 3. The rows are written in order, with their cells from all columns.

use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Write};
use std::path::Path;

use cluster::Scratch;
use formats::graph::Source;
use formats::graph::rows::Rows;
use formats::input::{Inputs, is_pipe};

use super::cells::Cells;
use super::columns::{Columns, RowKmers};
use super::{MatrixOptions, MatrixSummary};
use crate::colors::read_table;
use crate::ordered::Team;
use crate::output::Output;
use crate::share::Share;
use crate::{BuildOptions, Error, Event, Index, InputFormat, Result, RunOptions};

/// A chunk has rows of about so many letters, or with about so many bytes of cells.
const CHUNK_BYTES: usize = 2 << 20;

/// Comes before the line of each row in their copy.
const HEADER: &[u8] = b">row\n";

pub(super) fn write(
    graph: &Path,
    table: &Path,
    path: &Path,
    options: &MatrixOptions,
    threshold: Share,
) -> Result<MatrixSummary> {
    let run = &options.run;
    let samples = read_table(table, run)?;
    let cells = Cells::new(options, threshold, &samples.names, table)?;
    let mut rows = Rows::open(&Source::plain(graph, k_of(graph, options)?)).map_err(Error::input)?;
    let k = rows.k();
    let inputs =
        Inputs::open_list(&samples.paths, InputFormat::Auto.reading(k, run)).map_err(Error::input)?;
    let mut output =
        Output::create_apart_from(path, samples.paths.iter().chain([graph.into(), table.into()]))?;

    let scratch = Scratch::new(&run.scratch_parent(path), &run.halt).map_err(Error::run)?;
    let failed = |error| Error::run(scratch.error(error));
    let copy = scratch.path().join("rows.fa");
    let mut writer = BufWriter::new(File::create(&copy).map_err(failed)?);
    let mut letters = HEADER.to_vec();
    while rows.next(&mut letters).map_err(Error::input)? {
        run.check_halt()?;
        letters.push(b'\n');
        writer.write_all(&letters).map_err(failed)?;
        letters.truncate(HEADER.len());
    }
    writer.flush().map_err(failed)?;
    drop((rows, writer, letters));

    let index = index_of(&copy, k, &scratch, run)?;
    let lines = || {
        Ok(BufReader::new(File::open(&copy).map_err(failed)?)
            .split(b'\n')
            .skip(1)
            .step_by(2)
            .map(|line| line.map_err(failed)))
    };
    let kmers = RowKmers::new(&index, lines()?, run)?;
    let columns = Columns::count(&index, &kmers, (&samples, inputs), options, &scratch)
        .map_err(|error| run.check_halt().err().unwrap_or(error))?;
    drop(index);
    output.write_part(&cells.header())?;
    write_rows(&mut output, lines()?, (&kmers, &columns), &cells, run)?;
    output.commit()?;
    Ok(MatrixSummary { rows: kmers.rows() as u64, samples: samples.names.len() as u64 })
}

/// The k that was given, or else that of the graph's colours if it has any.
fn k_of(graph: &Path, options: &MatrixOptions) -> Result<Option<usize>> {
    options.k.map(crate::job::check_k).transpose()?;
    let has_colors = options.k.is_none() && (!is_pipe(graph) || !options.colors.files.is_empty());
    Ok(if has_colors { options.colors.find_one(graph, None)?.k } else { options.k })
}

/// An index with ids of all k-mers in a FASTA file.
fn index_of(fasta: &Path, k: usize, scratch: &Scratch, run: &RunOptions) -> Result<Index> {
    let path = scratch.path().join("rows.udx");
    let mut options = BuildOptions { simplitigs: true, index: Some(path.clone()), ..BuildOptions::default() };
    options.layout.ids = true;
    options.count.k = k;
    options.count.min_count = 1;
    options.count.input_format = InputFormat::Sequences;
    options.count.run = run.for_inner_job();
    options.count.run.tmp = Some(scratch.path().into());
    crate::build(&[fasta], "/dev/null", &options)?;
    cluster::heap::trim_in_turn(1);
    Index::open(path)
}

fn write_rows(
    output: &mut Output,
    mut lines: impl Iterator<Item = Result<Vec<u8>>> + Send,
    (kmers, columns): (&RowKmers, &Columns),
    cells: &Cells<'_>,
    run: &RunOptions,
) -> Result<()> {
    let samples = columns.len();
    let row_bytes = size_of::<u64>() * samples;
    let each = 2 * CHUNK_BYTES + 2 * row_bytes + 4 * cells.row_bytes();
    let team = Team::new(run, kmers.memory() + columns.memory, each as u64 + output.thread_memory())?;
    run.tell(Event::Phase { name: "matrix", steps: Some(kmers.rows() as u64) });
    let mut next_row = 0;
    let read = |(first, sequences, _): &mut (usize, Vec<Vec<u8>>, Vec<u64>)| {
        sequences.clear();
        let mut bytes = 0;
        while bytes < CHUNK_BYTES
            && let Some(line) = lines.next().transpose()?
        {
            bytes += line.len() + row_bytes + size_of::<Vec<u8>>();
            sequences.push(line);
        }
        *first = next_row;
        next_row += sequences.len();
        run.tell(Event::Progress(sequences.len() as u64));
        Ok(!sequences.is_empty())
    };
    team.write(output, Default::default, read, |(first, sequences, sums), turn| {
        columns.read(*first..*first + sequences.len(), sums)?;
        for ((row, sequence), sums) in (*first..).zip(&*sequences).zip(sums.chunks(samples)) {
            cells.row(sequence, kmers.of(row).len() as u64, sums, &mut turn.text);
            turn.spill_if_full()?;
        }
        Ok(())
    })
}
