//! The library for programs that have no files: sequences in, and an iterator of unitigs out.
//!
//! These calls run the same jobs as the commands, on a thread of their own. The caller's thread feeds
//! the input through one `pipe`, and then takes the unitigs from another.

mod pipe;
mod read;
mod unitigs;

use std::io::{self, Cursor, Read, Write};
use std::path::Path;

use dataflows::write::Encoding;
use formats::input::{Inputs, Packer};

use self::pipe::{channel, pipe};
pub use self::read::{ReadOptions, read_graph};
pub use self::unitigs::{Link, Unitig, Unitigs};
use crate::build::Request;
use crate::job::MainOutput;
use crate::{BuildOptions, Error, Format, Result};

/// An in-memory input with fewer bytes than this is planned by its known size, and by default gets one worker, since
/// more would take longer to start than they save. A larger input is planned as if its size were unknown.
const SMALL_INPUT: usize = 256 << 10;

/// Builds the compacted de Bruijn graph of `sequences`, and returns its unitigs.
///
/// The unitigs are the records that [`build`](crate::build) writes, with the same ids and memory limit. The call goes
/// through `sequences` once, on the caller's thread, and returns when the graph is built. Temporary files go in the
/// current folder unless [`RunOptions::tmp`](crate::RunOptions::tmp) names another.
///
/// Each item is one sequence, in which white space is skipped, and N ends a run of bases. A byte that
/// is no nucleotide code, such as `>`, is an error whose [`record`](Error::record) is the sequence's
/// number, from 1.
///
/// Of the options, `format`, `input_format` and `lists` have no meaning here, and `resume`, `colors` and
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
    let name = Path::new("the sequences");
    let request = request(options)?;
    let mut packer = Packer::new(name, sequences.into_iter(), options.count.k);
    let mut next_batch = || packer.next_batch().map_err(|error| Error::input(error).without_path(name));
    let mut first_batches = Vec::new();
    let mut letters = 0;
    while letters < SMALL_INPUT as u64
        && let Some(batch) = next_batch()?
    {
        letters += batch.bytes_read;
        first_batches.push(batch);
    }
    let (feed, mut rest) = channel(&request.job.run.halt);
    let mut first_batches = first_batches.into_iter();
    let mut source = move || first_batches.next().map_or_else(|| rest.receive(), |batch| Ok(Some(batch)));
    let source = Box::new(move || source().map_err(|error| formats::Error::new(name, error)));
    let inputs = Inputs::from_batches(name, source, request.reading.clone());
    let unitigs = spawn(name, request, inputs, letters)?;
    // A send fails only if the build has stopped. The loop then ends, and the build's own error is returned later.
    while let Some(batch) = next_batch()?
        && feed.send(Some(batch)).is_ok()
    {}
    drop(feed.send(None));
    unitigs.started(|| options.count.k)
}

/// Builds a graph from `reader`, which has any input that [`build`](crate::build) reads, and returns the unitigs.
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
    let name = Path::new("the input");
    let request = request(options)?;
    let mut buffer = Vec::new();
    let mut has_ended = refill(name, &mut reader, &mut buffer)?;
    let size = buffer.len() as u64;
    let (mut feed, rest) = pipe(&request.job.run.halt);
    let stream = Box::new(Cursor::new(std::mem::take(&mut buffer)).chain(rest));
    let inputs = Inputs::from_stream(name, stream, request.reading.clone());
    let unitigs = spawn(name, request, inputs, size)?;
    while !has_ended {
        has_ended = refill(name, &mut reader, &mut buffer)? | feed.write_all(&buffer).is_err();
    }
    drop(feed.send(None));
    unitigs.started(|| options.count.k)
}

/// Starts building `inputs` on a new thread. Messages call the input `name`, and `size` bytes have been read so far.
fn spawn(name: &'static Path, mut request: Request, inputs: Inputs, size: u64) -> Result<Unitigs> {
    let whole_size = (size < SMALL_INPUT as u64).then_some(size);
    request.job.run.workers = request.job.run.workers.or(whole_size.and(Some(1)));
    Unitigs::spawn(request.job.run.halt.clone(), move |writer| {
        request.job.outputs.main = MainOutput::Caller { writer, like: "-".into() };
        request.run(request.stream(inputs, whole_size)).map(drop).map_err(|error| error.without_path(name))
    })
}

fn request(options: &BuildOptions) -> Result<Request> {
    if options.count.resume {
        return Err(Error::options("a stream can be read only once, so its build cannot resume"));
    }
    if options.has_samples() {
        return Err(Error::options(
            "a stream has no samples and starts from no graph: `build` a file, and read that",
        ));
    }
    let options = BuildOptions { format: Some(Format::Fasta), ..options.clone() };
    let mut request = options.request("build", Path::new("-").into(), None)?;
    request.products.encoding = Encoding::Binary { k: options.count.k, kmer_counts: options.kmer_counts };
    Ok(request)
}

/// Replaces `buffer` with the next bytes of `source`, which errors call `name`. Returns true if `source` has ended.
fn refill(name: &Path, source: &mut dyn Read, buffer: &mut Vec<u8>) -> Result<bool> {
    buffer.clear();
    let len = source.take(SMALL_INPUT as u64).read_to_end(buffer).map_err(|error| {
        let told = formats::Error::new(name, io::Error::new(error.kind(), error.to_string()));
        Error::input(told).without_path(name).with_source(error)
    })?;
    Ok(len < SMALL_INPUT)
}
