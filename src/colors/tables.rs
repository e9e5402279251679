//! Writes the two tables of `unitide colors`: one lists the samples, and the other the colour sets (sets of samples).

use std::path::Path;

use debruijn::color::{self, SetBlocks};
use formats::tsv::{number, number_cell, push_cell};

use super::Colors;
use crate::ordered::{Team, Turn};
use crate::output::Output;
use crate::{Result, RunOptions};

/// Roughly how much of an output table is formatted before it is written out. The unit is sample numbers for the table
/// of colour sets, and bytes for the table of samples.
const CHUNK_CELLS: usize = 256 << 10;

/// The decimal text of every sample number, each after a separator, made once so that long lists print quickly.
pub(crate) struct Numerals(Vec<[u8; 8]>);

impl Numerals {
    /// Precomputes the text of each number below `samples`, after `separator`: up to 7 bytes, and the length in byte 7.
    pub fn new(samples: usize, separator: u8) -> Self {
        let numeral = |sample: usize| {
            let mut text = vec![separator];
            number(&mut text, sample as u64);
            std::array::from_fn(
                |at| if at < 7 { text.get(at).copied().unwrap_or(0) } else { text.len() as u8 },
            )
        };
        Self((0..samples).map(numeral).collect())
    }

    /// The bytes of memory needed to hold the decimal text of every sample number below `samples`.
    pub fn memory(samples: usize) -> u64 {
        8 * samples as u64
    }

    /// Appends to `text` the numbers of `size` samples, each preceded by the delimiter that `self` was made with. The
    /// samples are the set bits of `blocks`, a sparse bitmap of (word index, word) pairs.
    #[inline]
    pub fn write(&self, blocks: impl Iterator<Item = [u64; 2]>, size: usize, text: &mut Vec<u8>) {
        let mut end = text.len();
        let longest = self.0.last().map_or(0, |last| usize::from(last[7]));
        text.resize(end + size * longest + 8, 0);
        for [block, word] in blocks {
            // Each `numeral` is decimal text padded to 8 bytes. Copy all 8; the next copy overwrites the padding.
            for numeral in color::members(block as usize, word).map(|sample| &self.0[sample]) {
                text[end..end + 8].copy_from_slice(numeral);
                end += usize::from(numeral[7]);
            }
        }
        text.truncate(end);
    }
}

/// The bytes needed to write the colour sets of `colors` as a table: once for the process, and for each thread.
pub(crate) fn set_table_memory(colors: &color::Colors) -> (u64, u64) {
    let numerals = Numerals::memory(colors.samples());
    (colors.memory() + numerals, 2 * numerals)
}

impl Colors {
    /// Writes a tab-separated table with each sample's number, name and number of k-mers.
    ///
    /// The path `-` is standard output, and one that ends in `.gz` or `.zst` is compressed.
    pub fn write_samples(&self, output: impl AsRef<Path>) -> Result<()> {
        let mut output = Output::create(output.as_ref(), &RunOptions::default().reading(&self.paths))?;
        let mut text = b"sample\tname\tkmers\n".to_vec();
        for (sample, name) in self.inner.names.iter().enumerate() {
            number(&mut text, sample as u64);
            text.push(b'\t');
            push_cell(&mut text, name);
            number_cell(&mut text, Some(self.inner.kmers_of(sample)));
            text.push(b'\n');
            if text.len() >= CHUNK_CELLS {
                output.write_part(&std::mem::take(&mut text))?;
            }
        }
        output.write_part(&text)?;
        output.commit()
    }

    /// Writes a tab-separated table with each colour set's number, its size, and the numbers of its samples.
    pub fn write_sets(&self, output: impl AsRef<Path>, run: &RunOptions) -> Result<()> {
        let run = run.for_job()?.reading(&self.paths);
        let mut output = Output::create(output.as_ref(), &run)?;
        output.write_part(b"set\tsize\tsamples\n")?;
        let numerals = Numerals::new(self.samples(), b',');
        self.write_each_set(&mut output, &run, |set, members, text| {
            number(text, set);
            number_cell(text, Some(members.size() as u64));
            let start = text.len();
            numerals.write(members.blocks.iter().copied(), members.size(), text);
            text.get_mut(start).into_iter().for_each(|separator| *separator = b'\t');
        })?;
        output.commit()
    }

    /// Writes a line for each colour set, in order, on all threads. `line` formats a set from its number and samples.
    pub(crate) fn write_each_set(
        &self,
        output: &mut Output,
        run: &RunOptions,
        line: impl Fn(u64, &SetBlocks, &mut Vec<u8>) + Sync,
    ) -> Result<()> {
        let (shared, of_thread) = set_table_memory(&self.inner);
        let team = Team::new(run, shared, of_thread + output.thread_memory())?;
        let each = (CHUNK_CELLS / self.samples().max(1)).max(256) as u64;
        let mut starts = (0..self.sets()).step_by(each as usize);
        team.write(
            output,
            || (0, SetBlocks::default()),
            |(start, _)| Ok(starts.next().map(|next| *start = next).is_some()),
            |(start, members), turn: &mut Turn<'_, '_>| {
                (*start..self.sets().min(*start + each)).try_for_each(|set| {
                    self.inner.read_blocks(set, members);
                    line(set, members, &mut turn.text);
                    turn.text.push(b'\n');
                    turn.spill_if_full()
                })
            },
        )
    }
}
