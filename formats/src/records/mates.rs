//! Turning the oldest batches into the next chunk: numbering its records, and keeping mates in step.

use std::path::PathBuf;

use super::chunk::{Chunk, Mates};
use super::file::OpenFile;
use crate::{Cause, Error, quoted, shown_path};

/// The counts of records, bytes and bases so far, and the latest read names, to number records and check their mates.
#[derive(Default)]
pub struct Numbering {
    chunks: u64,
    records: u64,
    bytes: u64,
    bases: u64,
    /// The name of the last record that was begun.
    last_record: Vec<u8>,
    /// The number of reads begun so far in the current file, or in the file of first mates if there are two.
    file_reads: u64,
    last_read: Vec<u8>,
}

impl Numbering {
    /// Fills `chunk` from one file or two files of mates, whose next batches are ready. Returns `false` at the end.
    ///
    /// `path` gives the path of each of `files`, for messages.
    pub fn fill(
        &mut self,
        chunk: &mut Chunk,
        files: &mut [OpenFile],
        interleaved: bool,
        path: impl Fn(usize) -> PathBuf,
    ) -> Result<bool, Error> {
        // For each input file, the number of parsed reads that can be taken now, or `None` if the file has ended.
        let mut at_hand = [None; 2];
        for (reads, file) in at_hand.iter_mut().zip(&mut *files) {
            *reads = file.rest()?.map(|slice| slice.reads.len());
        }
        let leading = usize::from(interleaved && self.file_reads % 2 == 1);
        let reads = match at_hand {
            [None, None] if leading == 1 => {
                let cause = format!("{} is the last read, and has no mate", quoted(&self.last_read));
                return Err(out_of_step(path(0), self.file_reads, cause));
            }
            [None, None] => {
                self.file_reads = 0;
                return Ok(false);
            }
            [Some(first), Some(second)] => first.min(second),
            [Some(reads), None] | [None, Some(reads)] if reads == 0 || files.len() == 1 => reads,
            [first, _] => {
                let longer = usize::from(first.is_none());
                let cause = format!("it has no mate, as {} ends before it", shown_path(&path(1 - longer)));
                return Err(out_of_step(path(longer), self.file_reads + 1, cause));
            }
        };
        for (mate, file) in files.iter_mut().enumerate() {
            chunk.slices.extend(file.take(reads).map(|slice| slice.of_mate(mate)));
        }
        chunk.mates = match files.len() {
            2 => Mates::InTwoFiles,
            _ if interleaved => Mates::Interleaved { leading },
            _ => Mates::Unpaired,
        };
        self.check_names(chunk, reads, path)?;
        self.count(chunk, reads);
        Ok(true)
    }

    /// Checks that the two mates of each pair have matching names, among the first `reads` reads of `chunk`.
    fn check_names(&self, chunk: &Chunk, reads: usize, path: impl Fn(usize) -> PathBuf) -> Result<(), Error> {
        let slices = &chunk.slices;
        for read in 0..reads {
            let (first, second) = match chunk.mates {
                Mates::Unpaired => break,
                Mates::InTwoFiles => (slices[0].name(read), slices[1].name(read)),
                Mates::Interleaved { leading } if (read + leading) % 2 == 0 => continue,
                Mates::Interleaved { .. } if read == 0 => (&self.last_read[..], slices[0].name(0)),
                Mates::Interleaved { .. } => (slices[0].name(read - 1), slices[0].name(read)),
            };
            if !are_mates(first, second) {
                let place = match chunk.mates {
                    Mates::InTwoFiles => format!("in {}", shown_path(&path(0))),
                    _ => "before it".into(),
                };
                let cause = format!("{} is not the mate of {} {place}", quoted(second), quoted(first));
                return Err(out_of_step(path(slices.len() - 1), self.file_reads + read as u64 + 1, cause));
            }
        }
        Ok(())
    }

    /// Numbers `chunk`, which took `reads` reads from each file, and counts its records, bytes and bases as read.
    fn count(&mut self, chunk: &mut Chunk, reads: usize) {
        chunk.number = self.chunks;
        chunk.earlier_records = self.records;
        chunk.earlier_name.clone_from(&self.last_record);
        chunk.bytes_read = chunk.slices.iter().map(|slice| slice.bytes_read).sum();
        self.chunks += 1;
        self.records += chunk.records() as u64;
        self.bytes += chunk.bytes_read;
        self.bases += chunk.slices.iter().map(|slice| slice.bases()).sum::<u64>();
        self.file_reads += reads as u64;
        chunk.bytes_so_far = self.bytes;
        chunk.bases_so_far = self.bases;
        chunk.name(chunk.records()).clone_into(&mut self.last_record);
        if let Some(last) = reads.checked_sub(1) {
            chunk.slices[0].name(last).clone_into(&mut self.last_read);
        }
    }
}

/// Whether two reads' names are equal, apart from a last `/1` and `/2`, or `.1` and `.2`.
fn are_mates(first: &[u8], second: &[u8]) -> bool {
    match (first, second) {
        ([stem @ .., mark @ (b'/' | b'.'), b'1'], [other_stem @ .., other_mark, b'2']) => {
            stem == other_stem && mark == other_mark
        }
        _ => first == second,
    }
}

fn out_of_step(path: PathBuf, record: u64, cause: String) -> Error {
    Error::new(&path, Cause::List(format!("the mates are out of step: {cause}"))).in_record(record)
}
