//! The paper's experiment with ABySS: 43 bits of data for each k-mer are filled from the reads, and
//! a walk with marking then spells every unitig, once on the index and once on a hash table.
//!
//! ```sh
//! unitide build reads.fq -k 55 -a 3 -o graph.fa --index graph.udx --ids
//! cargo run --release --example traversal graph.udx graph.fa reads.fq
//! ```
//!
//! The reads are plain FASTQ or FASTA with a line for each sequence, and k is at most 64. It fails
//! unless both walks find just the unitigs of the graph, and both stores end with the same counts.

mod table;

use std::error::Error;
use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Write};
use std::path::Path;
use std::sync::LazyLock;
use std::time::Instant;

use unitide::index::{Edges, KmerArray, Marks, Strand};
use unitide::{Index, InspectOptions};

use crate::table::Table;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// ABySS's data: a 16-bit count for each strand, eight edge bits, and three flags, which say that a
/// strand was visited and that the k-mer was removed. Nothing is removed here.
mod data {
    pub const BITS: u32 = 43;
    pub const EDGES: u32 = 32;
    pub const VISITED: u64 = 0b11 << 40;

    /// Adds one to a strand's count, which stops at its greatest value.
    pub fn count(data: u64, reverse: bool) -> u64 {
        let shift = 16 * u32::from(reverse);
        data + (u64::from(data >> shift & 0xffff != 0xffff) << shift)
    }

    /// The counts of both strands together.
    pub fn coverage(data: u64) -> u64 {
        (data & 0xffff) + (data >> 16 & 0xffff)
    }
}

/// A store of k-mers, as the experiment uses it.
trait Store {
    fn count(&mut self, reads: impl Iterator<Item = Vec<u8>>);
    fn find_edges(&mut self) -> Result<()>;
    fn walk(&mut self, visit: impl FnMut(&[u8])) -> Result<()>;
    fn coverage(&self) -> u64;
    /// The bytes of the k-mers themselves, and of their data.
    fn bytes(&self) -> [u64; 2];
}

struct OnIndex<'a>(&'a Index, KmerArray);

impl Marks for OnIndex<'_> {
    fn edges(&self, id: u64) -> Edges {
        Edges::from_bits((self.1.get(id) >> data::EDGES) as u8)
    }

    fn mark(&mut self, id: u64) -> bool {
        let before = self.1.get(id);
        self.1.set(id, before | data::VISITED);
        before & data::VISITED == 0
    }
}

impl Store for OnIndex<'_> {
    fn count(&mut self, reads: impl Iterator<Item = Vec<u8>>) {
        for kmer in self.0.lookup(reads) {
            if let Some(id) = kmer.id() {
                self.1.set(id, data::count(self.1.get(id), kmer.strand() == Some(Strand::Reverse)));
            }
        }
    }

    fn find_edges(&mut self) -> Result<()> {
        let Self(index, array) = self;
        Ok(index.for_each_edges(|id, edges| {
            array.set(id, array.get(id) | u64::from(edges.bits()) << data::EDGES)
        })?)
    }

    fn walk(&mut self, visit: impl FnMut(&[u8])) -> Result<()> {
        Ok(self.0.walk_unitigs(self, visit)?)
    }

    fn coverage(&self) -> u64 {
        (0..self.0.len()).map(|id| data::coverage(self.1.get(id))).sum()
    }

    fn bytes(&self) -> [u64; 2] {
        let bytes = self.0.stats().bytes;
        [bytes.memory - bytes.ids, self.1.bytes() as u64]
    }
}

fn main() -> Result<()> {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let [index, graph, reads] = &arguments[..] else {
        return Err("usage: traversal INDEX GRAPH READS".into());
    };
    let index = Index::open(index)?;
    let folder = tempfile::tempdir()?;
    let walks = ["index.fa", "table.fa"].map(|name| folder.path().join(name));

    println!(
        "| Data structure | Memory | Bytes/k-mer | dBG | Data | Overhead | Counts | Edges | Walk | Run time |"
    );
    println!("|---|---|---|---|---|---|---|---|---|---|");
    // The smaller goes first, so that the process's peak is each one's own. As in the paper, putting
    // the k-mers into a store is not timed.
    let store = OnIndex(&index, KmerArray::new(&index, data::BITS)?);
    let coverage = run("DBGFM", store, index.len(), reads.as_ref(), &walks[0])?;
    if run("hash table", Table::of(&index)?, index.len(), reads.as_ref(), &walks[1])? != coverage {
        return Err("the two stores counted differently".into());
    }

    let mut options = InspectOptions::default();
    options.k = Some(index.k());
    options.run.tmp = Some(folder.path().to_owned());
    for walk in walks {
        if let Some(difference) = unitide::compare(graph, walk, &options)?.difference {
            return Err(format!("a walk did not find the graph: {difference}").into());
        }
    }
    println!(
        "\nBoth walks found the graph's unitigs, and both stores counted {coverage} k-mers in the reads."
    );
    Ok(())
}

/// Runs the experiment on one store, prints its row, and returns the sum of its counts.
fn run(name: &str, mut store: impl Store, kmers: u64, reads: &Path, unitigs: &Path) -> Result<u64> {
    let mut lines = BufReader::new(File::open(reads)?);
    let step = if lines.fill_buf()?.starts_with(b"@") { 4 } else { 2 };
    let mut output = BufWriter::new(File::create(unitigs)?);
    let mut written = Ok(0);
    let mut read = Ok(());

    let start = seconds();
    store.count(
        lines
            .split(b'\n')
            .skip(1)
            .step_by(step)
            .map_while(|line| line.map_err(|error| read = Err(error)).ok()),
    );
    let counted = seconds();
    store.find_edges()?;
    let linked = seconds();
    store.walk(|unitig| {
        if let Ok(number) = written {
            written = writeln!(output, ">{number}\n{}", String::from_utf8_lossy(unitig)).map(|()| number + 1);
        }
    })?;
    let walked = seconds();
    read.and(written).and(output.flush())?;

    let [graph, data] = store.bytes();
    let memory = peak_memory().unwrap_or(0).max(graph + data);
    let each = [memory, graph, data, memory - graph - data]
        .map(|bytes| format!("{:.2}", bytes as f64 / kmers as f64));
    let times = [counted - start, linked - counted, walked - linked, walked - start]
        .map(|time| format!("{time:.1} s"));
    println!("| {name} | {} MB | {} | {} |", memory / 1_000_000, each.join(" | "), times.join(" | "));
    Ok(store.coverage())
}

/// The CPU time of this thread where the system tells it, and the time on the clock otherwise.
fn seconds() -> f64 {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    let figures = std::fs::read_to_string("/proc/thread-self/schedstat").unwrap_or_default();
    let nanoseconds = figures.split(' ').next().and_then(|field| field.parse::<f64>().ok());
    nanoseconds.map_or_else(|| START.elapsed().as_secs_f64(), |nanoseconds| nanoseconds / 1e9)
}

/// The most that the process has had resident, in bytes.
fn peak_memory() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kib = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next())?;
    Some(kib.parse::<u64>().ok()? << 10)
}
