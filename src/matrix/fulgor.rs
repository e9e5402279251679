//! The four files that `fulgor load` reads.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use cluster::{Needs, Record, Scratch, Sorter, Spool};
use formats::graph::Source;
use formats::graph::read::READER_MEMORY;

use super::cells::check_names;
use super::colored::{Unitigs, open};
use super::{MatrixFormat, MatrixSummary};
use crate::colors::{Numerals, required};
use crate::ordered::number;
use crate::output::{Output, is_stream};
use crate::{Colors, Error, Event, Result, RunOptions};

/// What the files add to the prefix.
const SUFFIXES: [&str; 4] = [".metadata.txt", ".filenames.txt", ".unitigs.fa", ".color_sets.txt"];

/// The least memory for sorting the runs, and the most that still saves time.
const LEAST_MEMORY: u64 = 4 << 20;
const AMPLE_MEMORY: u64 = 128 << 20;

/// The runs are first spread over so many ranges of sets.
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
        Output::create_apart_from(&PathBuf::from(path), colors.paths.clone())
    });
    let mut outputs = [metadata?, names?, unitigs?, sets?];
    let [metadata, names, unitigs, sets] = &mut outputs;

    let scratch = Scratch::new(&run.scratch_parent(prefix), &run.halt).map_err(Error::run)?;
    let (runs, kmers) = write_runs(source, &colors, unitigs, &scratch, run)
        .map_err(|error| run.check_halt().err().unwrap_or(error))?;
    run.tell(Event::Phase { name: "sets", steps: None });
    let numerals = Numerals::new(colors.samples(), b' ');
    colors.write_each_set(sets, run, |_, members, text| {
        text.extend_from_slice(b"size=");
        number(text, members.len() as u64);
        numerals.write(members, text);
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
    Output::commit_all(&mut outputs)?;
    Ok(MatrixSummary { rows: runs, samples: colors.samples() as u64 })
}

/// Writes the runs in the order of their sets, and returns their number and their k-mers.
fn write_runs(
    source: &Source,
    colors: &Colors,
    output: &mut Output,
    scratch: &Scratch,
    run: &RunOptions,
) -> Result<(u64, u64)> {
    let needs = Needs {
        process: colors.inner.memory() + 5 * READER_MEMORY,
        least: LEAST_MEMORY,
        ample: AMPLE_MEMORY,
    };
    let budget = needs.divide(run.ceiling(), 1).map_err(Error::run)?;
    let spare = run.ceiling().saturating_sub(Needs { least: AMPLE_MEMORY, ..needs }.ceiling(1));
    let mut reader = open(source, spare, run)?;
    let mut bins: Spool = Spool::new(scratch, BINS, budget.percent(40));
    let mut unitigs = Unitigs::default();
    let mut record = Vec::new();
    let mut runs = 0;
    let mut kmers = 0;
    while let before = reader.bytes_read()
        && unitigs.read(&mut reader, 0)?
    {
        run.check_halt()?;
        run.tell(Event::Progress(reader.bytes_read() - before));
        for (letters, set) in unitigs.runs(colors.k()) {
            record.clear();
            Record::write(&mut record, set, |body| body.extend_from_slice(letters));
            bins.push((set * BINS as u64 / colors.sets()) as usize, &record).map_err(Error::run)?;
            runs += 1;
            kmers += (letters.len() + 1 - colors.k()) as u64;
        }
    }
    let mut sorter = Sorter::new(scratch, budget.percent(50));
    for bin in 0..BINS {
        sorter.open(bins.take(bin));
        while sorter.advance().map_err(Error::run)? {
            for run in sorter.sorted() {
                let written = writeln!(output, "> color_set_id={}", run.key());
                written
                    .and_then(|()| output.write_all(run.body()))
                    .and_then(|()| writeln!(output))
                    .map_err(Error::output)?;
            }
        }
    }
    Ok((runs, kmers))
}
