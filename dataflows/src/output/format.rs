//! Turns each bin of unitigs and links into text, for worker 0.

use std::rc::Rc;

use cluster::{Flow, Outbox, Record, Result, Sorter, Stage};
use debruijn::format::{Head, write_counts};
use debruijn::fragment::{Lane, Stretch, TextRef};
use debruijn::link::Handle;

use super::number::Numbered;
use super::write::END_OF_BIN;
use super::{GraphOutput, SORTER, next_group, unitig, unitigs_first, words};

/// Hundredths of a worker's budget: how far formatting may run ahead of the writer.
const TEXT_WINDOW: usize = 12;

pub(super) fn format<'s>(output: &Rc<GraphOutput>, links: Flow<'s>, numbered: Rc<Numbered>) -> Flow<'s> {
    let mut stage = Stage::new(&output.context, links.scope(), "format");
    let inbox = stage.input(links, output.binner(&numbered.bins));
    let (mut outbox, text) = stage.output(output.budget.percent(TEXT_WINDOW));
    let output = Rc::clone(output);
    stage.run(async move {
        inbox.closed().await;
        output.monitor.phase("write", Some((output.bins() * output.context.peers()) as u64));
        let start = output.monitor.now();
        let k = output.style.k;
        let mut links = Vec::new();
        let mut sorter = Sorter::new(output.context.scratch(), output.budget.percent(SORTER));
        for bin in 0..output.bins() {
            let mut id = numbered.first_ids.borrow()[bin];
            sorter.open(numbered.bins.borrow_mut().take(bin));
            while sorter.advance()? {
                let mut sorted = sorter.sorted().peekable();
                let mut group = Vec::new();
                while next_group(&mut sorted, &mut group) {
                    let unitigs = unitigs_first(&mut group, k);
                    for unitig in group[..unitigs].iter().copied().map(unitig) {
                        links_of(id, &group[unitigs..], &mut links);
                        let head =
                            Head { id, len: unitig.text.len(Lane::Bases), sum: unitig.sum, links: &links };
                        output.totals.borrow_mut().add(k, &head);
                        record(&output, &head, unitig.text, &mut outbox).await?;
                        id += 1;
                    }
                }
            }
            outbox.write(0, |text| text.push(END_OF_BIN));
            outbox.flush().await;
            output.monitor.progress(1);
        }
        output.monitor.span("write", start, false);
        outbox.close().await;
        Ok(())
    });
    text
}

fn links_of(id: u64, records: &[Record<'_>], links: &mut Vec<(Handle, Handle)>) {
    links.clear();
    for record in records {
        let mut handles = words(&record.body()[1..]).map(Handle);
        if let Some(from) = handles.next().filter(|from| from.id() == id) {
            links.extend(handles.map(|to| (from, to)));
        }
    }
    links.sort_unstable();
}

async fn record(
    output: &GraphOutput,
    head: &Head<'_>,
    unitig: TextRef<'_>,
    outbox: &mut Outbox,
) -> Result<()> {
    let style = &output.style;
    outbox.write(0, |text| style.open(head, text));
    for (index, lane) in style.lanes().into_iter().enumerate() {
        match lane {
            Some(lane) if unitig.has_gaps() => Box::pin(long_lane(output, unitig, lane, outbox)).await?,
            Some(lane) => outbox.write(0, |text| spell(&Stretch::whole(unitig, lane), lane, true, text)),
            None => {}
        }
        outbox.write(0, |text| if index == 0 { style.middle(head, text) } else { style.close(head, text) });
    }
    outbox.keep_pace().await;
    Ok(())
}

async fn long_lane(output: &GraphOutput, unitig: TextRef<'_>, lane: Lane, outbox: &mut Outbox) -> Result<()> {
    let mut spelling = output.pieces.spell(unitig, lane);
    let mut first = true;
    while spelling.next(|stretch| outbox.write(0, |text| spell(&stretch, lane, first, text))).await? {
        first = false;
        outbox.ready().await;
    }
    Ok(())
}

fn spell(stretch: &Stretch<'_>, lane: Lane, first: bool, text: &mut Vec<u8>) {
    match lane {
        Lane::Bases => stretch.letters(text),
        Lane::Counts => write_counts(stretch.counts(), first, text),
    }
}
