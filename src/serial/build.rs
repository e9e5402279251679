//! Reads the input, counts its k-mers, and runs the paper's Algorithm 1.

use dataflows::build::Settings;
use debruijn::format::Format;
use debruijn::input::{Batch, Inputs};

use super::compact::{Counts, Walk, compact};
use crate::report::Report;
use crate::{Error, Event, Result, RunOptions};

/// The paper's minimizer length for its comparison of orders.
const DEFAULT_L: usize = 8;

/// Returns the unitigs in no order, and enters in `report` what was counted.
pub(crate) fn build(
    run: &RunOptions,
    inputs: &Inputs,
    settings: &Settings,
    report: &mut Report,
) -> Result<Vec<Walk>> {
    let k = settings.style.k;
    report.k = k;

    phase(run, report, "count", inputs.total_bytes());
    let mut counts = Counts::default();
    let mut batch = Batch::default();
    for input in 0..inputs.len() {
        let mut reader = inputs.reader(&inputs.whole_file(input)).map_err(Error::input)?;
        while reader.next(&mut batch).map_err(Error::input)? {
            run.check_halt()?;
            counts.add(k, &batch);
            report.records += batch.records;
            report.occurrences = report.occurrences.saturating_add(batch.occurrences(k));
            run.tell(Event::Progress(batch.bytes_read));
        }
    }
    report.histogram = counts.histogram();
    report.min_count = settings.cutoff.choose(&report.histogram);

    phase(run, report, "compact", None);
    let nodes = counts.into_nodes(report.min_count..=settings.max_count);
    report.l = settings.l.unwrap_or(DEFAULT_L.min(k - 1));
    if settings.style.format == Format::Kmers {
        return Ok(nodes);
    }
    compact(nodes, k, report.l, settings.ordering, settings.simplitigs, || run.check_halt())
}

/// Begins a phase of so many steps.
pub(crate) fn phase(run: &RunOptions, report: &mut Report, name: &'static str, steps: Option<u64>) {
    report.begin_phase(name);
    run.tell(Event::Phase { name, steps });
}
