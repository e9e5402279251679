//! Gives each unitig its id, and sends its two ends to the owners of their junctions.

use std::cell::RefCell;
use std::rc::Rc;

use cluster::{Flow, Outbox, Result, Sorter, Spool, Stage};
use debruijn::link::{Handle, Junction};

use super::{GraphOutput, SORTER, WINDOW, next_group};

/// A worker's bins of unitigs, once all have come.
pub(super) struct Numbered {
    /// The id of each bin's first unitig.
    pub first_ids: RefCell<Vec<u64>>,
    /// The unitigs that were looked at for their ends, and then their links too.
    pub bins: Rc<RefCell<Spool>>,
}

pub(super) fn number<'s>(
    output: &Rc<GraphOutput>,
    scope: timely::dataflow::Scope<'s, u64>,
    links: bool,
) -> (Flow<'s>, Rc<Numbered>) {
    let mut stage = Stage::new(&output.context, scope, "number");
    let (mut outbox, ends) = stage.output(output.budget.percent(WINDOW));
    let numbered = Rc::new(Numbered { first_ids: RefCell::default(), bins: output.later_bins() });
    let output = Rc::clone(output);
    let result = Rc::clone(&numbered);
    stage.run(async move {
        let counts = output.context.gather("unitigs in each bin", &output.counts).await?;
        *numbered.first_ids.borrow_mut() = first_ids(&counts, output.context.index());
        if links {
            output.monitor.phase("link", Some((output.bins() * counts.len()) as u64));
        }
        send_ends(&output, &numbered, links, &mut outbox).await?;
        outbox.close().await;
        Ok(())
    });
    (ends, result)
}

/// The file has every worker's first bin, then every worker's second, and so on.
fn first_ids(counts: &[Vec<u64>], worker: usize) -> Vec<u64> {
    let mut before = 0;
    let first = |bin: usize| {
        let sum = |workers: &[Vec<u64>]| workers.iter().map(|counts| counts[bin]).sum::<u64>();
        let first = before + sum(&counts[..worker]);
        before += sum(counts);
        first
    };
    (0..counts[worker].len()).map(first).collect()
}

/// An end's record is keyed by its junction's hash. It holds the unitig's key, the handle of the
/// strand that starts there, its side, and the junction.
async fn send_ends(
    output: &GraphOutput,
    numbered: &Numbered,
    links: bool,
    outbox: &mut Outbox,
) -> Result<()> {
    let k = output.style.k;
    let mut junction = Junction::default();
    let mut tagged = Vec::new();
    let mut sorter = Sorter::new(output.context.scratch(), output.budget.percent(SORTER));
    for bin in 0..output.bins() {
        let mut id = numbered.first_ids.borrow()[bin];
        let start = output.monitor.now();
        sorter.open(output.unitigs.borrow_mut().take(bin));
        while sorter.advance()? {
            let mut sorted = sorter.sorted().peekable();
            let mut group = Vec::new();
            while next_group(&mut sorted, &mut group) {
                group.sort_unstable_by(|a, b| a.value().cmp_first_kmers(&b.value(), k));
                for record in &group {
                    for reversed in [false, true].into_iter().filter(|_| links) {
                        let (hash, side) = junction.read(k, record.value().text, reversed);
                        outbox.record(output.place(hash).0, hash, |body| {
                            body.extend_from_slice(&record.key().to_le_bytes());
                            body.extend_from_slice(&Handle::new(id, reversed).0.to_le_bytes());
                            body.push(side.0);
                            body.extend_from_slice(junction.bytes());
                        });
                    }
                    tagged.clear();
                    cluster::Record::write(&mut tagged, record.key(), |body| {
                        body.push(super::UNITIG);
                        body.extend_from_slice(&record.bytes()[cluster::Record::HEADER..]);
                    });
                    numbered.bins.borrow_mut().push(bin, &tagged)?;
                    id += 1;
                }
                outbox.keep_pace().await;
            }
        }
        output.monitor.span("link", start, false);
        output.monitor.progress(1);
    }
    Ok(())
}
