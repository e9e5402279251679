//! Assembly with several k, in which reads and pairs settle repeats.

use std::path::Path;
use std::sync::{Arc, OnceLock};

use assembly::reads::MOST_LIBRARIES;
use dataflows::assemble::{self, Assembled, Assembly, Figures, Limits};
use dataflows::write::Totals;
use formats::input::Content;
use formats::paths::PathList;
use formats::records::Pairing;

use super::{AssembleOptions, AssembleSummary};
use crate::build::Request;
use crate::input::{check_k, mates_in_turn, unpaired_mates_warning};
use crate::job::{Binds, OpenReads, ReadInput, SequenceInput, Step};
use crate::report::{AssemblyReport, Contribution};
use crate::{CleanSummary, Error, InputFormat, Result, Summary, Thresholds};

/// Assembles `inputs` and the pairs of `options` with the values `ks`, or with chosen ones if there are none.
pub(super) fn assemble(
    inputs: PathList,
    output: &Path,
    options: &AssembleOptions,
    ks: Vec<usize>,
) -> Result<AssembleSummary> {
    let mut request = request(output, options, &ks)?;
    let input = open(&mut request, inputs, options);
    let settings = request.settings.clone();
    let min_count = settings.cutoff.choose(&[]);
    let (limits, min_length, links) = (limits(options.thresholds), options.min_length, options.build.links);
    let assembly = OnceLock::new();
    let done = request.job.run(input, move |executor, shared| {
        let OpenReads { files, build_budget, graph_memory, histogram, resume } = &shared.input;
        let job = assembly.get_or_init(|| Assembly {
            ks: ks.clone(),
            settings: settings.clone(),
            limits,
            min_length,
            links,
            files: Arc::clone(files),
            build_budget: *build_budget,
            graph_budget: graph_memory.0,
            graph_memory: graph_memory.1,
            histogram: *histogram,
            resume: resume.clone(),
            board: Default::default(),
        });
        let writers = [&shared.writers.main, &shared.writers.graph].map(Option::as_ref);
        let Assembled { figures, written, first_graph } = assemble::assemble(executor, job, writers)?;
        let (totals, mut tally, layout) = first_graph;
        let is_first = executor.context.index() == 0;
        let k = figures.stages.first().map_or(0, |stage| stage.k);
        tally.min_count = Some(min_count);
        tally.records = if is_first { figures.reads.records } else { 0 };
        tally.occurrences = if is_first { figures.reads.lengths.kmers(k) } else { 0 };
        let assembly = is_first.then(|| AssemblyReport::new(&figures));
        Ok(((figures, written), Contribution { k, totals, tally, layout, assembly, colors: None }))
    })?;
    let Some(((figures, written), report)) = done else { return Ok(AssembleSummary::default()) };
    if report.occurrences == 0 {
        request.warn(&report, true);
    } else if figures.stages.first().is_some_and(|stage| stage.cumulative.is_empty()) && min_length == 0 {
        let hint = if min_count > 1 { ": use -a 1 to keep the k-mers that are seen once" } else { "" };
        request.job.run.warn(format!("the reads give no contig, so the output is empty{hint}"));
    }
    AssemblyReport::new(&figures).messages().into_iter().for_each(|event| request.job.run.tell(event));
    Ok(summary(&figures, &written, min_count))
}

/// Checks the options, and prepares the job.
fn request(output: &Path, options: &AssembleOptions, ks: &[usize]) -> Result<Request> {
    let count = &options.build.count;
    let refused = [
        (count.serial, "--serial"),
        (options.build.kmer_counts, "--kmer-counts"),
        (count.max_count < u32::MAX, "--max-count"),
        (matches!(count.input_format, InputFormat::Kmers | InputFormat::Graph), "this --input-format"),
    ];
    if let Some((_, option)) = refused.into_iter().find(|&(is_given, _)| is_given) {
        return Err(Error::options(format!("{option} works only with single reads and one k")));
    }
    ks.iter().try_for_each(|&k| check_k(k))?;
    if !ks.is_sorted_by(|k, next| k < next) {
        return Err(Error::options("the values of -k must ascend"));
    }
    let mut build = options.checked_build()?;
    // The k of this request only serves to check the other options. Each graph gets its own.
    build.count.k = ks.first().copied().unwrap_or(crate::CountOptions::default().k);
    if options.choose_min_count {
        // A mixture's histogram has no valley, and a rare genome needs all the k-mers that errors seldom explain.
        build.count.min_count = 2;
    }
    let mut request = build.request("assemble", output.into(), None)?;
    let job = &mut request.job;
    let binds = Binds::PeersAndCheckpoints;
    options.thresholds.declare(&mut job.agreement)?;
    job.agreement.declare("the values of -k", format_args!("{ks:?}"), binds);
    job.agreement.declare("the cleaning options", format_args!("{:?}", options.thresholds), binds);
    job.agreement.declare(
        "the pairing",
        format_args!("{} {}", count.pairs.len(), options.interleaved),
        binds,
    );
    job.agreement.declare("--min-length", options.min_length, Binds::Peers);
    job.outputs.graph.clone_from(&options.graph_out);
    job.demands.least.push(assemble::needs);
    job.demands.steps.push(Step::Assemble);
    Ok(request)
}

/// Opens the single reads or interleaved pairs at `inputs`, and then the files of mates.
fn open(request: &mut Request, inputs: PathList, options: &AssembleOptions) -> ReadInput {
    let job = &mut request.job;
    let mut pairing = Pairing { mate_files: 0, interleaved: options.interleaved };
    let paths = job.all_files(inputs, &request.lists).and_then(|mut paths| {
        if !options.interleaved && job.run.is_first_process() {
            job.run.warn(unpaired_mates_warning(&paths));
        }
        for pair in &options.build.count.pairs {
            let mates = mates_in_turn(pair, |path| job.all_files(path, &[]))?;
            pairing.mate_files += mates.len();
            mates.iter().for_each(|path| paths.push(&path));
        }
        if job.run.is_first_process() {
            job.run.warn(pooled_libraries_warning(pairing.libraries(paths.len())));
        }
        Ok(paths)
    });
    let settings = request.settings.clone();
    let reading =
        formats::input::Options { content: Content::Sequences, ..request.reading.clone().with_letters() };
    let files = match paths {
        Ok(paths) => SequenceInput::open(&request.job, paths, reading, settings),
        Err(error) => SequenceInput::failed(error, settings),
    };
    ReadInput { files, pairing }
}

/// A warning if there are more `libraries` of pairs than can be told apart.
fn pooled_libraries_warning(libraries: usize) -> Option<String> {
    (libraries > MOST_LIBRARIES).then(|| {
        format!(
            "libraries {MOST_LIBRARIES} to {libraries} are taken as one, with one insert size and orientation"
        )
    })
}

fn limits(thresholds: Thresholds) -> Limits {
    let Thresholds {
        tip_length,
        bubble_length,
        connection_length,
        island_length,
        bubble_ratio,
        weak_ratio,
        low_ratio,
    } = thresholds;
    Limits {
        tip_length,
        bubble_length,
        connection_length,
        island_length,
        bubble_ratio,
        weak_ratio,
        low_ratio,
    }
}

fn summary(figures: &Figures, written: &Totals, min_count: u32) -> AssembleSummary {
    let last = figures.stages.last();
    let removed = figures.removed;
    AssembleSummary {
        min_count,
        contigs: CleanSummary {
            graph: Summary::of(written, None),
            n50: last.map_or(0, |stage| stage.n50),
            longest: written.longest,
            tips: removed.tips,
            bubbles: removed.bubbles,
            connections: removed.connections,
            islands: removed.islands,
            rounds: removed.rounds,
        },
        k: last.map_or(0, |stage| stage.k),
        joins: figures.joins,
        insert_size: figures.libraries.iter().flatten().next().map_or(0, |library| library.median.into()),
    }
}
