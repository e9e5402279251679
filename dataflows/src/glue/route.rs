//! Routes a partial unitig: to the owner of its next-larger minimizer, or into the graph if it is complete.

use std::rc::Rc;

use cluster::{Flow, Outbox, Result, Stage};
use debruijn::fragment::Fragment;

use super::{FragmentRecord, GlueCounts, Gluing};
use crate::plan::{FRAGMENT_WINDOW, UNITIG_WINDOW};
use crate::unitigs::{UnitigRecord, UnitigSender};

/// The two outputs of an operator that makes unitigs: one for parts still to be joined, one for finished unitigs.
pub(crate) struct Router {
    pub fragments: Outbox<FragmentRecord>,
    pub unitigs: UnitigSender,
    /// Whether each k-mer is to be sent as a unitig of its own, without compaction.
    pub single_kmers: bool,
    /// Partial unitigs are grouped into numbered partitions. Those in partitions below this number are joined now.
    pub(super) horizon: usize,
    pub(super) due: u64,
    gluing: Rc<Gluing>,
}

impl Router {
    /// Gives the operator `stage` one output for partial unitigs and one for whole unitigs. The first has the larger
    /// send buffer, unless `single_kmers` is set, which sends every k-mer as a whole unitig.
    pub fn new<'s>(
        gluing: &Rc<Gluing>,
        stage: &mut Stage<'s>,
        single_kmers: bool,
    ) -> (Self, Flow<'s, FragmentRecord>, Flow<'s, UnitigRecord>) {
        let (fragment_window, unitig_window) =
            if single_kmers { (UNITIG_WINDOW, FRAGMENT_WINDOW) } else { (FRAGMENT_WINDOW, UNITIG_WINDOW) };
        let (fragments, open) = stage.output(gluing.budget.percent(fragment_window));
        let (unitigs, closed) = gluing.collector.sender(stage, gluing.budget.percent(unitig_window));
        (
            Self { fragments, unitigs, single_kmers, horizon: 0, due: 0, gluing: Rc::clone(gluing) },
            open,
            closed,
        )
    }

    /// Sends `fragment`, a part of a unitig, to be joined to the next part, or to be stored if it is the whole unitig.
    #[inline(always)]
    pub async fn send(&mut self, fragment: &mut Fragment) -> Result<()> {
        let Some(end) = fragment.next_end(self.gluing.k) else { return self.finish(fragment).await };
        self.send_open(fragment, end)?;
        if self.fragments.has_filled() {
            self.fragments.ready().await;
        }
        Ok(())
    }

    /// Sends `fragment`, a part of a unitig, to the worker that will join its `end` (0 is the start, 1 the end) to the
    /// neighbouring part. The caller must wait for room in the output.
    #[inline(always)]
    pub(super) fn send_open(&mut self, fragment: &mut Fragment, end: usize) -> Result<()> {
        self.gluing.collector.pieces.shorten(&mut fragment.text)?;
        let partition = fragment.ends[end & 1].partition();
        self.fragments.write(
            self.gluing.owners.owner(partition),
            #[inline(always)]
            |buffer| fragment.encode(end, buffer),
        );
        self.due += u64::from(partition < self.horizon);
        self.gluing.counts.update(|counts| GlueCounts { sent: counts.sent + 1, ..counts });
        Ok(())
    }

    /// Sends a finished `unitig` to the worker that stores it, unless the unitig is filtered out by its length.
    pub(super) async fn finish(&mut self, unitig: &mut Fragment) -> Result<()> {
        if (self.gluing.keeps)(unitig.text.length()) {
            self.unitigs.finish(unitig).await?;
            self.unitigs.outbox.keep_pace().await;
        }
        Ok(())
    }

    pub async fn close(self) {
        self.fragments.close().await;
        self.unitigs.outbox.close().await;
    }
}
