//! The links of a graph. Each link is kept by the worker that has the link's source unitig.

use std::rc::Rc;

use cluster::{Budget, Context, Keyed, Outbox, Records, Result, Sorter, Spool};
use debruijn::link::Handle;

use crate::Executor;
use crate::junctions::{UnitigEnd, answer_junctions};
use crate::plan::{RECORD_BINS, SORTER};
use crate::unitigs::{Blocks, ScannedUnitig, Unitigs};

/// A record of links: the key is a unitig's id and strand, and the body lists the unitig strands that follow it.
pub(crate) enum LinkRecord {}

impl Keyed for LinkRecord {
    type Sent<'a> = &'a [Handle];
    type Seen<'a> = &'a [[u8; 8]];

    #[inline(always)]
    fn encode(targets: &[Handle], body: &mut Vec<u8>) {
        targets.iter().for_each(|target| body.extend_from_slice(&target.0.to_le_bytes()));
    }

    #[inline(always)]
    fn decode(body: &[u8]) -> &[[u8; 8]] {
        body.as_chunks().0
    }
}

/// The links that leave one worker's unitigs.
pub struct Links {
    /// The links, in one list for each range of consecutive unitigs that this worker holds.
    bins: Spool<LinkRecord>,
    blocks: Rc<Blocks>,
    sorter: Sorter<LinkRecord>,
    /// The links most recently fetched in sorted order, as (source, target) pairs ordered by source.
    batch: Vec<(Handle, Handle)>,
    taken: usize,
}

/// Works out a graph's links from its sequences.
pub fn find(executor: &mut Executor<'_>, unitigs: &Unitigs, budget: Budget) -> Result<Links> {
    // Each unitig counts as two steps of progress: one when its ends are sent, and one when its links are found.
    executor.monitor.phase("link", Some(2 * unitigs.total()));
    let blocks = Rc::clone(&unitigs.blocks);
    let mut targets = Vec::new();
    let answer = move |_, ends: &[UnitigEnd<'_>], outbox: &mut Outbox<LinkRecord>| {
        for end in ends {
            targets.clear();
            targets.extend(ends.iter().filter(|other| end.faces(other)).map(UnitigEnd::handle));
            if !targets.is_empty() {
                let from = end.handle().flipped();
                outbox.send(blocks.place(from.id()).0, from.0, &targets);
            }
        }
    };
    let links = Links::new(&executor.context, unitigs, budget);
    answer_junctions(executor, unitigs, None, budget, links, Links::receive, answer)
}

impl Links {
    pub(crate) fn new(context: &Context, unitigs: &Unitigs, budget: Budget) -> Self {
        let blocks = Rc::clone(&unitigs.blocks);
        Self {
            bins: Spool::new(context.scratch(), blocks.own_blocks(), budget.percent(RECORD_BINS)),
            blocks,
            // The sorter gets half of the `SORTER` memory, because a decoded copy of its output takes the other half.
            sorter: Sorter::new(context.scratch(), budget.percent(SORTER) / 2),
            batch: Vec::new(),
            taken: 0,
        }
    }

    pub(crate) fn receive(&mut self, parcel: Records<'_, LinkRecord>) -> Result<()> {
        parcel.iter().try_for_each(|record| {
            let (_, own_block) = self.blocks.place(Handle(record.key()).id());
            self.bins.put(own_block, record)
        })
    }

    /// Fills `links` with the sorted links of the unitig `scanned`. It must be called for every unitig, in order.
    #[inline]
    pub(crate) fn take(
        &mut self,
        scanned: &ScannedUnitig<'_>,
        links: &mut Vec<(Handle, Handle)>,
    ) -> Result<()> {
        links.clear();
        while self.taken < self.batch.len() || self.refill(scanned.own_block)? {
            let link = self.batch[self.taken];
            if link.0.id() != scanned.id {
                break;
            }
            links.push(link);
            self.taken += 1;
        }
        links.sort_unstable();
        links.dedup();
        Ok(())
    }

    /// Loads more sorted links, or returns false if none is left. `own_block` indexes this worker's ranges of unitigs.
    fn refill(&mut self, own_block: usize) -> Result<bool> {
        if !self.bins.bin(own_block).is_empty() {
            self.sorter.open(self.bins.take(own_block));
        }
        self.batch.clear();
        self.taken = 0;
        if self.sorter.advance()? {
            self.batch.reserve_exact(self.sorter.batch().iter().map(|record| record.value().len()).sum());
            for record in self.sorter.sorted() {
                let link = |target: &[u8; 8]| (Handle(record.key()), Handle(u64::from_le_bytes(*target)));
                self.batch.extend(record.value().iter().map(link));
            }
        }
        Ok(!self.batch.is_empty())
    }
}
