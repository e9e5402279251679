//! The library for programs that have no files: sequences in, and an iterator of unitigs out.
//!
//! These calls run the same jobs as the commands, on a thread of their own. The caller's thread feeds
//! the input through one `pipe`, and then takes the unitigs from another.

mod fasta;
mod pipe;
mod read;
mod unitigs;

use std::io::{self, Cursor, Read, Write};
use std::path::Path;

use dataflows::write::Encoding;

use self::fasta::AsFasta;
use self::pipe::pipe;
pub use self::read::{ReadOptions, read_graph};
pub use self::unitigs::{Link, Unitig, Unitigs};
use crate::build::Request;
use crate::job::MainOutput;
use crate::{BuildOptions, Error, Format, InputFormat, Result};

/// An input of fewer bytes is planned by its size, and by default gets one worker, since more would
/// take longer to start than they save. A larger one is planned as a pipe is.
const SMALL_INPUT: usize = 256 << 10;

/// Builds the compacted de Bruijn graph of `sequences`, and returns its unitigs.
///
/// They are the records that [`build`](crate::build) writes, with the same ids, under the same memory
/// ceiling. The call goes through `sequences` once, on the caller's thread, and returns when the graph
/// is built. Scratch goes in the current folder unless [`RunOptions::tmp`](crate::RunOptions::tmp) names one.
///
/// Each item is one sequence, in which white space is skipped, and N ends a run of bases. A byte that
/// is no nucleotide code, such as `>`, is an error whose [`record`](Error::record) is the sequence's
/// number, from 1.
///
/// Of the options, `format` and `input_format` have no meaning here, and `resume`, `colors` and
/// `graphs` are refused. An `index`, `histogram` or `report` is complete once the iterator has ended.
///
/// ```
/// let mut options = unitide::BuildOptions::default();
/// options.count.k = 5;
/// options.count.min_count = 1;
/// let unitigs = unitide::unitigs(["AACCTGAGTC", "AACCTGATTG"], &options)?;
/// let unitigs = unitigs.collect::<unitide::Result<Vec<_>>>()?;
///
/// let stem = unitigs.iter().find(|unitig| unitig.sequence == "AACCTGA").unwrap();
/// assert_eq!((unitigs.len(), stem.count, stem.links.len()), (3, 6, 2));
/// # Ok::<(), unitide::Error>(())
/// ```
pub fn unitigs(
    sequences: impl IntoIterator<Item = impl AsRef<[u8]>>,
    options: &BuildOptions,
) -> Result<Unitigs> {
    let mut options = options.clone();
    options.count.input_format = InputFormat::Sequences;
    build(Path::new("the sequences"), &mut AsFasta::new(sequences.into_iter()), options)
}

/// As [`unitigs`], for the bytes of any input that [`build`](crate::build) reads, compressed or not.
///
/// ```
/// let mut options = unitide::BuildOptions::default();
/// options.count.k = 5;
/// let reads = "@one\nAACCTG\n+\nIIIIII\n@two\nCAGGTT\n+\nIIIIII\n";
/// let mut unitigs = unitide::unitigs_from_reader(reads.as_bytes(), &options)?;
/// assert_eq!(unitigs.next().unwrap()?.sequence, "AACCTG");
/// # Ok::<(), unitide::Error>(())
/// ```
pub fn unitigs_from_reader(mut reader: impl Read, options: &BuildOptions) -> Result<Unitigs> {
    build(Path::new("the input"), &mut reader, options.clone())
}

/// Builds the graph of `source`, which messages call `name`.
fn build(name: &'static Path, source: &mut dyn Read, options: BuildOptions) -> Result<Unitigs> {
    let k = options.count.k;
    let mut request = request(options)?;
    let mut buffer = Vec::new();
    let is_small = refill(name, source, &mut buffer)?;
    if is_small {
        request.job.run.workers.get_or_insert(1);
    }

    let halt = request.job.run.halt.clone();
    let (mut feed, rest) = pipe(&halt);
    let size = is_small.then_some(buffer.len() as u64);
    let stream = Box::new(Cursor::new(std::mem::take(&mut buffer)).chain(rest));
    let unitigs = Unitigs::spawn(halt, move |writer| {
        request.job.outputs.main = MainOutput::Caller { writer, like: "-".into() };
        let done = request.run(request.stream(name, stream, size));
        done.map(drop).map_err(|error| error.without_path(name))
    })?;

    // A job that has stopped reading says why when it is asked for its first unitig.
    let mut has_ended = is_small;
    while !has_ended {
        has_ended = refill(name, source, &mut buffer)?;
        if feed.write_all(&buffer).is_err() {
            break;
        }
    }
    drop(feed.finish());
    unitigs.started(|| k)
}

fn request(options: BuildOptions) -> Result<Request> {
    if options.count.resume {
        return Err(Error::options("a stream can be read only once, so its build cannot resume"));
    }
    if options.has_samples() {
        return Err(Error::options(
            "a stream has no samples and starts from no graph: `build` a file, and read that",
        ));
    }
    let options = BuildOptions { format: Some(Format::Fasta), ..options };
    let mut request = options.request("build", Path::new("-").into(), None)?;
    request.products.encoding = Encoding::Binary { k: options.count.k, kmer_counts: options.kmer_counts };
    Ok(request)
}

/// Replaces `buffer` with the next bytes of `source`. Returns whether they are the last.
fn refill(name: &Path, source: &mut dyn Read, buffer: &mut Vec<u8>) -> Result<bool> {
    buffer.clear();
    let len = source.take(SMALL_INPUT as u64).read_to_end(buffer).map_err(|error| {
        let told = formats::Error::new(name, io::Error::new(error.kind(), error.to_string()));
        Error::input(told).without_path(name).with_source(error)
    })?;
    Ok(len < SMALL_INPUT)
}
