//! A build whose options have been checked, and the steps that run the build: compact, colour, link, write, index.

use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;

use dataflows::build::{self, Built, Settings};
use dataflows::paths::SampleFiles;
use dataflows::unitigs::Pass;
use dataflows::write::{self, Encoding};
use dataflows::{Executor, links};
use debruijn::color::{Colors, Names};
use debruijn::index::Shape;
use formats::input::{self, Inputs};
use formats::paths::PathList;

use crate::colors::{ColorTotals, empty_samples_warning, number_and_write};
use crate::index::build::{index_unitigs, index_walks};
use crate::job::{Input, Job, SequenceInput, Shared, Writers};
use crate::report::{Contribution, Report};
use crate::{Result, serial};

/// An input with fewer k-mers than this per record, on average, is taken for reads and not for genomes.
const GENOME_RECORD: u64 = 500;

pub(crate) struct Request {
    pub job: Job,
    /// The settings that decide which k-mers are nodes of the graph, and how nodes are joined into unitigs.
    pub settings: Settings,
    pub reading: input::Options,
    /// Text files that list the paths of further input files.
    pub lists: Vec<PathBuf>,
    pub serial: bool,
    pub products: Products,
}

/// What to write once a graph is built: the graph in some format, and optionally its links, index and colours.
#[derive(Clone)]
pub(crate) struct Products {
    pub encoding: Encoding,
    pub links: bool,
    /// The options of the index to build, if any. The index gets colours only if the graph has colours.
    pub index: Option<Shape>,
    /// The names of the samples, if the graph is to have colours.
    pub names: Option<Arc<Names>>,
    /// The files of the samples, if the index is to hold their paths.
    pub paths: Option<Arc<SampleFiles>>,
    /// Whether the distances between samples are worked out, which the report of a coloured build shows.
    pub compares_samples: bool,
}

impl Request {
    /// Opens the input files: `paths`, and the paths in `self.lists`. The start of each file is checked.
    pub fn files(&mut self, paths: PathList) -> SequenceInput {
        let settings = self.settings.clone();
        match self.job.all_files(paths, &self.lists) {
            Ok(paths) => SequenceInput::open(&self.job, paths, self.reading.clone(), settings),
            Err(error) => SequenceInput::failed(error, settings),
        }
    }

    /// Wraps `inputs`, an in-memory stream with no file behind it, as a job's input. `bases` is its size, if known.
    pub fn stream(&self, inputs: Inputs, bases: Option<u64>) -> SequenceInput {
        SequenceInput::new(PathList::default(), Ok(inputs.with_estimated_bases(bases)), self.settings.clone())
    }

    /// Builds the graph of `input`, writes the graph, and indexes it if asked. Only process 0 returns the report.
    pub fn run(&self, input: SequenceInput) -> Result<Option<Report>> {
        let has_reads = input.has_reads();
        let products = self.products.clone();
        let done = if self.serial {
            self.job.run_serial(input.paths(), |writers, report| self.run_serial(input, writers, report))
        } else {
            self.job.run(input, move |executor, shared| Ok(((), steps(executor, shared, &products)?)))
        };
        Ok(done?.map(|((), report)| report).inspect(|report| self.warn(report, has_reads)))
    }

    fn run_serial(&self, input: SequenceInput, writers: &Writers, report: &mut Report) -> Result<()> {
        let run = &self.job.run;
        let Products { encoding, links, index, ref names, ref paths, .. } = self.products;
        let (unitigs, sets) =
            serial::build(run, &input.inputs?, input.samples.as_ref(), &self.settings, report)?;
        serial::phase(run, report, "write", None);
        let mut unitigs = serial::sorted(unitigs, report.k);
        let mut colors = None;
        if let Some(names) = names {
            let (file, figures) = serial::number_sets(&mut unitigs, &sets, names, report.k)?;
            serial::put_colors(writers, &file)?;
            report.colors = Some(figures);
            let stored = Colors::from_bytes(&file).ok().filter(|colors| colors.sets() > 0);
            run.warn(stored.and_then(|colors| {
                empty_samples_warning(names, excluded(input.samples.as_ref()), |sample| {
                    colors.kmers_of(sample)
                })
            }));
            colors = Some(file);
        }
        report.graph = serial::write(run, &unitigs, report.k, encoding, links, writers)?;
        index
            .map_or(Ok(()), |shape| index_walks(&self.job, &unitigs, (shape, colors, paths.clone()), writers))
    }

    /// Warns if the `report` shows an empty graph, or genomes whose k-mers mostly fell below the abundance threshold.
    pub fn warn(&self, report: &Report, has_reads: bool) {
        let graph = &report.graph;
        let dropped = report.occurrences.saturating_sub(graph.occurrences);
        let only_rare = report.min_count > 1 && self.settings.max_count == u32::MAX;
        let genomes = !has_reads && report.occurrences >= report.records * GENOME_RECORD;
        let hint = if only_rare { ": use -a 1 to keep the k-mers that are seen once" } else { "" };
        let warning = if report.occurrences == 0 {
            format!("the input has no k-mers of {} bases, so the output is empty", report.k)
        } else if graph.kmers == 0 && report.colors.is_some() {
            "no k-mer passes the samples' cut-offs and the filters, so the output is empty".into()
        } else if graph.kmers == 0 {
            format!("no k-mer's count is within the cut-offs, so the output is empty{hint}")
        } else if only_rare && genomes && dropped > graph.kmers * u64::from(report.min_count - 1) {
            format!("the input looks like genomes, and most of its k-mers were dropped{hint}")
        } else {
            return;
        };
        self.job.run.warn(warning);
    }
}

/// The samples whose k-mers the build leaves out.
fn excluded(samples: Option<&build::Samples>) -> &[usize] {
    samples.map_or(&[], |samples| &samples.rule.none_of)
}

/// Runs one worker's part of `build` or `count`, and returns that worker's figures for the report.
fn steps(
    executor: &mut Executor<'_>,
    shared: &Shared<Arc<build::Build>>,
    products: &Products,
) -> cluster::Result<Contribution> {
    let Built { unitigs, sets, tally, layout, budget } = build::unitigs(executor, &shared.input)?;
    let (unitigs, table) = match &products.names {
        Some(names) => {
            let samples = (&**names, products.compares_samples);
            number_and_write(
                executor,
                (unitigs, sets),
                samples,
                excluded(shared.input.samples.as_ref()),
                &shared.writers.colors,
                budget,
            )?
        }
        None => (unitigs, None),
    };
    let k = unitigs.k;
    let links = products.links.then(|| links::find(executor, &unitigs, budget)).transpose()?;
    let target = shared.writers.target(products.encoding);
    let pass = if products.index.is_some() { Pass::NotLast } else { Pass::Last };
    let totals = write::write(executor, &unitigs, links, target, budget, pass)?;
    if let Some(shape) = products.index {
        let colors = table.as_ref().zip(products.names.as_deref());
        let colors = colors.map(|(table, names)| |file: &mut dyn Write| table.write(names, file));
        index_unitigs(
            executor,
            unitigs,
            (shape, colors, products.paths.as_deref()),
            &shared.memory,
            shared.writers.index_sink(),
        )?;
    }
    Ok(Contribution {
        k,
        totals,
        tally,
        layout,
        assembly: None,
        colors: (table.zip(products.names.as_deref()))
            .map(|(table, names)| ColorTotals::new(&table.totals, table.runs, names)),
    })
}
