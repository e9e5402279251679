//! Reading the indexed sequences and k-mers back.

use std::io::Write;
use std::path::Path;

use debruijn::index::Footprint;

use super::paths::spelling_team;
use super::{Index, IndexStats, letter, letters};
use crate::output::Output;
use crate::{Error, Result, RunOptions};

/// What [`dump`](crate::dump) writes, and how it runs.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DumpOptions {
    /// Write one k-mer a line, in place of the sequences as FASTA.
    pub kmers: bool,
    /// The k-mer length that the index must have, if the caller wants that checked.
    pub k: Option<usize>,
    /// The memory limit, and the token that cancels the call. Only the opening of paths uses several threads.
    pub run: RunOptions,
    /// Write the records of the samples with these names, as [`Index::spell`] gives them, in place of the unitigs.
    pub samples: Vec<String>,
    /// Write only this part of the sample, such as `chr1:5-9`. Its positions count from 1 and include the last.
    pub region: Option<String>,
}

/// Writes the sequences, the k-mers or some samples of the index at `index` to `output`, and returns the index's figures.
pub fn dump(index: impl AsRef<Path>, output: impl AsRef<Path>, options: &DumpOptions) -> Result<IndexStats> {
    let DumpOptions { kmers, k, run, samples, region } = options;
    let output = output.as_ref();
    if samples.is_empty() && region.is_some() {
        return Err(Error::options("--region needs --sample"));
    } else if samples.is_empty() {
        let index = Index::open_checked(index, *k, run.memory)?;
        return index.dump(output, *kmers, run).map(|()| index.stats());
    } else if *kmers {
        return Err(Error::options("--kmers does not go with --sample"));
    }
    let run = run.for_job()?;
    let plan = |footprint: Footprint| spelling_team(&footprint, Output::memory(output), &run);
    // The memory limit is checked before the index is opened, because opening it already takes memory.
    Footprint::read(index.as_ref()).map(plan).transpose()?;
    let index = Index::open_checked(index, *k, None)?;
    let team = plan(index.fm.footprint())?;
    index.dump_samples((samples, region.as_deref()), output, &team, &run).map(|()| index.stats())
}

impl Index {
    /// The sequences that were indexed, in the order and on the strands that the graph's file had.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let (graph, file) = (folder.path().join("graph.gfa"), folder.path().join("graph.udx"));
    /// std::fs::write(&graph, "H\tks:i:5\nS\t0\tAACCTG\nS\t1\tGATTA\n")?;
    /// unitide::index(&graph, &file, &unitide::IndexOptions::default())?;
    /// let index = unitide::Index::open(&file)?;
    /// assert!(index.sequences().eq(["AACCTG", "GATTA"]));
    /// assert!(index.kmers().eq(["AACCT", "ACCTG", "GATTA"]));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn sequences(&self) -> impl Iterator<Item = String> {
        let mut pieces = self.fm.pieces(false).peekable();
        let overlap = self.k() - 1;
        std::iter::from_fn(move || {
            let mut sequence = letters(&pieces.next()?.codes);
            while let Some(piece) = pieces.next_if(|piece| piece.continues) {
                sequence += &letters(piece.codes.get(overlap..).unwrap_or_default());
            }
            Some(sequence)
        })
    }

    /// Every k-mer of the index once, in the order and on the strand in which the indexed sequences spell it.
    pub fn kmers(&self) -> impl Iterator<Item = String> {
        let k = self.k();
        self.fm.pieces(false).flat_map(move |piece| {
            let text = letters(&piece.codes);
            (k..=text.len()).map(move |end| text[end - k..end].to_owned())
        })
    }

    /// Writes the [`sequences`](Self::sequences) as FASTA, named by their numbers. No sequence is held whole in memory.
    ///
    /// The path `-` is standard output, and one that ends in `.gz` or `.zst` is compressed.
    pub fn write_sequences(&self, output: impl AsRef<Path>) -> Result<()> {
        self.dump(output.as_ref(), false, &RunOptions::default())
    }

    /// Writes the [`kmers`](Self::kmers), one a line.
    pub fn write_kmers(&self, output: impl AsRef<Path>) -> Result<()> {
        self.dump(output.as_ref(), true, &RunOptions::default())
    }

    /// Writes the k-mers (if `as_kmers`) or else the sequences to `path`. Fails if `run` is cancelled meanwhile.
    fn dump(&self, path: &Path, as_kmers: bool, run: &RunOptions) -> Result<()> {
        let run = run.for_job()?.reading([&self.path]);
        let mut output = Output::create(path, &run)?;
        let mut begun = 0;
        for mut piece in self.fm.pieces(false) {
            run.check_halt()?;
            piece.codes.iter_mut().for_each(|code| *code = letter(*code));
            let text = &piece.codes;
            let written = if as_kmers {
                text.windows(self.k())
                    .try_for_each(|kmer| output.write_all(kmer).and_then(|()| output.write_all(b"\n")))
            } else if piece.continues {
                output.write_all(text.get(self.k() - 1..).unwrap_or_default())
            } else {
                begun += 1;
                writeln!(output, "{}>{}", if begun > 1 { "\n" } else { "" }, begun - 1)
                    .and_then(|()| output.write_all(text))
            };
            written.map_err(|error| output.error(error))?;
        }
        output.write_all(if begun > 0 { b"\n" } else { b"" }).map_err(|error| output.error(error))?;
        output.commit()
    }
}
