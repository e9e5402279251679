//! `unitide subgraph`: the part of a graph that lies around some sequences.
//!
//! The graph is read twice, on one thread. The first reading gives its `outline`, from which the unitigs are chosen.
//! The second keeps those unitigs, as the `part` that is written.

mod bandage;
mod outline;
mod part;

use std::path::{Path, PathBuf};

use cluster::Needs;
use debruijn::kmer_set::{KmerSet, bytes_a_kmer, kmer_set};
use debruijn::packed::Packed;
use formats::graph::read::READER_MEMORY;
use formats::input::{self, Batch, Inputs, is_pipe};

use self::outline::Outline;
use self::part::Part;
use crate::colors::{ColorInput, colors_path};
use crate::input::all_files;
use crate::output::Output;
use crate::{Error, ErrorKind, Event, Format, InputFormat, Result, RunOptions, Summary};

/// What [`subgraph`] writes, and how it runs.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SubgraphOptions {
    /// A unitig is near if a walk reaches it with fewer than this many k-mers in the unitigs between. With 0, the
    /// default, only the unitigs that have a k-mer of a query are written.
    pub radius: u64,
    /// The output's format. By default it is GFA for a name that ends in `.gfa`, and FASTA otherwise.
    pub format: Option<Format>,
    /// Where to write a table that colours and labels each node in Bandage by the samples that have all its k-mers.
    pub bandage: Option<PathBuf>,
    /// The k-mer length, which is needed if neither the graph's file nor its colours file states it.
    pub k: Option<usize>,
    /// Where the graph's colours file is. By default it is beside the graph.
    pub colors: ColorInput,
    /// Where to write the colours of the part. By default they go to the output's path with `.colors` added.
    pub colors_output: Option<PathBuf>,
    /// The memory limit, and the token that cancels the call. The call always uses one thread.
    pub run: RunOptions,
}

/// Writes the unitigs of `graph` that have a k-mer of a sequence in the files `around`, and those near them.
///
/// The unitigs keep their names, and have the links among them. A coloured graph's part gets its own colours file.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let [graph, query, part] = ["graph.gfa", "query.fa", "part.gfa"].map(|name| folder.path().join(name));
/// std::fs::write(&graph, "H\tks:i:5\nS\ta\tAACCTGA\nS\tb\tCTGAGTC\nS\tc\tCTGATTG\n")?;
/// std::fs::write(&query, ">gene\nGAGTC\n")?;
/// let mut options = unitide::SubgraphOptions::default();
/// options.radius = 1;
/// let summary = unitide::subgraph(&graph, &[query], &part, &options)?;
/// assert_eq!((summary.unitigs, summary.links), (2, 1));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn subgraph(
    graph: impl AsRef<Path>,
    around: &[impl AsRef<Path>],
    output: impl AsRef<Path>,
    options: &SubgraphOptions,
) -> Result<Summary> {
    let [graph, output] = [graph.as_ref(), output.as_ref()];
    if is_pipe(graph) {
        return Err(Error::blame(
            graph,
            ErrorKind::Options,
            "subgraph reads a graph twice, so it needs a file",
        ));
    }
    let source = options.colors.find_one(graph, options.k)?;
    let colors = source.colors().map(|colors| &**colors);
    let mut run = options.run.for_job()?.reading(source.paths());
    let queries = all_files(around.iter().collect(), &[], &mut run)?;
    run.inputs.push(queries.clone());
    let format = Format::resolve(options.format, output);
    let colors_path = colors_path(colors.is_some(), (output, format), options.colors_output.as_deref())?;
    let paths = [colors_path.as_deref(), Some(output), options.bandage.as_deref()];
    let [colors_file, graph_file, table] =
        paths.map(|path| path.map(|path| Output::create(path, &run)).transpose());
    let mut outputs = [colors_file?, graph_file?, table?];
    Output::group(&mut Vec::from_iter(outputs.iter_mut().flatten()))?;

    let open = || source.open(run.ceiling().max(source.decoder_memory())).map_err(Error::input);
    let reader = run.observe(open()?);
    let k = reader.k();
    let reading = input::Options { sequence_tables: true, ..InputFormat::Sequences.reading(k, &run) };
    let inputs = Inputs::open_list(&queries, reading).map_err(Error::input)?;
    let for_files =
        3 * READER_MEMORY + reader.decoder_memory() + inputs.decoder_memory() + Inputs::memory_for(&queries);
    let for_outputs: u64 = paths.into_iter().flatten().map(Output::memory).sum();
    // The part's colours are no larger than the graph's, and both are in memory at the end.
    let held = for_files
        + for_outputs
        + colors.map_or(0, |colors| 2 * colors.memory() + 64 * colors.samples() as u64);
    let least = |more: u64| Needs { process: held + more, least: 0, ample: 0 }.ceiling(1);
    let (kmers, kmer_bytes) = query_kmers(&inputs, run.ceiling().saturating_sub(least(0)), &run)?;

    run.tell(Event::Phase { name: "search", steps: None });
    let outline = Outline::read(reader, &*kmers, run.ceiling().saturating_sub(least(kmer_bytes)), &run)?;
    let so_far = kmer_bytes + outline.memory();
    if least(so_far) > run.ceiling() {
        return Err(run.refusal(least(so_far + outline.whole_bytes)));
    }
    let chosen = outline.near_matches(options.radius);
    if least(so_far + outline.bytes_of(&chosen)) > run.ceiling() {
        return Err(run.refusal(least(so_far + outline.bytes_of(&chosen))));
    }
    run.warn(
        chosen.is_empty().then(|| "no unitig has a k-mer of the queries, so the output is empty".to_owned()),
    );

    run.tell(Event::Phase { name: "write", steps: None });
    let mut part = Part::read(open()?, &chosen, &run)?;
    let bases: u64 = part.texts.iter().map(|text| text.bases.len() as u64).sum();
    let mut summary = Summary {
        unitigs: chosen.len() as u64,
        kmers: bases - chosen.len() as u64 * (k as u64 - 1),
        bases,
        samples: colors.map_or(0, |colors| colors.samples() as u64),
        runs: part.texts.iter().map(|text| text.runs.len() as u64).sum(),
        ..Summary::default()
    };
    let [colors_file, graph_file, table] = &mut outputs;
    if let Some(table) = table {
        let is_matched = |position: usize| outline.matched.binary_search(&chosen[position]).is_ok();
        bandage::write(&part, colors, is_matched, table).map_err(|error| table.error(error))?;
    }
    if let Some((colors, file)) = colors.zip(colors_file.as_mut()) {
        summary.sets = part.write_colors(colors, file).map_err(|error| file.error(error))?;
    }
    if let Some(file) = graph_file {
        summary.links = part.write((&outline, &chosen), format, file).map_err(|error| file.error(error))?;
    }
    Output::commit_all(&mut Vec::from_iter(outputs.iter_mut().flatten())).map(|()| summary)
}

/// The k-mers of `inputs`, and the most bytes that they take. If that is more than `room`, some are left out.
fn query_kmers(inputs: &Inputs, room: u64, run: &RunOptions) -> Result<(Box<dyn KmerSet>, u64)> {
    let k = inputs.k();
    let mut kmers = kmer_set(k);
    let mut bytes = 0;
    let mut batch = Batch::default();
    let mut bases = Packed::default();
    for input in 0..inputs.len() {
        let mut reader = inputs.reader(&inputs.whole_file(input)).map_err(Error::input)?;
        while reader.next(&mut batch).map_err(Error::input)? {
            run.check_halt()?;
            for stretch in &batch.runs {
                bytes += (u64::from(stretch.len) + 1 - k as u64) * bytes_a_kmer(k);
                if bytes <= room {
                    bases.clear();
                    bases.extend(
                        batch.bases.padded(),
                        stretch.start as usize..(stretch.start + stretch.len) as usize,
                    );
                    kmers.insert_all(&bases);
                }
            }
        }
    }
    Ok((kmers, bytes))
}
