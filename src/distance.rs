//! `unitide distance`: a square table of the distances between the samples of a coloured graph.

use std::io::Write;
use std::ops::Range;
use std::path::Path;

use debruijn::color::{Colors, Overlaps, WeightedSets, jaccard};
use formats::graph::Source;
use formats::graph::read::{Event as GraphEvent, READER_MEMORY};
use formats::tsv::{number, push_cell};
use formats::{Cause, quoted};

use crate::colors::{ColorInput, required};
use crate::ordered::Team;
use crate::output::Output;
use crate::{Error, Event, Result, RunOptions};

/// The most bytes of one cell's text, with its separator.
const CELL_BYTES: u64 = 24;

/// The measures of how near two samples are. J is the share of their k-mers that both samples have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Metric {
    /// 1 − J, and 0 for two empty samples.
    #[default]
    Jaccard,
    /// −ln(2J / (1 + J)) / k, and at most 1. This estimates the share of bases in which two genomes differ.
    Mash,
    /// The number of k-mers that both samples have.
    Shared,
}

/// The file formats of a table of distances.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum DistanceFormat {
    /// Tab-separated text with a header whose first cell is empty, as pyseer's `--distances` reads it.
    #[default]
    Tsv,
    /// PHYLIP's square matrix, with whole names, as programs that build trees read it.
    Phylip,
}

/// What [`distance`] writes, and how it runs.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DistanceOptions {
    /// The measure in each cell.
    pub metric: Metric,
    /// The file format of the output.
    pub format: DistanceFormat,
    /// The k-mer length that the graph must have, if the caller wants that checked.
    pub k: Option<usize>,
    /// Where the graph's colours file is. By default it is beside the graph.
    pub colors: ColorInput,
    /// The number of threads, and the memory limit.
    pub run: RunOptions,
}

/// The size of a table of distances.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct DistanceSummary {
    /// The number of samples, which is the number of rows and of columns.
    pub samples: u64,
}

/// Writes the distance between each two samples of a coloured graph, exactly and from all their k-mers.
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
/// unitide::distance(&graph, &table, &Default::default())?;
/// assert_eq!(std::fs::read_to_string(table)?, "\ta\tb\na\t0.000000\t0.750000\nb\t0.750000\t0.000000\n");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn distance(
    graph: impl AsRef<Path>,
    output: impl AsRef<Path>,
    options: &DistanceOptions,
) -> Result<DistanceSummary> {
    let source = options.colors.find_one(graph.as_ref(), options.k)?;
    let colors = required(&source)?;
    let run = options.run.for_job()?.reading(source.paths());
    let header = header(colors, options.format, &source.path)?;
    let mut output = Output::create(output.as_ref(), &run)?;

    let samples = colors.samples();
    let row_bytes = 8 * samples.max(1) as u64;
    let most_kmers = (0..samples).fold(0, |sum: u64, sample| sum.saturating_add(colors.kmers_of(sample)));
    let for_sets = 8 * colors.sets() + WeightedSets::memory(colors.sets(), most_kmers);
    let decoder = source.decoder_memory();
    let held = colors.memory() + header.len() as u64 + for_sets + decoder + 2 * READER_MEMORY;
    let each = row_bytes + samples as u64 * (Overlaps::SAMPLE_BYTES + CELL_BYTES) + output.thread_memory();
    let team = Team::new(&run, held, each)?;
    let sets = WeightedSets::new(&kmers_of_sets(&source, colors, decoder + team.spare, &run)?);

    // Each thread goes through all sets once for each band of rows, so the bands are as few as memory allows.
    let fitting = 1 + team.spare / team.threads as u64 / row_bytes;
    let band = samples.div_ceil(team.threads).min(fitting as usize).max(1);
    let mut bands = (0..samples).step_by(band).map(|first| first..samples.min(first + band));
    run.tell(Event::Phase { name: "distance", steps: Some(samples as u64) });
    output.write_part(&header)?;
    let next_band = |rows: &mut Range<usize>| Ok(bands.next().map(|next| *rows = next).is_some());
    team.write::<_, ()>(&mut output, Range::default, next_band, |rows, turn| {
        let overlaps = sets.count(colors, rows.clone(), || run.check_halt())?;
        run.tell(Event::Progress(rows.len() as u64));
        rows.try_for_each(|row| {
            write_row(colors, &overlaps, row, options, &mut turn.text);
            turn.spill_if_full()
        })
    })?;
    output.commit().map(|()| DistanceSummary { samples: samples as u64 })
}

/// The table's first line. Fails if `format` cannot carry the name of a sample of the graph at `path`.
fn header(colors: &Colors, format: DistanceFormat, path: &Path) -> Result<Vec<u8>> {
    let mut text = Vec::new();
    if format == DistanceFormat::Phylip {
        if let Some(name) = colors.names.iter().find(|name| name.iter().any(u8::is_ascii_whitespace)) {
            let why =
                format!("this format cannot carry the sample name {}: PHYLIP splits at spaces", quoted(name));
            return Err(Error::input(formats::Error::new(path, Cause::List(why))));
        }
        number(&mut text, colors.samples() as u64);
    } else {
        for name in colors.names.iter() {
            text.push(b'\t');
            push_cell(&mut text, name);
        }
    }
    text.push(b'\n');
    Ok(text)
}

/// Reads the graph `source`, and returns the number of k-mers that have each of its colour sets.
fn kmers_of_sets(
    source: &Source,
    colors: &Colors,
    decoder_memory: u64,
    run: &RunOptions,
) -> Result<Vec<u64>> {
    let mut reader = run.observe(source.open(decoder_memory.max(READER_MEMORY)).map_err(Error::input)?);
    let mut kmers = vec![0; colors.sets() as usize];
    run.tell(Event::Phase { name: "read", steps: None });
    while let Some(event) = reader.next().map_err(Error::input)? {
        if let GraphEvent::Runs(runs) = event {
            runs.iter().for_each(|stretch| kmers[stretch.set as usize] += stretch.kmers);
            run.check_halt()?;
        }
    }
    Ok(kmers)
}

fn write_row(
    colors: &Colors,
    overlaps: &Overlaps,
    row: usize,
    options: &DistanceOptions,
    text: &mut Vec<u8>,
) {
    /// The number of letters that PHYLIP's own programs take for a name.
    const PHYLIP_NAME: usize = 10;
    let name = colors.names.get(row);
    let separator = if options.format == DistanceFormat::Phylip {
        text.extend(name.iter().chain(std::iter::repeat_n(&b' ', PHYLIP_NAME.saturating_sub(name.len()))));
        b' '
    } else {
        push_cell(text, name);
        b'\t'
    };
    for other in 0..colors.samples() {
        let kmers = [row, other].map(|sample| colors.kmers_of(sample));
        let differing = overlaps.differing(row, other);
        let similarity = jaccard(kmers, differing);
        text.push(separator);
        let distance = match options.metric {
            Metric::Jaccard => 1.0 - similarity,
            Metric::Mash => (((1.0 + similarity) / (2.0 * similarity)).ln() / colors.k as f64).min(1.0),
            Metric::Shared => {
                number(text, (kmers[0] + kmers[1]).saturating_sub(differing) / 2);
                continue;
            }
        };
        // Writing to a vector cannot fail.
        let _ = write!(text, "{distance:.6}");
    }
    text.push(b'\n');
}
