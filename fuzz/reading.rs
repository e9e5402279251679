//! What must hold of the readers on any bytes.

use std::io::Cursor;
use std::sync::{Arc, LazyLock};

use debruijn::color::Colors;
use formats::graph::read::{Coloring, Event, Reader};
use formats::input::{Batch, Inputs, Options};
use formats::paths::PathList;
use formats::{Cause, Error};
use tempfile::NamedTempFile;

/// Keeps a few bytes that claim a huge window from passing for a leak.
const DECODER_MEMORY: u64 = 16 << 20;
/// Keeps a few bytes that decompress to very many from passing for a hang.
const MOST_BATCHES: usize = 2000;

static COLORS: LazyLock<Arc<Colors>> = LazyLock::new(|| {
    let file = include_bytes!("../tests/fixtures/colors-v1.fa.colors");
    Arc::new(Colors::from_bytes(file).expect("the fixture is sound"))
});

/// A binary file whose last 8 bytes are the checksum of the rest.
pub fn with_checksum(bytes: &[u8]) -> Vec<u8> {
    let body = &bytes[..bytes.len().saturating_sub(8)];
    [body, &u64::from(crc32fast::hash(body)).to_le_bytes()].concat()
}

fn saved(bytes: &[u8]) -> NamedTempFile {
    let file = NamedTempFile::new().expect("a temporary file");
    std::fs::write(&file, bytes).expect("a temporary file");
    file
}

fn open(file: &NamedTempFile, k: usize, names: bool) -> Result<Inputs, Error> {
    let options = Options { names, decoder_memory: DECODER_MEMORY, ..Options::new(k) };
    Inputs::open_list(&PathList::from_iter([file]), options)
}

/// Reads the genes of a GFF3 file. Each must have a name that fits one cell, and at least one letter.
pub fn genes(bytes: &[u8]) {
    let check = |gene: formats::genes::Gene| assert!(!gene.range.is_empty() && !gene.name.contains(&b'\t'));
    formats::genes::read_genes(saved(bytes).path(), check).err().iter().for_each(one_line);
}

/// Two files must both be refused, or give the same k-mers.
pub fn same_kmers(first: &[u8], second: &[u8], k: usize) {
    let read = |bytes| {
        let file = saved(bytes);
        kmers(&open(&file, k, false).ok()?, u64::MAX).ok()
    };
    assert!(read(first) == read(second), "the two forms read differently");
}

/// Reads `bytes` as an input whole, with names, and in ranges. All must agree.
pub fn input(bytes: &[u8], k: usize) {
    let file = saved(bytes);
    let inputs = match open(&file, k, false) {
        Ok(inputs) => inputs,
        Err(error) => return one_line(&error),
    };
    let whole = kmers(&inputs, u64::MAX);
    let split = kmers(&inputs, 1 + bytes.len() as u64 / 7);
    match (&whole, &split) {
        (Ok(None), _) | (_, Ok(None)) => return,
        (Ok(whole), Ok(split)) => assert!(whole == split, "ranges give other k-mers"),
        (Ok(_), Err(error)) => assert_eq!(error.cause(), &Cause::Unsplittable),
        (Err(error), Ok(_)) => panic!("ranges miss a fault: {error}"),
        (Err(error), Err(_)) => one_line(error),
    }
    // Keeping names turns off the parsers' short cuts. A Jellyfish dump or FASTG is then plain FASTA.
    if let (Ok(Some(whole)), Ok(Ok(Some(named)))) =
        (whole, open(&file, k, true).map(|inputs| kmers(&inputs, u64::MAX)))
    {
        assert!(
            whole == named || (named.iter().all(|&(_, count, _)| count == 1) && whole.len() <= named.len())
        );
    }
}

/// Reads `bytes` as an input with `options`. Any error must be one line.
pub fn read_with(bytes: &[u8], options: Options) {
    let file = saved(bytes);
    let inputs = Inputs::open_list(
        &PathList::from_iter([&file]),
        Options { decoder_memory: DECODER_MEMORY, ..options },
    );
    inputs.and_then(|inputs| kmers(&inputs, u64::MAX)).err().iter().for_each(one_line);
}

type Kmers = Vec<(Vec<u8>, u32, bool)>;

/// Every k-mer in order with its count and whether it is always kept, unless there are too many.
fn kmers(inputs: &Inputs, range: u64) -> Result<Option<Kmers>, Error> {
    let mut kmers = Kmers::new();
    let mut batch = Batch::default();
    let mut batches = 0;
    for task in inputs.numbered_tasks(range).iter() {
        let mut reader = inputs.reader(&task)?;
        while reader.next(&mut batch)? {
            batches += 1;
            if batches > MOST_BATCHES || kmers.len() + batch.bases.len() > 100_000 {
                return Ok(None);
            }
            let letters = batch.bases.letters();
            for run in &batch.runs {
                let windows = letters[run.start as usize..][..run.len as usize].windows(inputs.k());
                kmers.extend(windows.map(|kmer| (kmer.to_vec(), run.count, run.forced)));
            }
        }
    }
    Ok(Some(kmers))
}

/// Reads `bytes` as a graph. Each unitig's pieces must add up to what its end says.
pub fn graph(bytes: &[u8], k: Option<usize>) {
    graph_with(bytes, k, Coloring::Ignored);
}

/// As [`graph`], for one that claims the colours of the tests' fixture.
pub fn colored_graph(bytes: &[u8]) {
    graph_with(bytes, Some(COLORS.k), Coloring::Colored(Arc::clone(&COLORS), "colors".into()));
}

fn graph_with(bytes: &[u8], k: Option<usize>, coloring: Coloring) {
    let read = || {
        let source = Box::new(Cursor::new(bytes.to_vec()));
        let mut reader = Reader::from_source("graph".as_ref(), source, k, DECODER_MEMORY)?;
        reader.set_coloring(coloring.clone());
        let k = reader.k();
        let mut colored = 0;
        let mut letters = Vec::new();
        let mut counts = 0;
        while let Some(event) = reader.next()? {
            match event {
                Event::Start(_) => {
                    letters.clear();
                    counts = 0;
                    colored = 0;
                }
                Event::Bases(_) if letters.len() > 1 << 20 => break,
                Event::Bases(bases) => letters.extend(bases.letters()),
                Event::Counts(piece) => counts += piece.len(),
                Event::Runs(runs) => {
                    assert!(runs.iter().all(|run| run.set < COLORS.sets().into() && run.kmers > 0));
                    colored = runs.iter().fold(colored, |sum: u64, run| sum.saturating_add(run.kmers));
                }
                Event::Link(_) => {}
                Event::End(unitig) => {
                    assert_eq!(unitig.len, letters.len() as u64);
                    assert_eq!(unitig.first.letters(), letters[..k]);
                    assert_eq!(unitig.last.letters(), letters[letters.len() - k..]);
                    assert_eq!(colored, coloring.colors().map_or(0, |_| unitig.len + 1 - k as u64));
                    assert_eq!(counts, if unitig.has_counts { letters.len() + 1 - k } else { 0 });
                }
            }
        }
        Ok(())
    };
    read().unwrap_or_else(|error| one_line(&error));
}

fn one_line(error: &Error) {
    assert!(!error.to_string().contains(char::is_control), "{error:?}");
}
