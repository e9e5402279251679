//! `unitide locate`: finds where sequences lie in the samples of an index with paths.
//!
//! `search` finds the places of the `queries`, `best` chooses among those that overlap, and `rows` writes them with
//! their `genes`.

mod best;
mod genes;
mod options;
mod queries;
mod rows;
mod search;

use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use debruijn::index::Footprint;
use formats::input::{self, Inputs, MAX_CELL, READER_MEMORY};
use formats::paths::PathList;

use self::best::Found;
use self::genes::Genes;
pub use self::options::{LocateFormat, LocateOptions, LocateSummary, Place, PlaceRule};
use self::queries::{QueryFiles, Record};
use self::rows::Rows;
use self::search::{Plan, Search};
use super::Index;
use crate::input::all_files;
use crate::output::Output;
use crate::{Error, Event, InputFormat, Result, RunOptions};

/// The number of places that a thread turns into text at a time, once the best places have been chosen.
const PLACES_AT_ONCE: usize = 1024;

/// The bytes that the reader of queries takes: one batch, and the records that were cut from that batch.
const QUERY_READER_MEMORY: u64 = 6 * READER_MEMORY;

/// Writes a row to `output` for each place of each query in the files `inputs`, by query, sample, contig, start and
/// strand. The index must have [`Layout::paths`](super::Layout::paths).
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = |name| folder.path().join(name);
/// std::fs::write(path("a.fa"), ">chr\nTTAACCTGAGTCTT\n")?;
/// let mut options = unitide::BuildOptions::default();
/// options.count.k = 5;
/// options.index = Some(path("pan.udx"));
/// options.layout.paths = true;
/// unitide::build(&[path("a.fa")], path("pan.fa"), &options)?;
///
/// std::fs::write(path("genes.fa"), ">gene\nGACTCAGG\n")?;
/// unitide::locate(path("pan.udx"), &[path("genes.fa")], path("places.tsv"), &Default::default())?;
/// let table = std::fs::read_to_string(path("places.tsv"))?;
/// assert_eq!(table.lines().last(), Some("gene\ta\tchr\t4\t12\t-\t1.0000\t1.0000"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn locate(
    index: impl AsRef<Path>,
    inputs: &[impl AsRef<Path>],
    output: impl AsRef<Path>,
    options: &LocateOptions,
) -> Result<LocateSummary> {
    if options.flank > 0 && options.format != LocateFormat::Fasta {
        return Err(Error::options("--flank goes only with --format fasta"));
    }
    let job = Job::open(index.as_ref(), inputs.iter().collect(), Output::memory(output.as_ref()), options)?;
    let mut output = Output::create(output.as_ref(), &job.run)?;
    let search = job.search()?;
    let rows = job.rows(&search);
    let mut queries = job.queries();
    output.write_part(&rows.header())?;
    let summary = if options.rule.best {
        let (places, queries) = search.collect(|| queries.next(), true)?;
        let mut chunks = places.chunks(PLACES_AT_ONCE);
        search.plan.team.write(
            &mut output,
            || (search.open.walker(), &places[..0]),
            |(_, chunk)| Ok(chunks.next().map(|next| *chunk = next).is_some()),
            |(walker, chunk), turn| {
                chunk.iter().try_for_each(|found| rows.write(&found.query, &found.place, walker, turn))
            },
        )?;
        LocateSummary { queries, places: places.len() as u64 }
    } else {
        let places = AtomicU64::new(0);
        let queries = search.for_each(
            || queries.next(),
            &mut output,
            |query, place, walker, turn| {
                places.fetch_add(1, Relaxed);
                rows.write(query, place, walker, turn)
            },
        )?;
        LocateSummary { queries, places: places.into_inner() }
    };
    output.commit().map(|()| summary)
}

/// Returns the places that [`locate`] writes. They do not count against the memory limit.
pub fn read_places(
    index: impl AsRef<Path>,
    inputs: &[impl AsRef<Path>],
    options: &LocateOptions,
) -> Result<Vec<Place>> {
    let job = Job::open(index.as_ref(), inputs.iter().collect(), 0, options)?;
    let search = job.search()?;
    let rows = job.rows(&search);
    let mut queries = job.queries();
    let (places, _) = search.collect(|| queries.next(), false)?;
    Ok(places.iter().map(|Found { query, place }| rows.row(query, place)).collect())
}

impl Index {
    /// The places of `queries`, each a name and a sequence, in the order of [`locate`]. The index must have paths.
    ///
    /// The first call that uses an index's paths makes the graph in memory, which later calls use again.
    pub fn places(
        &self,
        queries: &[(impl AsRef<str> + Sync, impl AsRef<[u8]> + Sync)],
        rule: PlaceRule,
        run: &RunOptions,
    ) -> Result<Vec<Place>> {
        let run = run.for_job()?;
        let longest = queries.iter().map(|(_, letters)| letters.as_ref().len() as u64).max().unwrap_or(0);
        let plan = Plan::new(&self.fm.footprint(), (rule, longest), [0, 0], &run)?;
        let search = Search::new(self, &plan, &run)?;
        let mut records = queries.iter().map(|(name, letters)| {
            let letters = letters.as_ref().to_vec();
            Record { name: name.as_ref().into(), len: letters.len() as u64, letters }
        });
        let (places, _) = search.collect(|| Ok(records.next()), false)?;
        let rows = Rows { open: &search.open, format: LocateFormat::Tsv, flank: 0, genes: None };
        Ok(places.iter().map(|Found { query, place }| rows.row(query, place)).collect())
    }
}

/// The open files of a search for the queries in some files.
struct Job<'a> {
    options: &'a LocateOptions,
    run: RunOptions,
    index: Index,
    inputs: Inputs,
    genes: Genes,
    plan: Plan,
}

impl<'a> Job<'a> {
    /// Opens the index and the inputs. Each thread needs `output_memory` bytes to compress the output.
    fn open(index: &Path, paths: PathList, output_memory: u64, options: &'a LocateOptions) -> Result<Self> {
        let mut run = options.run.for_job()?.reading([index]).reading(&options.gff);
        let paths = all_files(paths, &options.lists, &mut run)?;
        run.inputs.push(paths.clone());
        // If the headers are not those of an index, opening the file tells what is wrong with it.
        let footprint =
            Footprint::read(index).map_or_else(|| Index::open(index).map(|open| open.fm.footprint()), Ok)?;
        let reading = InputFormat::Sequences.reading(footprint.shape.k, &run).with_letters();
        let reading = input::Options { sequence_tables: true, longest_name: MAX_CELL, ..reading };
        let mut inputs = Inputs::open_list(&paths, reading).map_err(Error::input)?;
        let mut genes = Genes::read(&options.gff, &run)?;

        let longest =
            if run.memory.is_some() && !inputs.has_pipe() { longest_query(&inputs, &run)? } else { 0 };
        let reader = Inputs::memory_for(&paths) + inputs.decoder_memory() + QUERY_READER_MEMORY + 4 * longest;
        let plan =
            Plan::new(&footprint, (options.rule, longest), [reader + genes.memory, output_memory], &run)?;
        inputs.set_decoder_memory(inputs.decoder_memory() + plan.team.spare / 8);
        let index = Index::open_checked(index, options.k, None)?;
        index.fm.colors().into_iter().for_each(|colors| genes.match_samples(&options.gff, &colors.names));
        Ok(Self { options, run, index, inputs, genes, plan })
    }

    fn search(&self) -> Result<Search<'_>> {
        self.run.tell(Event::Phase { name: "graph", steps: None });
        let search = Search::new(&self.index, &self.plan, &self.run)?;
        let is_annotated = |contig| self.genes.has_contig(search.open.contig_name(contig));
        if !self.options.gff.is_empty() && !(0..search.open.paths.contigs().len()).any(is_annotated) {
            self.run.warn(
                "the GFF3 files have no gene on any contig of the index: check the contigs' names".to_owned(),
            );
        }
        self.run.tell(Event::Phase { name: "locate", steps: self.inputs.total_bytes() });
        Ok(search)
    }

    fn rows<'s>(&'s self, search: &'s Search<'s>) -> Rows<'s> {
        let LocateOptions { format, flank, ref gff, .. } = *self.options;
        Rows { open: &search.open, format, flank, genes: (!gff.is_empty()).then_some(&self.genes) }
    }

    fn queries(&self) -> QueryFiles<'_> {
        QueryFiles::new(&self.inputs, self.plan.most_letters, &self.run)
    }
}

/// Reads all of `inputs`, and returns the most letters in a record.
fn longest_query(inputs: &Inputs, run: &RunOptions) -> Result<u64> {
    run.tell(Event::Phase { name: "check", steps: inputs.total_bytes() });
    let mut queries = QueryFiles::new(inputs, 0, run);
    let mut longest = 0;
    while let Some(record) = queries.next()? {
        longest = longest.max(record.len);
    }
    Ok(longest)
}
