//! Makes a matrix for any FASTA sequences by reading each sample's files, and not from a graph's colours.
//!
//! 1. The `rows` are copied to scratch, and their distinct k-mers get ids in an index.
//! 2. Each thread takes a sample, counts its k-mers by id, and adds them up into one of the `columns`.
//! 3. The rows are written in order, with their cells from all columns.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use formats::graph::Source;
use formats::graph::rows::Rows;
use formats::input::{self, Content, Inputs, is_pipe};
use formats::paths::SampleTable;

use super::cells::Row;
use super::columns::{Columns, Counting, LEAST_COLUMN_MEMORY};
use super::options::{MatrixLabel, MatrixOptions};
use super::rows::{RowStore, Window};
use super::target::{Matrix, MatrixSummary, Target};
use crate::index::SEARCH_MEMORY;
use crate::input::check_k;
use crate::ordered::{Team, needs};
use crate::{Error, ErrorKind, Event, InputFormat, Result};

/// A thread writes the sequence-by-sample matrix in chunks of rows whose sequences and values take about this size.
const CHUNK_BYTES: u64 = 2 << 20;
/// The assumed greatest number of DNA letters in each byte of a compressed file.
const MOST_EXPANSION: u64 = 6;

/// Finds the file `graph`, whose records are the matrix's rows. Its colours file is opened only if needed to learn k.
pub(super) fn rows_source(graph: &Path, options: &MatrixOptions) -> Result<Source> {
    options.k.map(check_k).transpose()?;
    let has_colors = options.k.is_none() && (!is_pipe(graph) || !options.colors.files.is_empty());
    if has_colors { options.colors.find_one(graph, None) } else { Ok(Source::plain(graph, options.k)) }
}

pub(super) fn write(
    source: &Source,
    table: &SampleTable,
    target: Target<'_>,
    options: &MatrixOptions,
) -> Result<(MatrixSummary, Matrix)> {
    let run = &options.run;
    let file = Rows::open(&Source::plain(&source.path, source.k)).map_err(Error::input)?;
    let reading =
        input::Options { content: Content::GraphIfCounted, ..InputFormat::Auto.reading(file.k(), run) };
    let inputs = Inputs::open_list(&table.paths, reading).map_err(Error::input)?;

    // Counting k-mers takes more memory than any earlier step, so the memory limit is planned for counting and writing.
    let samples = table.names.len() as u64;
    let decoder = inputs.decoder_memory();
    let to_write = CHUNK_BYTES + 24 * samples + target.thread_memory();
    let held =
        |rows: u64, kmers: u64| 4 * kmers + RowStore::ROW_BYTES * rows + 300 * samples + LEAST_COLUMN_MEMORY;
    let each =
        |rows: u64, distinct: u64| to_write.max(SEARCH_MEMORY + decoder + distinct * 33 / 8 + 8 * rows);
    let ceiling = |process, each| needs(process, each).ceiling(run.workers.unwrap_or(1));
    // Computes a memory limit that is enough for a matrix of the given size, even if all its k-mers are distinct.
    let at_most =
        |rows, kmers, letters: u64| ceiling(held(rows, kmers) + 2 * letters + (64 << 10), each(rows, kmers));

    let to_read = needs(file.decoder_memory(), 0).ceiling(1);
    if to_read > run.ceiling() && file.decoder_memory() > input::READER_MEMORY {
        let letters = source.size().unwrap_or(0) * MOST_EXPANSION;
        return Err(run.refusal(to_read.max(at_most(letters / file.k() as u64, letters, letters))));
    }
    let scratch = run.scratch(&target.path)?;
    let make = || {
        let store = Arc::new(RowStore::copy(
            file,
            options.label == MatrixLabel::Name,
            &scratch,
            run.ceiling().saturating_sub(SEARCH_MEMORY) * 2 / 3,
        )?);
        let RowStore { rows, kmers, .. } = *store;
        let enough = at_most(rows, kmers, store.bytes());
        if ceiling(held(rows, kmers), each(rows, 0)) > run.ceiling() {
            return Err(run.refusal(enough));
        }
        let name_enough = |error: Error| {
            if error.kind() == ErrorKind::Memory { run.refusal(enough) } else { error }
        };
        let index = store.index(&target.path, run).map_err(name_enough)?;
        let team = Team::new(run, held(rows, kmers) + index.stats().bytes.memory, each(rows, index.len()))?;
        let counting = Counting { index: &index, store: &store, ids: store.ids(&index, run)?, options };
        let columns = counting.count(table, inputs, &team, &scratch)?;
        write_rows(target, &team, &store, &columns, options)
    };
    make().map_err(|error| run.check_halt().err().unwrap_or(error))
}

/// The range of matrix rows that one thread is writing, and that thread's buffers.
#[derive(Default)]
struct Chunk {
    rows: Range<usize>,
    /// The values of the matrix cells that a thread is about to write: row after row, with one value for each sample.
    numbers: Vec<u64>,
    /// The samples whose cells in the current row are not zero, each with its cell's value.
    sums: Vec<(usize, u64)>,
    window: Window,
}

fn write_rows(
    target: Target<'_>,
    team: &Team,
    store: &RowStore,
    columns: &Columns,
    options: &MatrixOptions,
) -> Result<(MatrixSummary, Matrix)> {
    options.run.tell(Event::Phase { name: "matrix", steps: Some(store.rows) });
    let mut rows = 0..store.rows as usize;
    let read = |chunk: &mut Chunk| {
        let first = rows.start;
        let mut bytes = 0;
        while bytes < CHUNK_BYTES
            && let Some(row) = rows.next()
        {
            bytes += store.letters_of(row).count() as u64 + (size_of::<u64>() * columns.samples.len()) as u64;
        }
        chunk.rows = first..rows.start;
        options.run.tell(Event::Progress(chunk.rows.len() as u64));
        Ok(chunk.rows.len() as u64)
    };
    target.fill(team, Chunk::default, read, |Chunk { rows, numbers, sums, window }, writer, turn| {
        columns.read(rows.clone(), numbers)?;
        rows.clone().zip(numbers.chunks(columns.samples.len())).try_for_each(|(row, numbers)| {
            sums.clear();
            sums.extend(numbers.iter().copied().enumerate().filter(|&(_, sum)| sum > 0));
            let cells = Row::Sums { kmers: store.kmers_of(row).len() as u64, sums };
            let copy = |range, text: &mut Vec<u8>| store.read(range, window, text);
            writer.write(|text| store.read_name(row, text), (store.letters_of(row), copy), cells, turn)
        })
    })
}
