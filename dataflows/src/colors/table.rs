//! The table of all colour sets of a graph, which worker 0 numbers and encodes.

use std::collections::VecDeque;
use std::io::{self, Read, Write};

use cluster::{Context, Outbox, Queue, Result, ScratchFile, range_of};
use debruijn::color::{Names, SetEncoder, SetTotals, write_file};

use super::records::{Mention, MentionRecord, name_key};
use super::sort::{self, Set, SetRecord};

/// The encoded colour sets are written to scratch whenever this many bytes of them are buffered.
const WRITE_BYTES: usize = 64 << 10;

/// The contents of a colours file, except for the names of the samples.
pub struct SetTable {
    /// The statistics of all colour sets together.
    pub totals: SetTotals,
    /// The number of colour runs (stretches of k-mers with one colour set) in the whole graph.
    pub runs: u64,
    pub(super) k: usize,
    pub(super) fingerprint: u64,
    pub(super) coded: ScratchFile,
}

impl SetTable {
    /// Writes to `output` the file that lists a graph's colour sets, with `names` as the names of the samples.
    pub fn write(&self, names: &Names, output: &mut dyn Write) -> io::Result<()> {
        let mut coded = FileReader { file: &self.coded, offset: 0 };
        write_file(output, (self.k, self.fingerprint), names, &self.totals, (&mut coded, self.coded.len()))
    }
}

struct FileReader<'a> {
    file: &'a ScratchFile,
    offset: u64,
}

impl Read for FileReader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = (self.file.len() - self.offset).min(buffer.len() as u64) as usize;
        self.file.read(self.offset, &mut buffer[..len]).map_err(|error| self.file.fail_io(error))?;
        self.offset += len as u64;
        Ok(len)
    }
}

/// At worker 0, merges and numbers all workers' sorted colour sets, and sends each number back to the set's worker.
pub(super) async fn merge(
    context: Context,
    mut queue: Queue<SetRecord>,
    mut outbox: Outbox<MentionRecord>,
    mut encoder: SetEncoder,
) -> Result<Option<SetTable>> {
    if context.index() > 0 {
        outbox.close().await;
        return Ok(None);
    }
    // Buffer the colour sets received from each worker. A worker ends its sets with an empty one, because the queue
    // reports a sender's end only after all senders have closed, and waiting for that could deadlock.
    let mut arrived: Vec<VecDeque<Set>> = (0..context.peers()).map(|_| VecDeque::new()).collect();
    let next = async |worker: usize, set: &mut Set| {
        if arrived[worker].is_empty() {
            let parcel = queue.next(worker).await.ok_or(cluster::Error::Halted)?;
            let sets = parcel.iter().map(|record| record.value());
            arrived[worker].extend(sets.map(|(key, name, kmers)| Set { key: key.into(), name, kmers }));
            context.yield_if_due().await;
        }
        *set = arrived[worker].pop_front().unwrap_or_default();
        Ok(!set.key.is_empty())
    };
    let mut coded = context.scratch().file();
    let emit = async |set: &Set| {
        let mention = Mention::Number(encoder.add(&set.key, set.kmers));
        let key = name_key(set.name, &mention);
        outbox.send(range_of(key, context.peers()), key, (set.name, mention));
        outbox.keep_pace().await;
        if encoder.bytes().len() >= WRITE_BYTES {
            let written = coded.append_pages(encoder.bytes())?;
            encoder.bytes().drain(..written);
        }
        Ok(())
    };
    sort::merge(context.peers(), next, emit).await?;
    outbox.close().await;
    let (rest, totals) = encoder.finish();
    coded.append(&rest)?;
    Ok(Some(SetTable { totals, runs: 0, k: 0, fingerprint: 0, coded }))
}
