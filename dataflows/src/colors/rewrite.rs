//! Rewrites a worker's unitigs with the final numbers of their colour sets, and computes the graph's fingerprint.

use std::rc::Rc;

use cluster::{Bin, Budget, Context, Error, Result, Sorter, Spool};
use debruijn::color::{Fingerprint, Run};
use debruijn::fragment::{Fragment, Lane, TextRef};
use debruijn::packed::Packed;

use super::records::RunRecord;
use crate::bins::BinWriter;
use crate::plan::SORTER;
use crate::unitigs::{Pass, Pieces, ScannedUnitig, UnitigBuilder, UnitigRecord, Unitigs};

/// How many unitigs a worker rewrites between two chances to pause and serve other workers' requests.
const UNITIGS_BETWEEN_YIELDS: usize = 256;

/// Returns this worker's unitigs with their colour runs replaced by `runs`, and its part of the graph's fingerprint.
pub(super) async fn rewrite(
    context: &Context,
    unitigs: &Unitigs,
    runs: Spool<RunRecord>,
    budget: Budget,
) -> Result<(Bin<UnitigRecord>, u64)> {
    let sorter = Sorter::new(context.scratch(), budget.percent(SORTER) / 2);
    let mut runs = RunsInOrder { bins: runs, next_bin: 0, sorter, batch: Vec::new() };
    let mut builder = UnitigBuilder::new(context.scratch(), Rc::clone(&unitigs.pieces));
    let mut records = BinWriter::new(context.scratch());
    let mut fingerprint = Fingerprint::default();
    let mut unitig = Fragment::default();
    let visit = async |scanned: ScannedUnitig<'_>| {
        let text = scanned.unitig.text;
        let mut left = text.len(Lane::Colors);
        let mut next_run = || {
            let run = (left > 0).then(|| runs.next()).transpose()?;
            left -= run.map_or(0, |run| run.kmers);
            run.into_iter().for_each(|run| fingerprint.add_run(run));
            Result::Ok(run)
        };
        if text.has_gaps() {
            while let Some(run) = next_run()? {
                builder.add_runs(&[run])?;
            }
            Box::pin(builder.add_lanes(text, &[Lane::Bases, Lane::Counts])).await?;
            builder.finish(&mut unitig.text)?;
            Box::pin(add_long_bases(&unitigs.pieces, text, &mut fingerprint)).await?;
        } else {
            unitig.text.clear();
            unitig.text.append(text, false, [0, 0]);
            unitig.text.runs.clear();
            while let Some(run) = next_run()? {
                unitig.text.runs.push(run);
            }
            fingerprint.add_bases(unitig.text.bases.padded(), 0..unitig.text.bases.len());
        }
        fingerprint.end_record();
        unitig.sum = scanned.unitig.sum;
        if scanned.index.is_multiple_of(UNITIGS_BETWEEN_YIELDS) {
            context.yield_if_due().await;
        }
        records.add(scanned.id, &unitig)
    };
    unitigs.scan(context, budget, Pass::Last, visit).await?;
    Ok((records.finish(), fingerprint.sum))
}

async fn add_long_bases(pieces: &Pieces, text: TextRef<'_>, fingerprint: &mut Fingerprint) -> Result<()> {
    let mut bases = Packed::default();
    let mut spelling = pieces.spell(text, Lane::Bases);
    while spelling.next(|stretch| stretch.bases(&mut bases)).await? {
        fingerprint.add_bases(bases.padded(), 0..bases.len());
        bases.clear();
    }
    Ok(())
}

/// Reads a worker's colour runs back from scratch bins, in the order of its unitigs.
struct RunsInOrder {
    bins: Spool<RunRecord>,
    next_bin: usize,
    sorter: Sorter<RunRecord>,
    /// The set number and k-mer count of each run left in the sorter's current batch, with the next run last.
    batch: Vec<[u64; 2]>,
}

impl RunsInOrder {
    fn next(&mut self) -> Result<Run> {
        loop {
            if let Some([set, kmers]) = self.batch.pop() {
                return Ok(Run { set: set.into(), kmers });
            }
            if self.sorter.advance()? {
                self.batch.extend(self.sorter.sorted().map(|record| record.value()));
                self.batch.reverse();
            } else if self.next_bin < self.bins.bins() {
                self.sorter.open(self.bins.take(self.next_bin));
                self.next_bin += 1;
            } else {
                return Err(Error::other("a run has no number, which is a bug"));
            }
        }
    }
}
