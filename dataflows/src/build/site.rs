//! What the operators of one worker share: the plan, the stores on disk, and their checkpoints.

use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use cluster::{Budget, Checkpoints, Context, Error, Result, ScratchFile, Snapshot, Spool, Start};
use debruijn::minimizer::{Layout, Order};
use serde::{Deserialize, Serialize};

use super::owners::{self, Owners};
use super::plan::{self, ROUNDS, rounds, scattering};
use super::{Job, Tally};
use crate::monitor::{Event, Monitor};
use crate::unitigs::Collector;

/// A checkpoint follows scattering and every so many rounds. Each makes all workers wait for the disk.
const CHECKPOINT_ROUNDS: usize = 2;

pub(super) struct Site {
    pub context: Context,
    pub job: Arc<Job>,
    pub monitor: Rc<Monitor>,
    pub output: Collector,
    pub layout: Layout,
    /// The least budget of any worker: one worker's parcels end up in another's memory.
    pub budget: Budget,
    /// Whether any process wants the histogram.
    pub histogram: bool,
    /// Whether the run goes on from a checkpoint, and so has nothing to scatter.
    pub resumed: bool,
    /// The rounds that are glued.
    pub rounds_done: Cell<usize>,
    /// Super-k-mers, and waiting fragments: a bin for each partition that this worker owns.
    pub partitions: RefCell<Spool>,
    pub fragments: RefCell<Spool>,
    /// Worker 0's copy of the minimizer order, for checkpoints.
    pub saved_order: RefCell<ScratchFile>,
    pub tally: RefCell<Tally>,
    /// Who keeps each partition's super-k-mers, and who glues its fragments.
    pub keepers: Owners,
    pub gluers: RefCell<Owners>,
    relief: RefCell<Vec<u64>>,
    checkpoints: Cell<Option<Checkpoints>>,
}

/// What a checkpoint holds beside files.
#[derive(Serialize, Deserialize)]
struct State {
    layout: Layout,
    rounds_done: usize,
    relief: Vec<u64>,
    unitig_counts: Vec<u64>,
    tally: Tally,
}

impl Site {
    /// Agrees with the other workers on the plan, and goes back to the last checkpoint if there is one.
    pub async fn open(context: &Context, monitor: &Rc<Monitor>, job: &Arc<Job>) -> Result<Rc<Self>> {
        let monitor = Rc::clone(monitor);
        let wishes = context.gather("wishes", &(job.budget, job.histogram)).await?;
        let budget = wishes.iter().map(|wish| wish.0).fold(job.budget, Budget::min);
        // The run that goes on from a checkpoint may want it.
        let histogram = job.resume.is_some() || wishes.iter().any(|wish| wish.1);

        let mut checkpoints = None;
        let mut snapshot = None::<Snapshot<State>>;
        if let Some(mut identity) = job.resume.clone() {
            identity.push((
                "the number of workers".into(),
                format!("{} of {}", context.threads(), context.peers()),
            ));
            let (opened, start) = Checkpoints::open(context, identity).await?;
            checkpoints = Some(opened);
            match start {
                Start::Fresh => {}
                Start::Discarded(why) => monitor.announce(Event::Warning(format!("starting afresh: {why}"))),
                Start::Resumed(found) => snapshot = Some(found),
            }
        }

        let style = job.settings.style;
        let peers = context.peers();
        let scratch = context.scratch();
        let fresh = || plan::layout(&job.settings, job.inputs.estimated_bases(), peers, budget);
        let layout = snapshot.as_ref().map_or_else(fresh, |snapshot| snapshot.state.layout);
        let even = vec![1; peers];
        let bins = layout.partitions.div_ceil(peers);
        let site = Self {
            context: context.clone(),
            job: Arc::clone(job),
            output: Collector::new(context, style.k, budget),
            monitor,
            layout,
            budget,
            histogram,
            resumed: snapshot.is_some(),
            rounds_done: Cell::new(0),
            partitions: RefCell::new(Spool::write_through(
                scratch,
                bins,
                budget.percent(scattering::PARTITIONS),
            )),
            fragments: RefCell::new(Spool::new(scratch, 0, 0)),
            saved_order: RefCell::new(scratch.file()),
            tally: RefCell::default(),
            keepers: Owners::new(layout.partitions, &even),
            gluers: RefCell::new(Owners::new(layout.partitions, &even)),
            relief: RefCell::new(even),
            checkpoints: Cell::new(checkpoints),
        };
        snapshot.map_or(Ok(()), |snapshot| site.restore(snapshot))?;
        Ok(Rc::new(site))
    }

    /// The minimizer order, which every process has before anything is scattered.
    pub fn order(&self) -> Result<&Order> {
        self.job.order.get().ok_or(Error::Halted)
    }

    /// Once all is scattered, settles with the other workers who glues which partition.
    pub async fn share_gluing(&self) -> Result<()> {
        let own = {
            let tally = self.tally.borrow();
            (tally.input_bytes_dealt, tally.input_bytes)
        };
        let all = self.context.gather("input read", &own).await?;
        self.relieve(owners::relief(&all, self.context.threads()));
        Ok(())
    }

    fn relieve(&self, relief: Vec<u64>) {
        let gluers = Owners::new(self.layout.partitions, &relief);
        let bins = gluers.of(self.context.index(), 0..self.layout.partitions).count();
        self.fragments.replace(Spool::new(
            self.context.scratch(),
            bins,
            self.budget.percent(rounds::FRAGMENT_BINS),
        ));
        self.gluers.replace(gluers);
        self.relief.replace(relief);
    }

    /// The partitions of a round.
    pub fn round(&self, round: usize) -> Range<usize> {
        let each = self.layout.partitions / ROUNDS;
        round * each..(round + 1) * each
    }

    /// Those of `partitions` whose super-k-mers this worker keeps.
    pub fn own(&self, partitions: Range<usize>) -> impl Iterator<Item = usize> {
        self.keepers.of(self.context.index(), partitions)
    }

    /// The bins of fragments that this worker glues in a round.
    pub fn fragment_bins(&self, round: usize) -> Vec<usize> {
        let gluers = self.gluers.borrow();
        gluers.of(self.context.index(), self.round(round)).map(|partition| gluers.bin(partition)).collect()
    }

    /// Whether a checkpoint is taken once so many rounds are done.
    pub fn checkpoints_after(&self, rounds: usize) -> bool {
        self.job.resume.is_some() && rounds.is_multiple_of(CHECKPOINT_ROUNDS)
    }

    /// Takes a checkpoint, if one is due. All that this worker has sent must have been taken in.
    pub async fn checkpoint(&self, rounds_done: usize) -> Result<()> {
        if !self.checkpoints_after(rounds_done) {
            return Ok(());
        }
        let Some(mut checkpoints) = self.checkpoints.take() else { return Ok(()) };
        self.context.gather("quiet", &()).await?;
        let start = self.monitor.now();
        let output = &self.output;
        let spools = [&self.partitions, &self.fragments].map(|spool| spool.borrow_mut().save());
        let mut files = spools.into_iter().collect::<Result<Vec<_>>>()?;
        files.push(vec![self.saved_order.borrow_mut().save()?]);
        let (unitig_counts, unitig_files) = output.save()?;
        files.push(unitig_files);
        let tally = self.tally.borrow().clone();
        let relief = self.relief.borrow().clone();
        let state = State { layout: self.layout, rounds_done, relief, unitig_counts, tally };
        checkpoints.save(&Snapshot { state, files }).await?;
        self.checkpoints.set(Some(checkpoints));
        self.monitor.span("checkpoint", start, false);
        Ok(())
    }

    fn restore(&self, Snapshot { state, files }: Snapshot<State>) -> Result<()> {
        let output = &self.output;
        self.relieve(state.relief);
        for (spool, files) in [&self.partitions, &self.fragments].into_iter().zip(&files) {
            spool.borrow_mut().restore(files.clone())?;
        }
        for (file, state) in [&self.saved_order].into_iter().zip(&files[2]) {
            *file.borrow_mut() = self.context.scratch().adopt(state.clone())?;
        }
        self.rounds_done.set(state.rounds_done);
        output.restore(state.unitig_counts, files[3].clone())?;
        *self.tally.borrow_mut() = state.tally;
        let note = format!(
            "resuming from the checkpoint after scattering and {} of {ROUNDS} rounds",
            state.rounds_done
        );
        self.monitor.announce(Event::Note(note));
        Ok(())
    }
}
