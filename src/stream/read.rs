//! A graph file as an iterator of unitigs.

use std::path::Path;
use std::sync::{Arc, OnceLock};

use dataflows::read::{Counts, Extras, ListedLinks};
use dataflows::unitigs::Pass;
use dataflows::write::{self, Encoding};
use dataflows::{links, streaming_needs};

use super::unitigs::Unitigs;
use crate::colors::ColorInput;
use crate::job::{GraphInput, Job, MainOutput, OutputPaths};
use crate::report::Contribution;
use crate::{Result, RunOptions};

/// The options of [`read_graph`], which reads a graph file as an iterator of unitigs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The graph's k-mer length. A GFA file states its own, and a FASTA graph with links defaults to 31.
    pub k: Option<usize>,
    /// Whether to return each unitig's links. The default is true.
    pub links: bool,
    /// Whether to return the count of each k-mer of a unitig. The file must then have these counts, as `ab:Z:` tags.
    pub kmer_counts: bool,
    /// The number of threads, the memory limit and the folder for temporary files.
    pub run: RunOptions,
    /// Where the graph's colours file is, if it has one. The unitigs of a coloured graph come with their colour runs.
    pub colors: ColorInput,
}

impl Default for ReadOptions {
    fn default() -> Self {
        Self {
            k: None,
            links: true,
            kmer_counts: false,
            run: RunOptions::default(),
            colors: ColorInput::default(),
        }
    }
}

/// Reads a graph in FASTA or GFA, plain or compressed, and returns its unitigs in the file's order.
///
/// A unitig's id is its record's number, from 0, whatever its name, and links use those ids. If the file lists no
/// links, they are computed from the sequences. In a file with no counts, each k-mer counts 1.
///
/// The whole file is checked, and copied to scratch, before the call returns.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let graph = folder.path().join("graph.gfa");
/// std::fs::write(&graph, "S\tstem\tAACCTGA\tKC:i:6\nS\tleaf\tCTGAGTC\tKC:i:3\nL\tstem\t+\tleaf\t+\t4M\n")?;
/// let mut unitigs = unitide::read_graph(&graph, &unitide::ReadOptions::default())?;
/// assert_eq!(unitigs.k(), 5);
/// let stem = unitigs.next().unwrap()?;
/// assert_eq!((stem.id, stem.count, stem.links[0].to), (0, 6, 1));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn read_graph(graph: impl AsRef<Path>, options: &ReadOptions) -> Result<Unitigs> {
    let ReadOptions { k, links, kmer_counts, ref run, ref colors } = *options;
    let input = GraphInput::new(graph.as_ref(), k, colors, run)?;
    let mut job = Job::new("read", run, OutputPaths::new(Path::new("-"), None))?;
    job.demands.least.push(streaming_needs);
    // The workers store the graph's k here before they write any unitig, for the calling thread to read.
    let found_k = Arc::new(OnceLock::new());
    let workers_k = Arc::clone(&found_k);
    let unitigs = Unitigs::spawn(job.run.halt.clone(), move |writer| {
        job.outputs.main = MainOutput::Caller { writer, like: "-".into() };
        let done = job.run(input, move |executor, shared| {
            let budget = shared.memory.fit(streaming_needs)?;
            let counts = if kmer_counts { Counts::PerKmer } else { Counts::Sums };
            let mut extras =
                Extras { names: None, links: links.then(|| ListedLinks::new(&executor.context)) };
            let unitigs = shared.input.read(executor, "read", counts, &mut extras)?;
            let k = *workers_k.get_or_init(|| unitigs.k);
            let links = extras.links.map(|listed| match listed.into_links(executor, &unitigs, budget)? {
                Some(links) => Ok(links),
                None => links::find(executor, &unitigs, budget),
            });
            let links = links.transpose()?;
            let target = shared.writers.target(Encoding::Binary { k, kmer_counts });
            let totals = write::write(executor, &unitigs, links, target, budget, Pass::Last)?;
            Ok(((), Contribution { k, totals, ..Contribution::default() }))
        });
        done.map(drop)
    })?;
    unitigs.started(|| found_k.get().copied().unwrap_or_default())
}
