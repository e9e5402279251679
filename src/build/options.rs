//! The options for building a graph and for counting k-mers. Their `request` methods check them and prepare a job.

use std::path::{Path, PathBuf};

use dataflows::build::{Cutoff, Settings};
use dataflows::write::Encoding;
use debruijn::index::Shape;
use debruijn::minimizer::Ordering;
use formats::paths::{PathList, folder_of};
use formats::style::{self, Style};

use super::request::{Products, Request};
use crate::colors::{ColorInput, ColorOptions};
use crate::file_format::GraphFormat;
use crate::index::Layout;
use crate::input::check_k;
use crate::job::{Binds, Job, MainOutput, OutputPaths, or_else};
use crate::{Error, Format, InputFormat, Result, RunOptions};

/// The order by which a k-mer's minimizer is chosen. The order changes how the work is divided, never the result.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum MinimizerOrder {
    /// The l-mers that are rarest in the input come first.
    #[default]
    Frequency,
    /// The l-mers are ordered by their hash values.
    Random,
    /// The l-mers are in alphabetical order.
    Lexicographic,
}

/// Which k-mers to keep, and how to go about counting them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CountOptions {
    /// The k-mer length, from 3 to 255. The default is 31.
    pub k: usize,
    /// The least count of a k-mer that is kept. The default is 2; genomes need 1.
    pub min_count: u32,
    /// The greatest count of a k-mer that is kept. The default keeps all.
    pub max_count: u32,
    /// Where to write the k-mer spectrum: the number of k-mers with each count, before any k-mer is dropped.
    pub histogram: Option<PathBuf>,
    /// The minimizer length, from 2 to 12 and below `k`. By default the program chooses the length.
    pub minimizer_length: Option<usize>,
    /// The ordering of l-mers that decides which l-mer of a k-mer is its minimizer.
    pub order: MinimizerOrder,
    /// Run Algorithm 1 of the BCALM 2 paper on one thread: a slow reference that ignores the memory limit.
    pub serial: bool,
    /// Keep checkpoints in the scratch folder, and continue from an earlier run's checkpoint if there is one.
    pub resume: bool,
    /// Where to write a report of the run's times, memory and results. The name must end in `.json` or `.html`.
    pub report: Option<PathBuf>,
    /// The number of threads, the memory limit and the folder for temporary files.
    pub run: RunOptions,
    /// What kind of data the input files hold: sequences, counted k-mers or graphs. By default this is detected.
    pub input_format: InputFormat,
    /// Files that list more inputs, with one path a line. A listed path is relative to its list.
    pub lists: Vec<PathBuf>,
    /// Paired reads, as a file of first mates and a file of second mates. A build reads both as ordinary input files.
    pub pairs: Vec<[PathBuf; 2]>,
}

/// The options of [`build`](crate::build): which graph to build, and how to write that graph.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BuildOptions {
    /// The options that decide which k-mers become nodes of the graph, and how they are counted.
    pub count: CountOptions,
    /// The output's format. By default it is GFA for a name that ends in `.gfa`, and FASTA otherwise.
    pub format: Option<Format>,
    /// Write the links between unitigs. This is the default.
    pub links: bool,
    /// Write each k-mer's count.
    pub kmer_counts: bool,
    /// Write simplitigs in place of unitigs: fewer, longer strings with the same k-mers, and no links.
    pub simplitigs: bool,
    /// Where to write an FM-index of the graph, which is then built in the same run. By default none is built.
    pub index: Option<PathBuf>,
    /// Which optional parts the graph's FM-index holds if one is built, such as k-mer ids, locations and counts.
    pub layout: Layout,
    /// The options for colours, which record the samples that contain each k-mer. By default there are none.
    pub colors: ColorOptions,
    /// Existing graphs to extend. Their k-mers are kept whatever their counts, and their samples are numbered first.
    pub graphs: Vec<PathBuf>,
    /// Take k from the existing graphs that the build extends, and ignore the k in the counting options.
    pub k_from_graphs: bool,
    /// Where to find the colours of `graphs`. Setting its `ignore` field also leaves colours out of the new `index`.
    pub graph_colors: ColorInput,
    /// The abundance threshold of a BCALM 2 command line. If this is set, the build writes BCALM 2's FASTA headers.
    pub(crate) bcalm: Option<Cutoff>,
}

impl Default for CountOptions {
    fn default() -> Self {
        Self {
            k: 31,
            min_count: 2,
            max_count: u32::MAX,
            histogram: None,
            minimizer_length: None,
            order: MinimizerOrder::default(),
            serial: false,
            resume: false,
            report: None,
            run: RunOptions::default(),
            input_format: InputFormat::default(),
            lists: Vec::new(),
            pairs: Vec::new(),
        }
    }
}

impl Default for BuildOptions {
    fn default() -> Self {
        Self {
            count: CountOptions::default(),
            format: None,
            links: true,
            kmer_counts: false,
            simplitigs: false,
            index: None,
            layout: Layout::default(),
            colors: ColorOptions::default(),
            graphs: Vec::new(),
            k_from_graphs: false,
            graph_colors: ColorInput::default(),
            bcalm: None,
        }
    }
}

impl CountOptions {
    /// Checks the options, and prepares a job that lists k-mers. A `cutoff`, if given, replaces `min_count`.
    pub(crate) fn request(
        &self,
        command: &str,
        output: MainOutput,
        cutoff: Option<Cutoff>,
    ) -> Result<Request> {
        // Listing every field forces whoever adds an option to decide whether all processes must use the same value.
        let Self {
            k,
            min_count,
            max_count,
            ref histogram,
            minimizer_length,
            order,
            serial,
            resume,
            ref report,
            ref run,
            input_format,
            ref lists,
            pairs: _,
        } = *self;
        self.check()?;
        let outputs =
            OutputPaths { histogram: histogram.clone(), ..OutputPaths::new(output, report.as_deref()) };
        let mut job = Job { resume, ..Job::new(command, run, outputs)? };
        let cutoff = cutoff.unwrap_or(Cutoff::Fixed(min_count));
        let least_count = match cutoff {
            Cutoff::Fixed(count) => count.to_string(),
            Cutoff::Valley => "chosen".into(),
            Cutoff::BcalmAuto { floor } => format!("auto, at least {floor}"),
        };
        let ordering = match order {
            MinimizerOrder::Frequency => Ordering::Frequency,
            MinimizerOrder::Random => Ordering::Random,
            MinimizerOrder::Lexicographic => Ordering::Lexicographic,
        };

        let agreement = &mut job.agreement;
        agreement.declare("-k", k, Binds::PeersAndCheckpoints);
        agreement.declare("--input-format", format_args!("{input_format:?}"), Binds::PeersAndCheckpoints);
        agreement.declare("--min-count", least_count, Binds::PeersAndCheckpoints);
        agreement.declare("--max-count", max_count, Binds::PeersAndCheckpoints);
        agreement.declare("-l", or_else(minimizer_length, "chosen"), Binds::PeersAndCheckpoints);
        agreement.declare("--order", format_args!("{order:?}"), Binds::PeersAndCheckpoints);
        agreement.declare("--resume", resume, Binds::Peers);

        let style = Style { format: style::Format::Kmers, k, kmer_counts: false };
        let settings = Settings {
            style,
            indexes_counts: false,
            cutoff,
            max_count,
            simplitigs: false,
            l: minimizer_length,
            ordering,
        };
        let products = Products {
            encoding: Encoding::Text(style),
            links: false,
            index: None,
            names: None,
            paths: None,
            compares_samples: report.is_some(),
        };
        Ok(Request {
            reading: input_format.reading(k, &job.run),
            job,
            settings,
            lists: lists.clone(),
            serial,
            products,
        })
    }

    /// Returns the paths in `inputs`, followed by the paths of the paired-read files that these options name.
    pub(crate) fn with_pairs(&self, inputs: &[impl AsRef<Path>]) -> PathList {
        inputs
            .iter()
            .map(AsRef::as_ref)
            .chain(self.pairs.as_flattened().iter().map(PathBuf::as_path))
            .collect()
    }

    fn check(&self) -> Result<()> {
        let Self { k, min_count, max_count, .. } = *self;
        check_k(k)?;
        Err(Error::options(match self.minimizer_length {
            Some(l) if !(2..=12).contains(&l) => format!("-l must be from 2 to 12, not {l}"),
            Some(l) if l >= k => format!("-l {l} must be below -k {k}"),
            _ if min_count == 0 => "--min-count must be at least 1".into(),
            _ if max_count < min_count => format!("--max-count {max_count} is below --min-count {min_count}"),
            _ if self.serial && self.resume => "--serial keeps no checkpoints, so it cannot --resume".into(),
            _ => return Ok(()),
        }))
    }
}

impl BuildOptions {
    /// Whether any of these options involves samples, colours, or existing graphs to extend.
    pub(crate) fn has_samples(&self) -> bool {
        let ColorOptions { drop, output, .. } = &self.colors;
        let names_files = self.graphs.len() + self.graph_colors.files.len() > 0 || output.is_some();
        self.colors.are_wanted() || self.layout.paths || names_files || !drop.is_empty()
    }

    /// Checks the options, and prepares a job that builds a graph. A `cutoff`, if given, replaces `count.min_count`.
    pub(crate) fn request(
        &self,
        command: &str,
        output: MainOutput,
        cutoff: Option<Cutoff>,
    ) -> Result<Request> {
        // Listing every field forces whoever adds an option to decide whether all processes must use the same value.
        let Self {
            ref count,
            format,
            links,
            kmer_counts,
            simplitigs,
            ref index,
            layout,
            bcalm,
            colors: _,
            graphs: _,
            k_from_graphs: _,
            ref graph_colors,
        } = *self;
        let format = bcalm.map_or_else(|| Format::resolve(format, output.path()), |_| style::Format::Bcalm);
        let mut request = count.request(command, output, cutoff.or(bcalm))?;

        let job = &mut request.job;
        job.agreement.declare("--simplitigs", simplitigs, Binds::PeersAndCheckpoints);
        let graph = GraphFormat::new(format, kmer_counts, links && !simplitigs, &mut job.agreement)?;
        job.agreement.declare("--index", index.is_some(), Binds::Peers);
        let indexes_counts = index.is_some() && layout.counts;
        job.agreement.declare("--index with --counts", indexes_counts, Binds::PeersAndCheckpoints);
        if let Some(path) = index {
            check_apart(path, job.outputs.main.path())?;
            request.products.index =
                Some(Shape { colors: !graph_colors.ignore, ..layout.declare(count.k, path, job)? });
            job.outputs.index = Some(path.clone());
        }

        let style = graph.style(count.k);
        request.settings = Settings { style, indexes_counts, simplitigs, ..request.settings };
        request.products =
            Products { encoding: Encoding::Text(style), links: graph.links, ..request.products };
        Ok(request)
    }
}

fn check_apart(index: &Path, graph: &Path) -> Result<()> {
    let place = |path: &Path| Some((folder_of(path).canonicalize().ok()?, path.file_name()?.to_owned()));
    if index == graph || place(index).is_some_and(|index| Some(index) == place(graph)) {
        return Err(Error::options("-o and --index name the same file"));
    }
    Ok(())
}
