//! Reads the input, counts its k-mers, and runs the paper's Algorithm 1.

use dataflows::build::{SampleOf, Samples, Settings};
use formats::Cause;
use formats::input::{Batch, Inputs};
use formats::style::Format;

use super::colors::{self, Set};
use super::compact::{Counts, Walk, compact};
use crate::report::Report;
use crate::{Error, Event, Result, RunOptions};

/// The default minimizer length. The BCALM paper uses this length to compare minimizer orders.
const DEFAULT_L: usize = 8;

/// Builds a graph on one thread. Returns its unitigs, unordered, and any colour sets. Statistics go in `report`.
pub(crate) fn build(
    run: &RunOptions,
    inputs: &Inputs,
    samples: Option<&Samples>,
    settings: &Settings,
    report: &mut Report,
) -> Result<(Vec<Walk>, Vec<Set>)> {
    let k = settings.style.k;
    report.k = k;

    phase(run, report, "count", inputs.total_bytes());
    let mut counts = count(run, inputs, samples, report)?;
    let (nodes, sets) = match samples {
        Some(samples) => {
            report.min_count = settings.cutoff.choose(&[]);
            colors::nodes(run, inputs, samples, counts, report)?
        }
        None => {
            let counts = counts.swap_remove(0);
            report.histogram = counts.histogram();
            report.min_count = settings.cutoff.choose(&report.histogram);
            (counts.into_nodes(report.min_count..=settings.max_count), Vec::new())
        }
    };

    phase(run, report, "compact", None);
    report.l = settings.l.unwrap_or(DEFAULT_L.min(k - 1));
    if settings.style.format == Format::Kmers {
        return Ok((nodes, sets));
    }
    Ok((compact(nodes, k, report.l, settings.ordering, settings.simplitigs, || run.check_halt())?, sets))
}

/// Counts the k-mers of `inputs` separately for each sample. Without `samples`, all the input is one sample.
fn count(
    run: &RunOptions,
    inputs: &Inputs,
    samples: Option<&Samples>,
    report: &mut Report,
) -> Result<Vec<Counts>> {
    let mut counts = Vec::new();
    counts.resize_with(samples.map_or(1, |samples| samples.rule.min_counts.len()), Counts::default);
    let mut batch = Batch::default();
    for input in 0..inputs.len() {
        let mut reader = inputs.reader(&inputs.whole_file(input)).map_err(Error::input)?;
        let earlier_records = report.records as usize;
        while reader.next(&mut batch).map_err(Error::input)? {
            run.check_halt()?;
            for (index, bases) in batch.runs.iter().enumerate() {
                let sample = match samples.map(|samples| &samples.of) {
                    None => 0,
                    Some(SampleOf::Input(of_input)) => of_input[input] as usize,
                    Some(SampleOf::Member(first_samples)) => (first_samples[input] + batch.member) as usize,
                    Some(SampleOf::Record(of_task)) => {
                        of_task[0] as usize + earlier_records + batch.places[index].record as usize
                    }
                };
                let changed = || Error::input(formats::Error::new(&inputs.path(input), Cause::Changed));
                counts.get_mut(sample).ok_or_else(changed)?.add(report.k, &batch, bases);
            }
            report.records += batch.records;
            report.occurrences = report.occurrences.saturating_add(batch.occurrences(report.k));
            run.tell(Event::Progress(batch.bytes_read));
        }
    }
    Ok(counts)
}

/// Starts the phase `name` in `report`, and tells the observer of `run` that the phase has `steps` steps, if known.
pub(crate) fn phase(run: &RunOptions, report: &mut Report, name: &'static str, steps: Option<u64>) {
    report.begin_phase(name);
    run.tell(Event::Phase { name, steps });
}
