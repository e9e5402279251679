//! Where a fragment goes next: to the owner of its next-larger minimizer, or to the output.

use std::rc::Rc;

use cluster::{Flow, Outbox, Result, Stage};
use debruijn::format::Format;
use debruijn::fragment::{End, Fragment};

use super::plan::rounds;
use super::site::Site;
use crate::unitigs::{UnitigRecord, UnitigSender};

/// The two outputs of an operator that makes fragments.
pub(super) struct Router {
    pub fragments: Outbox,
    pub unitigs: UnitigSender,
    /// Fragments sent to a partition below `horizon` are counted in `due`.
    pub horizon: usize,
    pub due: u64,
    site: Rc<Site>,
    kmer: Fragment,
}

impl Router {
    pub fn new<'s>(site: &Rc<Site>, stage: &mut Stage<'s>) -> (Self, Flow<'s>, Flow<'s, UnitigRecord>) {
        // When k-mers are only counted, all goes to the output and nothing is glued.
        let mut windows = [rounds::FRAGMENT_WINDOW, rounds::UNITIG_WINDOW];
        if site.job.settings.style.format == Format::Kmers {
            windows.reverse();
        }
        let (fragments, open) = stage.output(site.budget.percent(windows[0]));
        let (unitigs, closed) = site.output.sender(stage, site.budget.percent(windows[1]));
        let site = Rc::clone(site);
        let kmer = Fragment::default();
        (Self { fragments, unitigs, horizon: 0, due: 0, site, kmer }, open, closed)
    }

    #[inline(always)]
    pub async fn send(&mut self, fragment: &mut Fragment) -> Result<()> {
        let (site, k) = (&self.site, self.site.layout.k);
        if site.job.settings.style.format == Format::Kmers {
            for start in 0..fragment.kmers(k) {
                if fragment.single_kmer(k, start, &mut self.kmer) {
                    self.unitigs.send(&self.kmer);
                    self.unitigs.outbox.keep_pace().await;
                }
            }
        } else if let Some(end) = fragment.next_end(k) {
            self.unitigs.pieces().shorten(&mut fragment.text)?;
            let key = fragment.ends[end].key();
            let gluer = site.gluers.borrow().owner(End::partition(key));
            self.fragments.record(gluer, key, |body| fragment.encode(end, body));
            self.due += u64::from(End::partition(key) < self.horizon);
            site.tally.borrow_mut().fragments_sent += 1;
            self.fragments.keep_pace().await;
        } else {
            self.unitigs.finish(fragment).await?;
            self.unitigs.outbox.keep_pace().await;
        }
        Ok(())
    }

    pub async fn close(self) {
        self.fragments.close().await;
        self.unitigs.outbox.close().await;
    }
}
