//! Makes the unitig-by-sample matrix from a graph's own colours, and writes rows while the graph is being read.

use std::io::{self, BufReader, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use debruijn::color::{Colors, SetBlocks};
use debruijn::packed::spell;
use formats::graph::Source;
use formats::graph::read::{Event, READER_MEMORY, Reader};
use formats::input::is_pipe;
use formats::paths::is_stream;
use tempfile::SpooledTempFile;

use super::cells::Row;
use super::options::{MatrixOptions, MatrixRows};
use super::target::{Matrix, MatrixSummary, RowWriter, Target};
use crate::colors::{check_pair, required};
use crate::ordered::{Team, Turn};
use crate::{Error, Result, RunOptions};

/// A thread reads whole unitigs into a chunk until their output text is estimated to reach this many bytes.
const CHUNK_BYTES: u64 = 1 << 20;
/// The most bytes of a chunk's letters, or of its k-mers' colours, that stay in memory. More spill to a temporary file.
const HELD_BYTES: usize = 5 << 18;
pub(super) const CHUNK_MEMORY: u64 = 3 << 20;

/// A run of equally coloured k-mers in a unitig: the number of its colour set, and its number of k-mers.
type StoredRun = [u64; 2];

/// A chunk of whole unitigs from a coloured graph, with their k-mers' colours. A long unitig spills to temporary files.
pub(super) struct Unitigs {
    pub letters: Letters,
    runs: SpooledTempFile,
    /// For each unitig, the number of its letters and the number of its runs of equally coloured k-mers.
    sizes: Vec<[u64; 2]>,
    /// The unitigs' names, each followed by a line feed.
    names: Vec<u8>,
}

/// A run of equally coloured k-mers in a chunk of unitigs.
pub(super) struct ChunkRun<'a> {
    pub set: u64,
    /// The range of the run's letters.
    pub letters: Range<u64>,
    /// The range of the whole unitig's letters, if this is its last run.
    unitig: Option<Range<u64>>,
    /// The name of the run's unitig.
    name: &'a [u8],
    /// The run's number in its unitig, from 0.
    number: u64,
}

/// The letters of a chunk's unitigs, back to back.
pub(super) struct Letters {
    file: SpooledTempFile,
    folder: PathBuf,
}

impl Letters {
    pub fn copy(&mut self, range: Range<u64>, text: &mut Vec<u8>) -> Result<()> {
        let start = text.len();
        text.resize(start + (range.end - range.start) as usize, 0);
        self.file.seek(SeekFrom::Start(range.start)).map_err(|source| self.error(source))?;
        self.file.read_exact(&mut text[start..]).map_err(|source| self.error(source))
    }

    fn error(&self, source: io::Error) -> Error {
        Error::run(cluster::Error::scratch(&self.folder, source))
    }
}

impl Unitigs {
    pub fn new(folder: &Path) -> Self {
        let [file, runs] = [HELD_BYTES; 2].map(|bytes| SpooledTempFile::new_in(bytes, folder));
        Self { letters: Letters { file, folder: folder.into() }, runs, sizes: Vec::new(), names: Vec::new() }
    }

    /// Refills `self` with the next unitigs of `reader`, and returns the numbers of unitigs and of runs of equally
    /// coloured k-mers. It stops at about `CHUNK_BYTES`, counting `run_bytes` of future output text for each run.
    pub fn read(&mut self, reader: &mut Reader, run_bytes: u64, run: &RunOptions) -> Result<[u64; 2]> {
        let files = [&mut self.letters.file, &mut self.runs];
        if files.into_iter().any(|file| file.is_rolled() || file.rewind().is_err()) {
            *self = Self::new(&self.letters.folder);
        }
        self.sizes.clear();
        self.names.clear();
        let before = reader.bytes_read();
        let mut piece = Vec::new();
        let (mut bytes, mut runs, mut own_runs) = (0, 0, 0);
        while bytes < CHUNK_BYTES
            && let Some(event) = reader.next().map_err(Error::input)?
        {
            piece.clear();
            let stored = match event {
                Event::Bases(bases) => {
                    spell(bases.bytes(), bases.len(), &mut piece);
                    self.letters.file.write_all(&piece)
                }
                Event::Runs(more) => {
                    own_runs += more.len() as u64;
                    more.iter()
                        .for_each(|run| piece.extend(bytemuck::bytes_of(&[run.set as u64, run.kmers])));
                    self.runs.write_all(&piece)
                }
                Event::End(unitig) => {
                    bytes += unitig.len + own_runs * (run_bytes + 2 * size_of::<StoredRun>() as u64);
                    bytes += 2 * unitig.name.len() as u64;
                    self.names.extend(unitig.name.iter().chain(b"\n"));
                    runs += own_runs;
                    self.sizes.push([unitig.len, std::mem::take(&mut own_runs)]);
                    Ok(())
                }
                _ => Ok(()),
            };
            stored.map_err(|source| self.letters.error(source))?;
        }
        run.tell(crate::Event::Progress(reader.bytes_read() - before));
        Ok([self.sizes.len() as u64, runs])
    }

    /// Calls `visit` for each run of equally coloured k-mers, with the letters of the whole chunk.
    pub fn for_each_run(
        &mut self,
        k: usize,
        mut visit: impl FnMut(&mut Letters, ChunkRun<'_>) -> Result<()>,
    ) -> Result<()> {
        self.runs.rewind().map_err(|source| self.letters.error(source))?;
        let mut stored = BufReader::new(&mut self.runs);
        let mut unitig = 0..0;
        for (&[letters, runs], name) in self.sizes.iter().zip(self.names.split(|&byte| byte == b'\n')) {
            unitig = unitig.end..unitig.end + letters;
            let mut start = unitig.start;
            for number in 0..runs {
                let mut run = StoredRun::default();
                stored
                    .read_exact(bytemuck::bytes_of_mut(&mut run))
                    .map_err(|source| self.letters.error(source))?;
                let [set, kmers] = run;
                let letters = start..start + kmers + k as u64 - 1;
                let unitig = (number + 1 == runs).then(|| unitig.clone());
                visit(&mut self.letters, ChunkRun { set, letters, unitig, name, number })?;
                start += kmers;
            }
        }
        Ok(())
    }
}

/// Opens the graph `source` and starts the "matrix" phase. The decompressor gets `spare` bytes beyond its known need.
pub(super) fn open(source: &Source, spare: u64, run: &RunOptions) -> Result<Reader> {
    let reader = source.open(source.decoder_memory() + spare.max(READER_MEMORY)).map_err(Error::input)?;
    run.tell(crate::Event::Phase { name: "matrix", steps: source.size() });
    Ok(run.observe(reader))
}

pub(super) fn write(
    source: &Source,
    output: Option<&Path>,
    options: &MatrixOptions,
) -> Result<(MatrixSummary, Matrix)> {
    let run = &options.run;
    let colors = required(source)?;
    let target = Target::new(output, options, &colors.names, &source.path)?;
    let decoder = source.decoder_memory();
    let each = CHUNK_MEMORY + target.thread_memory() + 32 * colors.samples() as u64;
    let team = Team::new(run, colors.memory() + 2 * READER_MEMORY + decoder, each)?;
    // Output to a stream cannot be taken back, so first check that the colours file belongs to the graph.
    if output.is_some_and(is_stream) && !is_pipe(&source.path) {
        check_pair(source, decoder + team.spare, run)?;
    }
    let mut reader = open(source, team.spare, run)?;
    let folder = run.scratch_parent(&target.path);
    // A thread takes as many unitigs as fit its buffer at this many output bytes per matrix row. Capping this estimate
    // is safe: `pyseer` rows name only the samples present, and long rows are written in parts.
    let run_bytes = (target.writer.cells.row_bytes() as u64).min(CHUNK_BYTES / 256);
    let by_run = options.rows == MatrixRows::Runs;
    target.fill(
        &team,
        || (Unitigs::new(&folder), RowMaker::default()),
        |(unitigs, _)| Ok(unitigs.read(&mut reader, run_bytes, run)?[usize::from(by_run)]),
        |(unitigs, maker), writer, turn| maker.write(unitigs, colors, by_run, writer, turn),
    )
}

/// One thread's buffers for turning coloured unitigs into rows of the unitig-by-sample matrix.
#[derive(Default)]
struct RowMaker {
    /// The samples that contain the current run of equally coloured k-mers.
    members: SetBlocks,
    /// The samples that contain every k-mer of the current unitig so far.
    common: SetBlocks,
    /// How many of the unitig's k-mers each sample has. It is all zeros between unitigs.
    kmers_of: Vec<u64>,
    /// Each sample that has any of the current unitig's k-mers, with the number of k-mers that the sample has.
    sums: Vec<(usize, u64)>,
}

impl RowMaker {
    fn write(
        &mut self,
        unitigs: &mut Unitigs,
        colors: &Colors,
        by_run: bool,
        writer: &RowWriter<'_>,
        turn: &mut Turn<'_, '_, Matrix>,
    ) -> Result<()> {
        let Self { members, common, kmers_of, sums } = self;
        let kmers_in = |letters: &Range<u64>| letters.end - letters.start + 1 - colors.k as u64;
        let needs_all = writer.cells.needs_all();
        unitigs.for_each_run(colors.k, |letters, ChunkRun { set, letters: own, unitig, name, number }| {
            colors.read_blocks(set, members);
            let is_first = number == 0;
            let name = |text: &mut Vec<u8>| {
                text.extend(name);
                if by_run {
                    text.push(b':');
                    formats::tsv::number(text, number);
                }
                Ok(())
            };
            let copy = |range, text: &mut Vec<u8>| letters.copy(range, text);
            if by_run || is_first && unitig.is_some() {
                return writer.write(name, (own, copy), Row::Set(members), turn);
            } else if needs_all {
                if is_first {
                    std::mem::swap(common, members)
                } else {
                    common.intersect(members)
                }
                return unitig
                    .map_or(Ok(()), |unitig| writer.write(name, (unitig, copy), Row::Set(common), turn));
            }
            kmers_of.resize(colors.samples(), 0);
            members.iter().for_each(|sample| {
                sums.extend((kmers_of[sample] == 0).then_some((sample, 0)));
                kmers_of[sample] += kmers_in(&own);
            });
            let Some(unitig) = unitig else { return Ok(()) };
            sums.sort();
            sums.iter_mut().for_each(|(sample, sum)| *sum = std::mem::take(&mut kmers_of[*sample]));
            let written = writer.write(
                name,
                (unitig.clone(), copy),
                Row::Sums { kmers: kmers_in(&unitig), sums },
                turn,
            );
            sums.clear();
            written
        })
    }
}
