//! `--serial`: reads the input, runs the paper's Algorithm 1, and writes the result.

use std::io::Write;
use std::sync::PoisonError;

use debruijn::count::Rule;
use debruijn::format::{Format, Head};
use debruijn::input::{Batch, Inputs};
use debruijn::serial::{self, Counts};

use super::{Request, Summary};
use crate::index::tap::Indexing;
use crate::report::Report;
use crate::{Error, Event, Result};

/// The paper's minimizer length for its comparison of orders.
const DEFAULT_L: usize = 8;

pub(super) fn run(request: &Request) -> Result<Summary> {
    let run = &request.options.run;
    let mut outputs = request.open_outputs()?;
    let scratch = request.index.is_some().then(|| run.scratch(&request.output)).transpose()?;
    scratch.iter().try_for_each(|scratch| request.start_index(&mut outputs, scratch))?;
    let writer = outputs.writer();
    let (report, has_reads) = write(request, &mut *writer.lock().unwrap_or_else(PoisonError::into_inner))?;
    if let Some((tap, scratch)) = outputs.tap.clone().zip(scratch) {
        Indexing::alone(tap, run, &scratch, request.start)?;
    }
    request.conclude(outputs, &report, has_reads)
}

/// Writes the result to `output`. Returns the report, and whether any input is FASTQ.
pub(super) fn write(request: &Request, output: &mut dyn Write) -> Result<(Report, bool)> {
    let (settings, run, k) = (&request.settings, &request.options.run, request.settings.style.k);
    let inputs =
        Inputs::open(&request.inputs, request.options.input_format.reading(k, run)).map_err(Error::input)?;
    let mut report = Report::new(request.start, &request.inputs, k, None);
    let mut starts = Vec::new();
    let mut phase = |name: &'static str, steps: Option<u64>| {
        starts.push((name.to_owned(), request.start.elapsed().as_secs_f64()));
        run.tell(Event::Phase { name, steps });
    };
    let halted = || run.check_halt();

    phase("count", inputs.total_bytes());
    let mut counts = Counts::default();
    let mut batch = Batch::default();
    for task in inputs.whole_files() {
        let mut reader = inputs.reader(&task).map_err(Error::input)?;
        while reader.next(&mut batch).map_err(Error::input)? {
            halted()?;
            counts.add(k, &batch);
            report.records += batch.records;
            report.occurrences = report.occurrences.saturating_add(batch.occurrences(k));
            run.tell(Event::Progress(batch.bytes_read));
        }
    }
    report.histogram = counts.histogram().rows();
    report.min_count = settings.cutoff.choose(&report.histogram);

    phase("compact", None);
    let min_count = report.min_count;
    let max_count = settings.max_count;
    let simplitigs = settings.simplitigs;
    let mut unitigs = counts.into_nodes(Rule { min_count, max_count, simplitigs, kmer_counts: true });
    report.l = request.options.minimizer_length.unwrap_or(DEFAULT_L.min(k - 1));
    if settings.style.format != Format::Kmers {
        unitigs = serial::compact(unitigs, k, report.l, settings.ordering, simplitigs, halted)?;
    }

    phase("write", None);
    serial::sort(&mut unitigs, k);
    let links = if settings.links { serial::links(&unitigs, k) } else { Vec::new() };
    let mut put = |text: &[u8]| output.write_all(text).map_err(Error::output);
    put(settings.style.preamble().as_bytes())?;
    for (id, unitig) in unitigs.iter().enumerate() {
        halted()?;
        let sum = unitig.counts.iter().copied().map(u64::from).sum();
        let links = links.get(id).map_or(&[][..], Vec::as_slice);
        let head = Head { id: id as u64, len: unitig.letters.len() as u64, sum, links };
        let mut text = Vec::new();
        settings.style.record(&head, &unitig.letters, &unitig.counts, &mut text);
        report.graph.add(k, &head);
        put(&text)?;
    }
    Ok((report.with_phases(&starts), inputs.has_reads()))
}
