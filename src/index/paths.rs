//! Opens the samples' paths in an index, and spells samples from them.

use std::ops::Range;
use std::path::Path;

use debruijn::color::{DecodedSets, Membership};
use debruijn::index::{Defect, Footprint};
use debruijn::paths::{Decoding, GraphSize, Header, Paths, Walker};
use formats::quoted;

use super::Index;
use crate::ordered::Team;
use crate::output::Output;
use crate::{Error, ErrorKind, Result, RunOptions};

/// The bytes of one thread's cache of which colour sets have its current sample.
pub(super) const MEMBERSHIP_BYTES: u64 = 512 << 10;

/// The most bytes of decoded colour sets that are kept while paths are read.
const DECODED_BYTES: u64 = 256 << 20;

/// The most letters of a contig that are spelled at a time.
pub(super) const PIECE_LETTERS: u64 = 256 << 10;

/// Some letters of a record that is written.
struct Part {
    /// The record's name, if these letters are its first.
    name: Option<Vec<u8>>,
    contig: usize,
    range: Range<u64>,
    /// Whether these letters are the record's last.
    is_last: bool,
}

/// The size of the graph of an index with paths, or `None` if the index has none.
fn graph_size(footprint: &Footprint) -> Option<(Header, GraphSize)> {
    let header = Header::read(&footprint.paths?)?;
    Some((header, GraphSize { nodes: header.nodes, bases: footprint.rows }))
}

/// The bytes that an index takes with its graph and the tables of its paths.
pub(super) fn memory_with_paths(footprint: &Footprint) -> u64 {
    let tables = |(header, graph): (Header, GraphSize)| {
        header.memory(footprint.colors.samples as u64) + graph.memory()
    };
    // The cache of decoded colour sets is on huge pages, so it may take 2 MiB more than it is given.
    footprint.memory + graph_size(footprint).map_or(0, tables) + (2 << 20)
}

/// The samples' paths in an open index, and a cache of colour sets that the threads which read those paths share.
pub(super) struct OpenPaths<'a> {
    pub index: &'a Index,
    pub paths: &'a Paths,
    sets: DecodedSets,
}

impl OpenPaths<'_> {
    /// Makes one thread's reader of the paths.
    pub fn walker(&self) -> Walker<'_> {
        Walker::new(
            &self.index.fm,
            self.paths,
            Membership::new(&self.sets, self.paths.nodes(), MEMBERSHIP_BYTES as usize),
        )
    }

    /// The name of the contig with the number `contig`.
    pub fn contig_name(&self, contig: usize) -> &[u8] {
        self.paths.name(&self.index.fm, contig)
    }

    /// The name of the sample that has the contig with the number `contig`.
    pub fn sample_name(&self, contig: usize) -> &[u8] {
        self.index.fm.colors().map_or(&[], |colors| colors.names.get(self.paths.contigs()[contig].sample))
    }

    /// The records to write for the sample `name`: all its contigs, or only `region`. Each is a name, a contig's
    /// number and a range of that contig.
    fn records(
        &self,
        name: &str,
        region: Option<&str>,
    ) -> Result<impl Iterator<Item = (Vec<u8>, usize, Range<u64>)>> {
        let colors = self.index.require_colors()?;
        let shown = quoted(name.as_bytes());
        let refuse = |why: String| self.index.error(ErrorKind::Input, why);
        let sample = colors.names.position(name.as_bytes());
        let sample = sample.ok_or_else(|| refuse(format!("the index has no sample named {shown}")))?;
        let contigs = self.paths.contigs_of(sample);
        if contigs.is_empty() && colors.kmers_of(sample) > 0 {
            return Err(refuse(format!(
                "the sample {shown} has no path: it holds reads, or its files were not given"
            )));
        }
        let part = region.map(|region| {
            let found = self.find_region(contigs.clone(), region);
            found.map(|(contig, range)| (region.into(), contig, range))
        });
        let part = part.transpose().map_err(|why| refuse(format!("in the sample {shown}, {why}")))?;
        let whole =
            |contig: usize| (self.contig_name(contig).into(), contig, 0..self.paths.contigs()[contig].len);
        Ok(part.into_iter().chain(contigs.filter(move |_| region.is_none()).map(whole)))
    }

    /// The contig among `contigs` and its letters that `region` names, as in samtools: `NAME`, `NAME:FROM` or
    /// `NAME:FROM-TO`, counted from 1. The error says what is wrong.
    fn find_region(
        &self,
        contigs: Range<usize>,
        region: &str,
    ) -> std::result::Result<(usize, Range<u64>), String> {
        let named = |name: &str| contigs.clone().find(|&contig| self.contig_name(contig) == name.as_bytes());
        let (name, span) =
            region.rsplit_once(':').filter(|_| named(region).is_none()).unwrap_or((region, "1"));
        let contig = named(name).ok_or_else(|| format!("no contig is named {}", quoted(name.as_bytes())))?;
        let len = self.paths.contigs()[contig].len;
        let (first, last) = span.split_once('-').unwrap_or((span, ""));
        let number = |text: &str| text.replace(',', "").parse::<u64>().ok();
        let last = if last.is_empty() { Some(u64::MAX) } else { number(last) };
        match number(first).zip(last).filter(|&(first, last)| (1..=last).contains(&first)) {
            None => Err(format!("{} is no region: write CONTIG:FROM-TO, from 1", quoted(region.as_bytes()))),
            Some((first, _)) if first > len.max(1) => {
                Err(format!("the contig {} has only {len} letters", quoted(name.as_bytes())))
            }
            Some((first, last)) => Ok((contig, first - 1..last.min(len))),
        }
    }
}

impl Index {
    /// The name and the sequence of each record of the sample `sample`. The index must have [`Layout::paths`].
    ///
    /// Sequences are in upper case, with T for U and N for every other letter. With a `region`, such as `chr1:5-9`,
    /// there is one record, which has those letters. Its positions count from 1 and include the last, as in samtools.
    /// The first call that uses an index's paths makes the graph in memory, which later calls use again.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let [a, graph, file] = ["a.fa", "pan.fa", "pan.udx"].map(|name| folder.path().join(name));
    /// std::fs::write(&a, ">one\nAACCTGAnnGT\n")?;
    /// let mut options = unitide::BuildOptions::default();
    /// options.count.k = 5;
    /// options.index = Some(file.clone());
    /// options.layout.paths = true;
    /// unitide::build(&[a], graph, &options)?;
    ///
    /// let index = unitide::Index::open(file)?;
    /// assert_eq!(index.spell("a", None, &Default::default())?, [("one".into(), "AACCTGANNGT".into())]);
    /// assert_eq!(index.spell("a", Some("one:3-5"), &Default::default())?[0].1, "CCT");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// [`Layout::paths`]: super::Layout::paths
    pub fn spell(
        &self,
        sample: &str,
        region: Option<&str>,
        run: &RunOptions,
    ) -> Result<Vec<(String, String)>> {
        let run = run.for_job()?;
        let team = spelling_team(&self.fm.footprint(), 0, &run)?;
        let open = self.open_paths(&team, 0, &run)?;
        let mut walker = open.walker();
        let mut records = Vec::new();
        for (name, contig, range) in open.records(sample, region)? {
            let mut letters = Vec::new();
            for piece in pieces(range) {
                run.check_halt()?;
                walker.spell(contig, piece, &mut letters).map_err(|defect| self.blame(defect))?;
            }
            records.push([name, letters].map(|text| String::from_utf8_lossy(&text).into_owned()).into());
        }
        Ok(records)
    }

    /// Writes the records of `samples`, or only their `region`, to `path` as FASTA.
    pub(super) fn dump_samples(
        &self,
        (samples, region): (&[String], Option<&str>),
        path: &Path,
        team: &Team,
        run: &RunOptions,
    ) -> Result<()> {
        let mut output = Output::create(path, &run.clone().reading([&self.path]))?;
        let open = self.open_paths(team, if samples.len() > 1 { team.spare } else { 0 }, run)?;
        samples.iter().try_for_each(|sample| open.records(sample, region).map(drop))?;
        let records = samples.iter().flat_map(|sample| open.records(sample, region).into_iter().flatten());
        let mut parts = records.flat_map(|(name, contig, whole)| {
            let empty = whole.is_empty().then(|| whole.clone());
            pieces(whole.clone()).chain(empty).map(move |range| Part {
                name: (range.start == whole.start).then(|| name.clone()),
                is_last: range.end == whole.end,
                contig,
                range,
            })
        });
        let read = |(_, some): &mut (Walker<'_>, Vec<Part>)| {
            let mut bytes = 0;
            while bytes < PIECE_LETTERS / 4
                && let Some(part) = parts.next()
            {
                bytes +=
                    part.range.end - part.range.start + part.name.as_ref().map_or(0, Vec::len) as u64 + 64;
                some.push(part);
            }
            Ok(!some.is_empty())
        };
        let new_state = || (open.walker(), Vec::new());
        team.write::<_, ()>(&mut output, new_state, read, |(walker, some), turn| {
            for Part { name, contig, range, is_last } in some.drain(..) {
                name.into_iter().for_each(|name| turn.text.extend(b">".iter().chain(&name).chain(b"\n")));
                walker.spell(contig, range, &mut turn.text).map_err(|defect| self.blame(defect))?;
                turn.text.extend(is_last.then_some(b'\n'));
            }
            Ok(())
        })?;
        output.commit()
    }

    /// Makes the graph and the tables of the paths, unless an earlier call has. The threads of `team` do that as far
    /// as the team's spare memory allows. Up to `spare` bytes then keep colour sets decoded.
    pub(super) fn open_paths(&self, team: &Team, spare: u64, run: &RunOptions) -> Result<OpenPaths<'_>> {
        if !self.layout().paths {
            let why =
                "the index has no paths: make it with `unitide build --paths` or `unitide index --paths`";
            return Err(self.error(ErrorKind::Input, why));
        }
        let sets = DecodedSets::new(self.require_colors()?, spare.min(DECODED_BYTES));
        if let Some(paths) = self.paths.get() {
            return Ok(OpenPaths { index: self, paths, sets });
        }
        let each = graph_size(&self.fm.footprint()).map_or(0, |(_, graph)| graph.thread_memory());
        let threads = team.threads.min(1 + (team.spare / each.max(1)) as usize);
        let opened = Paths::open(&self.fm, Decoding { threads, goes_on: &|| run.halt.check().is_ok() });
        run.check_halt()?;
        let opened = opened.map_err(|defect| self.blame(defect))?;
        if run.memory.is_some() {
            cluster::heap::trim();
        }
        Ok(OpenPaths { index: self, paths: self.paths.get_or_init(|| opened), sets })
    }

    /// The error for a `defect` that was found in this index after it was opened.
    pub(super) fn blame(&self, defect: Defect) -> Error {
        self.error(ErrorKind::Input, &defect).with_source(defect)
    }
}

/// Plans the threads and the memory for spelling samples to an output that takes `output_memory` bytes.
pub(super) fn spelling_team(footprint: &Footprint, output_memory: u64, run: &RunOptions) -> Result<Team> {
    Team::new(
        run,
        memory_with_paths(footprint) + output_memory,
        output_memory + MEMBERSHIP_BYTES + 4 * PIECE_LETTERS,
    )
}

/// Cuts a range of a contig into the pieces that are spelled at a time.
pub(super) fn pieces(range: Range<u64>) -> impl DoubleEndedIterator<Item = Range<u64>> {
    let count = (range.end - range.start).div_ceil(PIECE_LETTERS);
    let start = move |piece: u64| range.end.min(range.start + piece * PIECE_LETTERS);
    (0..count).map(move |piece| start(piece)..start(piece + 1))
}
