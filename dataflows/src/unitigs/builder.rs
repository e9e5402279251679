//! Assembles a unitig of any length, in bounded memory, from the parts in which it is read.
//!
//! A file has all of a unitig's counts and colour runs before its bases, or all after, but a [`Text`] keeps the three
//! side by side. So for a long unitig each goes to its own scratch file first, and they are combined at the end.

use std::rc::Rc;

use cluster::{Result, ScratchFile};
use debruijn::color::Run;
use debruijn::fragment::{Lane, Text, TextRef};
use debruijn::packed::Packed;

use super::Pieces;

/// The most bytes of a unitig that are held in memory; a longer one is handled in parts of about this size. This must
/// exceed `LONGEST_TEXT`, the size above which sequence goes to disk, so that every full part is written out at once.
const HELD: usize = 40 << 10;

/// The bytes that a run of equally coloured k-mers takes on disk: 16 for its colour set's id, and 8 for its length.
const RUN_BYTES: usize = 24;

pub(crate) struct UnitigBuilder {
    pieces: Rc<Pieces>,
    held: Text,
    overflow: Option<Overflow>,
}

/// Scratch files with the bases, counts and colour runs of a long unitig that no longer fit in memory.
struct Overflow {
    bases: ScratchFile,
    counts: ScratchFile,
    runs: ScratchFile,
    len: u64,
}

impl UnitigBuilder {
    pub fn new(pieces: &Rc<Pieces>) -> Self {
        Self { pieces: Rc::clone(pieces), held: Text::default(), overflow: None }
    }

    pub fn add_bases(&mut self, bases: &Packed) -> Result<()> {
        self.held.bases.extend(bases.padded(), 0..bases.len());
        self.spill_if_long()
    }

    pub fn add_counts(&mut self, counts: &[u32]) -> Result<()> {
        self.held.counts.extend_from_slice(counts);
        self.spill_if_long()
    }

    pub fn add_runs(&mut self, runs: &[Run]) -> Result<()> {
        self.held.runs.extend_from_slice(runs);
        self.spill_if_long()
    }

    /// Appends the given `lanes` (bases, counts or colours) of `text`, and fetches any parts that are in scratch files.
    pub async fn add_lanes(&mut self, text: TextRef<'_>, lanes: &[Lane]) -> Result<()> {
        let pieces = Rc::clone(&self.pieces);
        for &lane in lanes {
            let mut spelling = pieces.spell(text, lane);
            while spelling.next(|stretch| stretch.append_to(lane, &mut self.held)).await? {
                self.spill_if_long()?;
                pieces.context.yield_if_due().await;
            }
        }
        Ok(())
    }

    /// Moves the assembled unitig into `text`, and resets the builder. All but the ends of a long unitig stay on disk.
    pub fn finish(&mut self, text: &mut Text) -> Result<()> {
        text.clear();
        match self.overflow.take() {
            Some(mut overflow) => {
                overflow.take_in(&mut self.held)?;
                self.pair_up(&overflow, text)
            }
            None => {
                std::mem::swap(text, &mut self.held);
                self.pieces.shorten(text)
            }
        }
    }

    fn spill_if_long(&mut self) -> Result<()> {
        if self.held.size() <= HELD {
            return Ok(());
        }
        let file = || self.pieces.context.scratch().file();
        let blank = || Overflow { bases: file(), counts: file(), runs: file(), len: 0 };
        // Spill a multiple of four bases, so that the packed bases in the file end on a whole byte.
        let len = self.held.bases.len();
        let mut rest = Packed::default();
        rest.extend(self.held.bases.padded(), len - len % 4..len);
        self.held.bases.truncate(len - len % 4);
        self.overflow.get_or_insert_with(blank).take_in(&mut self.held)?;
        self.held.bases.extend(rest.padded(), 0..rest.len());
        Ok(())
    }

    /// Appends the long unitig in the files of `overflow` to `text`, part by part. Each part's middle is first swapped
    /// for a reference to a copy on disk. So `text` stays small, and seldom has to be moved to disk itself.
    fn pair_up(&self, overflow: &Overflow, text: &mut Text) -> Result<()> {
        let kmers = overflow.counts.len() / 4;
        let step = if kmers > 0 { HELD / 4 } else { HELD * 4 };
        let mut part = Text::default();
        let mut bytes = Vec::new();
        let mut runs = RunReader { file: &overflow.runs, offset: 0, held: Vec::new() };
        let mut end = 0;
        while end < overflow.len {
            let start = end;
            part.clear();
            end = overflow.len.min(start + runs.take(step as u64, &mut part.runs)?);
            let skipped = start as usize % 4;
            bytes.resize((end.div_ceil(4) - start / 4) as usize, 0);
            overflow.bases.read(start / 4, &mut bytes)?;
            part.bases.extend(&bytes, skipped..skipped + (end - start) as usize);
            if start < kmers {
                part.counts.resize((end.min(kmers) - start) as usize, 0);
                overflow.counts.read(4 * start, bytemuck::cast_slice_mut(&mut part.counts))?;
            }
            self.pieces.shorten(&mut part)?;
            bytes.clear();
            part.encode(&mut bytes);
            text.append(TextRef::decode(&bytes), false, [0, 0]);
            self.pieces.shorten(text)?;
        }
        Ok(())
    }
}

impl Overflow {
    fn take_in(&mut self, text: &mut Text) -> Result<()> {
        self.bases.append(text.bases.bytes())?;
        self.counts.append(bytemuck::cast_slice(&text.counts))?;
        let words = text.runs.iter().flat_map(|run| [run.set as u64, (run.set >> 64) as u64, run.kmers]);
        self.runs.append(bytemuck::cast_slice(&words.collect::<Vec<_>>()))?;
        self.len += text.bases.len() as u64;
        text.clear();
        Ok(())
    }
}

struct RunReader<'a> {
    file: &'a ScratchFile,
    offset: u64,
    /// A stack of the colour runs read from `file`, each as [low and high half of the colour set's id, k-mer count].
    held: Vec<[u64; 3]>,
}

impl RunReader<'_> {
    /// Appends the colours of the next `kmers` k-mers to `runs`, run-length encoded, and returns `kmers`. If `runs`
    /// fills up first, this stops early and returns the number of k-mers covered.
    fn take(&mut self, kmers: u64, runs: &mut Vec<Run>) -> Result<u64> {
        let mut taken = 0;
        while taken < kmers {
            if runs.len() == HELD / RUN_BYTES {
                return Ok(taken);
            }
            if self.held.is_empty() {
                self.held
                    .resize((self.file.len() - self.offset).min(HELD as u64) as usize / RUN_BYTES, [0; 3]);
                self.file.read(self.offset, bytemuck::cast_slice_mut(&mut self.held))?;
                self.offset += size_of_val(&self.held[..]) as u64;
                self.held.reverse();
            }
            let Some([low, high, left]) = self.held.pop() else { break };
            let run = Run { set: u128::from(high) << 64 | u128::from(low), kmers: left.min(kmers - taken) };
            self.held.extend((run.kmers < left).then_some([low, high, left - run.kmers]));
            runs.push(run);
            taken += run.kmers;
        }
        Ok(kmers)
    }
}
