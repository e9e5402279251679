//! The matrix of a graph's own colours, written while the graph is read.

use std::path::Path;

use debruijn::color::{Colors, Run, SampleSet};
use debruijn::packed::spell;
use formats::graph::Source;
use formats::graph::read::{Event, READER_MEMORY, Reader};
use formats::input::is_pipe;

use super::cells::Cells;
use super::{MatrixOptions, MatrixRows, MatrixSummary};
use crate::colors::required;
use crate::ordered::{Team, Turn};
use crate::output::{Output, is_stream};
use crate::share::Share;
use crate::{Error, Result, RunOptions};

/// A chunk ends with the unitig that brings its text to about so many bytes.
const CHUNK_BYTES: usize = 1 << 20;

/// Some whole unitigs of a coloured graph.
#[derive(Default)]
pub(super) struct Unitigs {
    letters: Vec<u8>,
    runs: Vec<Run>,
    /// Where each ends among the letters and the runs.
    ends: Vec<(usize, usize)>,
}

impl Unitigs {
    /// Becomes the next ones, if there are any. Each run is taken to make `run_bytes` of text.
    pub fn read(&mut self, reader: &mut Reader, run_bytes: usize) -> Result<bool> {
        self.letters.clear();
        self.runs.clear();
        self.ends.clear();
        while let Some(event) = reader.next().map_err(Error::input)? {
            match event {
                Event::Bases(bases) => spell(bases.bytes(), bases.len(), &mut self.letters),
                Event::Runs(runs) => self.runs.extend_from_slice(runs),
                Event::End(_) => {
                    self.ends.push((self.letters.len(), self.runs.len()));
                    if self.letters.len() + self.runs.len() * (run_bytes + size_of::<Run>()) >= CHUNK_BYTES {
                        break;
                    }
                }
                _ => {}
            }
        }
        Ok(!self.ends.is_empty())
    }

    /// The letters and the runs of each.
    fn iter(&self) -> impl Iterator<Item = (&[u8], &[Run])> {
        let starts = [&(0, 0)].into_iter().chain(&self.ends);
        starts.zip(&self.ends).map(|(start, end)| (&self.letters[start.0..end.0], &self.runs[start.1..end.1]))
    }

    /// The letters and the set of each of their runs.
    pub fn runs(&self, k: usize) -> impl Iterator<Item = (&[u8], u64)> {
        self.iter().flat_map(move |(mut letters, runs)| {
            runs.iter().map(move |run| {
                let own = &letters[..run.kmers as usize + k - 1];
                letters = &letters[run.kmers as usize..];
                (own, run.set as u64)
            })
        })
    }
}

/// One thread's unitigs, and its means of turning them into rows.
struct Chunk {
    unitigs: Unitigs,
    members: SampleSet,
    common: SampleSet,
    sums: Vec<u64>,
}

/// Opens a graph to be read beside its colours, and tells that this begins.
pub(super) fn open(source: &Source, decoder_memory: u64, run: &RunOptions) -> Result<Reader> {
    let mut reader = source.open(decoder_memory.max(READER_MEMORY)).map_err(Error::input)?;
    reader.set_notices(run.notices());
    run.tell(crate::Event::Phase { name: "matrix", steps: source.size() });
    Ok(reader)
}

pub(super) fn write(
    source: &Source,
    path: &Path,
    options: &MatrixOptions,
    threshold: Share,
) -> Result<MatrixSummary> {
    let run = &options.run;
    let colors = required(source)?;
    let cells = Cells::new(options, threshold, &colors.names, &source.path)?;
    let mut output = Output::create_apart_from(path, source.paths().map(Path::to_owned))?;
    let each = 3 * CHUNK_BYTES + 4 * cells.row_bytes() + 9 * colors.samples();
    let team = Team::new(run, colors.memory() + 2 * READER_MEMORY, each as u64 + output.thread_memory())?;
    // What a stream has been given cannot be taken back, so it gets nothing of a graph with other colours.
    if is_stream(path) && !is_pipe(&source.path) {
        crate::colors::check_pair(source, team.spare, run)?;
    }
    let mut reader = open(source, team.spare, run)?;
    output.write_part(&cells.header())?;

    let mut rows = 0;
    let new_chunk = || Chunk {
        unitigs: Unitigs::default(),
        members: SampleSet::new(colors.samples()),
        common: SampleSet::new(colors.samples()),
        sums: Vec::new(),
    };
    let read = |Chunk { unitigs, .. }: &mut Chunk| {
        let before = reader.bytes_read();
        let has_more = unitigs.read(&mut reader, cells.row_bytes())?;
        run.tell(crate::Event::Progress(reader.bytes_read() - before));
        rows += if options.rows == MatrixRows::Runs { unitigs.runs.len() } else { unitigs.ends.len() } as u64;
        Ok(has_more)
    };
    team.write(&mut output, new_chunk, read, |chunk, turn| match options.rows {
        MatrixRows::Runs => chunk.write_runs(colors, &cells, turn),
        MatrixRows::Unitigs => chunk.write_unitigs(colors, &cells, turn),
    })?;
    output.commit()?;
    Ok(MatrixSummary { rows, samples: colors.samples() as u64 })
}

impl Chunk {
    fn write_runs(&mut self, colors: &Colors, cells: &Cells<'_>, turn: &mut Turn<'_, '_>) -> Result<()> {
        self.unitigs.runs(colors.k).try_for_each(|(letters, set)| {
            colors.read_set(set, &mut self.members);
            cells.set_row(letters, &self.members, &mut turn.text);
            turn.spill_if_full()
        })
    }

    fn write_unitigs(&mut self, colors: &Colors, cells: &Cells<'_>, turn: &mut Turn<'_, '_>) -> Result<()> {
        let Self { unitigs, members, common, sums } = self;
        for (letters, runs) in unitigs.iter() {
            let kmers = (letters.len() + 1 - colors.k) as u64;
            if runs.len() == 1 || cells.needs_all(kmers) {
                colors.read_set(runs[0].set as u64, common);
                for run in &runs[1..] {
                    colors.read_set(run.set as u64, members);
                    common.intersect(members);
                }
                cells.set_row(letters, common, &mut turn.text);
            } else {
                sums.clear();
                sums.resize(colors.samples(), 0);
                for run in runs {
                    colors.read_set(run.set as u64, members);
                    members.iter().for_each(|sample| sums[sample] += run.kmers);
                }
                cells.row(letters, kmers, sums, &mut turn.text);
            }
            turn.spill_if_full()?;
        }
        Ok(())
    }
}
