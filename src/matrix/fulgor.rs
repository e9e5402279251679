//! Writes a coloured graph as the four text files that the Fulgor index tool reads with `fulgor load`.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use cluster::{Needs, Record, Sorter, Spool};
use formats::graph::Source;
use formats::graph::read::READER_MEMORY;
use formats::paths::is_stream;
use formats::tsv::number;

use super::cells::check_names;
use super::colored::{CHUNK_MEMORY, ChunkRun, Unitigs, open};
use super::options::MatrixFormat;
use super::target::{MatrixSummary, PIECE};
use crate::colors::{Numerals, required, set_table_memory};
use crate::output::Output;
use crate::{Colors, Error, Event, Result, RunOptions};

/// The greatest k that Fulgor reads, as it is built by default.
const GREATEST_K: usize = 31;
/// The endings that are added to the output prefix to name Fulgor's four files.
const SUFFIXES: [&str; 4] = [".metadata.txt", ".filenames.txt", ".unitigs.fa", ".color_sets.txt"];

/// The least bytes of memory for sorting a graph's runs of equally coloured k-mers by their colour sets.
const LEAST_MEMORY: u64 = 4 << 20;
const AMPLE_MEMORY: u64 = 128 << 20;

/// Runs of equally coloured k-mers are sorted by colour set in this many groups, each for a range of set numbers.
const BINS: usize = 64;

pub(super) fn write(source: &Source, prefix: &Path, run: &RunOptions) -> Result<MatrixSummary> {
    if is_stream(prefix) {
        return Err(Error::options("--format fulgor writes four files: name their prefix with -o"));
    }
    let colors =
        Colors { inner: Arc::clone(required(source)?), paths: source.paths().map(Path::to_owned).collect() };
    check_names(MatrixFormat::Fulgor, &colors.inner.names, &source.path)?;
    let [metadata, names, unitigs, sets] = SUFFIXES.map(|suffix| {
        let mut path = prefix.as_os_str().to_owned();
        path.push(suffix);
        Output::create(&PathBuf::from(path), run)
    });
    let mut outputs = [metadata?, names?, unitigs?, sets?];
    let [metadata, names, unitigs, sets] = &mut outputs;

    let (runs, kmers) = write_runs(source, &colors, unitigs, prefix, run)
        .map_err(|error| run.check_halt().err().unwrap_or(error))?;
    run.tell(Event::Phase { name: "sets", steps: None });
    let numerals = Numerals::new(colors.samples(), b' ');
    colors.write_each_set(sets, run, |_, members, text| {
        text.extend_from_slice(b"size=");
        number(text, members.size() as u64);
        numerals.write(members.blocks.iter().copied(), members.size(), text);
    })?;
    names.write_part(colors.inner.names.lines())?;
    let figures = [
        ("k", colors.k() as u64),
        ("num_kmers", kmers),
        ("num_colors", colors.samples() as u64),
        ("num_unitigs", runs),
        ("num_color_sets", colors.sets()),
    ];
    metadata.write_part(figures.map(|(key, value)| format!("{key}={value}\n")).concat().as_bytes())?;
    Output::commit_all(&mut outputs.each_mut())?;
    if colors.k() > GREATEST_K {
        run.warn(format!(
            "k is {}, and Fulgor as it is usually built reads no k above {GREATEST_K}",
            colors.k()
        ));
    }
    Ok(MatrixSummary { rows: runs, samples: colors.samples() as u64 })
}

/// Writes each run of equally coloured k-mers as FASTA, sorted by colour set. Returns the numbers of runs and k-mers.
fn write_runs(
    source: &Source,
    colors: &Colors,
    output: &mut Output,
    prefix: &Path,
    run: &RunOptions,
) -> Result<(u64, u64)> {
    let process = colors.inner.memory() + source.decoder_memory() + READER_MEMORY + CHUNK_MEMORY;
    let needs = Needs { process, least: LEAST_MEMORY, ample: AMPLE_MEMORY };
    // The colour sets are written later, so an error about the memory limit must name a limit that holds that step too.
    let (shared, each) = set_table_memory(&colors.inner);
    let least = needs.ceiling(1).max(crate::ordered::needs(shared, each).ceiling(run.workers.unwrap_or(1)));
    if run.ceiling() < least {
        return Err(run.refusal(least));
    }
    let budget = needs.divide(run.ceiling(), 1).map_err(Error::run)?;
    let spare = run.ceiling().saturating_sub(Needs { least: AMPLE_MEMORY, ..needs }.ceiling(1));
    let scratch = run.scratch(prefix)?;
    let mut reader = open(source, spare, run)?;

    // The colour runs' FASTA text is spooled here, to be sorted by colour set. Runs of one set keep their order.
    let mut bins: Spool = Spool::new(&scratch, BINS, budget.percent(40));
    let mut unitigs = Unitigs::new(scratch.path());
    let [mut text, mut record] = [Vec::new(), Vec::new()];
    let [mut runs, mut kmers] = [0; 2];
    while unitigs.read(&mut reader, 0, run)?[0] > 0 {
        run.check_halt()?;
        unitigs.for_each_run(colors.k(), |letters, ChunkRun { set, letters: own, .. }| {
            runs += 1;
            kmers += own.end - own.start + 1 - colors.k() as u64;
            text.extend_from_slice(b"> color_set_id=");
            number(&mut text, set);
            text.push(b'\n');
            own.clone().step_by(PIECE as usize).try_for_each(|start| {
                letters.copy(start..own.end.min(start + PIECE), &mut text)?;
                text.extend((start + PIECE >= own.end).then_some(b'\n'));
                record.clear();
                Record::write(&mut record, set, |body| body.append(&mut text));
                bins.push((set * BINS as u64 / colors.sets()) as usize, &record).map_err(Error::run)
            })
        })?;
    }
    let mut sorter = Sorter::new(&scratch, budget.percent(50));
    for bin in 0..BINS {
        sorter.open(bins.take(bin));
        while sorter.advance().map_err(Error::run)? {
            sorter
                .sorted()
                .try_for_each(|piece| output.write_all(piece.body()))
                .map_err(|error| output.error(error))?;
        }
    }
    Ok((runs, kmers))
}
