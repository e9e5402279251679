//! Checks all that can be checked, meets the other processes, and runs the dataflow.

use std::sync::{Arc, OnceLock};

use cluster::{Context, Identity, Needs, Scratch};
use dataflows::build::{self, Job};
use debruijn::input::{Inputs, READER_MEMORY, is_pipe, shown_path};
use timely::worker::Worker;

use super::{Outputs, Request, Summary};
use crate::index::tap::{self, Indexing};
use crate::output::{Output, is_stream};
use crate::report::Report;
use crate::run::Run;
use crate::{Error, ErrorKind, Result};

/// What the process holds for each input, beside copies of its path.
const INPUT_MEMORY: u64 = 400;

pub(super) fn run(request: &Request) -> Result<Summary> {
    let (run, job, outputs, scratch) = start(request, Vec::new())?;
    let job = Arc::new(job);
    let threads = run.workers();
    let theirs = Arc::clone(&job);
    let tap = outputs.as_ref().and_then(|outputs| outputs.tap.clone());
    let indexing =
        request.index.is_some().then(|| Indexing::new(tap, &run, &request.options.run, request.start));
    let work = move |worker: &mut Worker, context: &Context| {
        let mut reports = build::run(worker, context, &theirs)?;
        if let Some(indexing) = &indexing {
            let later = indexing.run(worker, context)?;
            reports.iter_mut().zip(later).for_each(|(report, later)| report.append(later));
        }
        Ok(reports)
    };
    let conclude = |reports: Vec<Vec<_>>| {
        let Some(outputs) = outputs else { return Ok(Summary::default()) };
        let report =
            Report::new(request.start, &request.inputs, request.settings.style.k, request.options.run.memory);
        request.conclude(outputs, &report.of_workers(&reports.concat(), threads), job.inputs.has_reads())
    };
    let summary = run.execute_then(&scratch, work, conclude)?;
    scratch.keep(false);
    Ok(summary)
}

/// All that comes before the dataflow. The processes must agree on `more_terms` too.
pub(super) fn start(request: &Request, more_terms: Identity) -> Result<(Run, Job, Option<Outputs>, Scratch)> {
    let options = &request.options;
    let k = request.settings.style.k;
    // A failure here is held back until the peers can be told of it.
    let inputs =
        Inputs::open(&request.inputs, options.input_format.reading(k, &options.run)).map_err(Error::input);
    let decoder = inputs.as_ref().map_or(0, Inputs::decoder_memory);
    let terms = [request.for_peers(), more_terms].concat();
    let run = options.run.join(terms, |workers| needs(request, decoder, workers))?;

    match inputs.and_then(|inputs| prepare(request, &run, inputs)) {
        Ok((job, outputs, scratch)) => Ok((run, job, outputs, scratch)),
        Err(error) => Err(run.fail(error)),
    }
}

fn needs(request: &Request, decoder: u64, workers: usize) -> Needs {
    let needs = build::needs(workers * request.options.run.membership.processes());
    let paths =
        request.inputs.iter().map(|path| INPUT_MEMORY + 4 * path.as_os_str().len() as u64).sum::<u64>();
    let decoders = decoder.saturating_sub(READER_MEMORY / 2) * streams(request, workers);
    let outputs = Output::memory(&request.output) + if request.index.is_some() { tap::MEMORY } else { 0 };
    Needs { process: needs.process + paths + decoders + outputs, ..needs }
}

/// The most streams that are open at once.
fn streams(request: &Request, workers: usize) -> u64 {
    workers.min(request.inputs.len()).max(1) as u64
}

fn prepare(request: &Request, run: &Run, mut inputs: Inputs) -> Result<(Job, Option<Outputs>, Scratch)> {
    let options = &request.options;
    let budget = run.budget().map_err(|error| match inputs.hungriest() {
        Some(path) if inputs.decoder_memory() > 2 * READER_MEMORY => {
            let window = inputs.decoder_memory().div_ceil(1 << 20);
            Error::new(
                ErrorKind::Memory,
                format!("{}: takes {window}M to decompress, so {error}", shown_path(path)),
            )
        }
        _ => error,
    })?;
    // A pipe, or a later member of a file, may turn out to need more than the first members did.
    let spare = run.spare_memory() / streams(request, run.workers()) + budget.percent(build::DECODER) as u64;
    inputs.set_decoder_memory(inputs.decoder_memory() + spare);
    inputs.set_threads(run.workers());

    let mut outputs = options.run.is_first_process().then(|| request.open_outputs()).transpose()?;
    let scratch = scratch(request)?;
    outputs.iter_mut().try_for_each(|outputs| request.start_index(outputs, &scratch))?;
    let job = Job {
        settings: request.settings.clone(),
        inputs,
        budget,
        histogram: options.histogram.is_some() || options.report.is_some(),
        resume: options.resume.then(|| request.for_checkpoints()),
        writer: outputs.as_ref().map(Outputs::writer),
        observer: options.run.monitor_observer(),
        start: request.start,
        order: OnceLock::new(),
    };
    Ok((job, outputs, scratch))
}

/// A run that can resume names its folder after its output, so that the same command finds it again.
fn scratch(request: &Request) -> Result<Scratch> {
    let run = &request.options.run;
    let output = &request.output;
    if !request.options.resume {
        return run.scratch(output);
    }
    if let Some(pipe) = request.inputs.iter().find(|path| is_pipe(path)) {
        let message =
            format!("{}: --resume cannot tell whether a pipe has changed: give it files", shown_path(pipe));
        return Err(Error::options(message));
    }
    let path = if is_stream(output) { "-".into() } else { std::path::absolute(output).unwrap_or_default() };
    let tag = crc32fast::hash(path.as_os_str().as_encoded_bytes());
    let name = format!("unitide-resume-{tag:08x}-{}", run.membership.process());
    Scratch::durable(&run.scratch_parent(output), &name, &run.halt).map_err(Error::run)
}
