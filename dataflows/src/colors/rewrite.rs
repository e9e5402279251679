//! Rewrites a worker's unitigs with the final numbers of their colour sets, and computes the graph's fingerprint.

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

/// Returns this worker's unitigs with their colour runs replaced by `runs`, and a checksum of their bases and colours.
pub(super) async fn rewrite(
    context: &Context,
    unitigs: &Unitigs,
    runs: Spool<RunRecord>,
    budget: Budget,
) -> Result<(Bin<UnitigRecord>, u64)> {
    let mut sorter = Sorter::new(context.scratch(), budget.percent(SORTER) / 2);
    sorter.open_all(runs);
    let mut batch = Vec::new();
    let mut builder = UnitigBuilder::new(&unitigs.pieces);
    let mut records = BinWriter::new(context.scratch());
    let mut fingerprint = Fingerprint::default();
    let mut unitig = Fragment::default();
    let visit = async |scanned: ScannedUnitig<'_>| {
        let text = scanned.unitig.text;
        let mut left = text.len(Lane::Colors);
        let mut next_run = || {
            let run = (left > 0).then(|| take_run(&mut sorter, &mut batch)).transpose()?;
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
    unitigs.scan(budget, Pass::Last, visit).await?;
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

/// Takes the next stretch of equally coloured k-mers from `sorter`. `batch` buffers those fetched, in reverse order.
fn take_run(sorter: &mut Sorter<RunRecord>, batch: &mut Vec<[u64; 2]>) -> Result<Run> {
    if batch.is_empty() && sorter.advance()? {
        batch.extend(sorter.sorted().map(|record| record.value()));
        batch.reverse();
    }
    let [set, kmers] = batch.pop().ok_or_else(|| Error::other("a run has no number, which is a bug"))?;
    Ok(Run { set: set.into(), kmers })
}
