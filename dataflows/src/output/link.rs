//! Finds the links among the ends that meet at each junction, and sends them to their unitigs' bins.

use std::rc::Rc;

use cluster::{Flow, Outbox, Record, Sorter, Stage};
use debruijn::link::{Handle, Side};

use super::{GraphOutput, LINKS, SORTER, WINDOW, next_group, words};

pub(super) fn link<'s>(output: &Rc<GraphOutput>, ends: Flow<'s>) -> Flow<'s> {
    let mut stage = Stage::new(&output.context, ends.scope(), "link");
    let bins = output.later_bins();
    let inbox = stage.input(ends, output.binner(&bins));
    let (mut outbox, links) = stage.output(output.budget.percent(WINDOW));
    let output = Rc::clone(output);
    stage.run(async move {
        inbox.closed().await;
        let start = output.monitor.now();
        let mut sorter = Sorter::new(output.context.scratch(), output.budget.percent(SORTER));
        for bin in 0..output.bins() {
            sorter.open(bins.borrow_mut().take(bin));
            while sorter.advance()? {
                let mut sorted = sorter.sorted().peekable();
                let mut group = Vec::new();
                while next_group(&mut sorted, &mut group) {
                    send_links(&output, &group, &mut outbox);
                    outbox.keep_pace().await;
                }
            }
        }
        output.monitor.span("link", start, false);
        outbox.close().await;
        Ok(())
    });
    links
}

/// An end, as `number` wrote it.
struct End<'a> {
    unitig_key: u64,
    handle: Handle,
    side: Side,
    junction: &'a [u8],
}

impl<'a> End<'a> {
    fn decode(record: &Record<'a>) -> Self {
        let body = record.body();
        let word = |index: usize| words(&body[8 * index..]).next().unwrap_or(0);
        Self { unitig_key: word(0), handle: Handle(word(1)), side: Side(body[16]), junction: &body[17..] }
    }
}

/// A record of links has the key of its unitig. It holds the strand that they leave, and then the
/// strands that they enter.
fn send_links(output: &GraphOutput, ends: &[Record<'_>], outbox: &mut Outbox) {
    for end in ends.iter().map(End::decode) {
        let faces = |other: &End<'_>| end.side.faces(other.side) && end.junction == other.junction;
        let mut targets = ends.iter().map(End::decode).filter(faces).map(|other| other.handle).peekable();
        if targets.peek().is_some() {
            outbox.record(output.place(end.unitig_key).0, end.unitig_key, |body| {
                body.push(LINKS);
                for handle in std::iter::once(end.handle.flipped()).chain(targets) {
                    body.extend_from_slice(&handle.0.to_le_bytes());
                }
            });
        }
    }
}
