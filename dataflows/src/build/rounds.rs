//! The dataflow from partitions to unitigs. It takes the partitions in frequency order, a round at a time.
//!
//! ```text
//! partitions ──► compact ──────────────────► glue ──┐ until no fragment
//!                fragments, to the owner of   ▲  │  │ of the round is left
//!                the next-larger minimizer    └──┼──┘
//!                   │                            ▼
//!                   └──────── unitigs ──────► collect
//! ```

use std::cell::Cell;
use std::rc::Rc;

use cluster::{Checkpoints, Context, Deque, Result, Stage};

use super::compact::{COUNTING_STEPS, Compactor};
use super::plan::{FEWEST_ROUNDS, Plan};
use super::state::State;
use crate::Executor;
use crate::glue::{Gluer, Router};
use crate::monitor::{Event, Monitor};

/// How many checkpoints are taken during the rounds of compaction. Each makes all workers wait for the disk.
const CHECKPOINTS: usize = FEWEST_ROUNDS / 2;

/// How many rounds k-mer counting may run ahead of gluing, so that workers have work while gluing waits.
const LEAD: usize = 2;

/// What one worker's stages of counting and gluing share.
struct Rounds {
    context: Context,
    monitor: Rc<Monitor>,
    state: Rc<State>,
    /// The number of rounds that have been glued, which limits how far ahead k-mer counting may run.
    glued: Cell<usize>,
    /// The number of rounds between two checkpoints, or `None` if the build takes no checkpoints.
    checkpoint_rounds: Option<usize>,
}

/// Estimates the work of gluing `round`, in steps of the progress bar. Later rounds have more and longer fragments.
fn gluing_steps(plan: &Plan, round: usize) -> u64 {
    let lateness = (round as f64 + 0.5) / plan.rounds as f64;
    (2.0 * lateness * lateness * (COUNTING_STEPS * plan.round(round).len() as u64) as f64) as u64
}

/// Runs the remaining rounds of counting, compacting and gluing. With `single_kmers`, k-mers are only counted.
pub(super) fn compact_and_glue(
    executor: &mut Executor<'_>,
    state: &Rc<State>,
    compactor: Compactor,
    single_kmers: bool,
    checkpoints: Option<Checkpoints>,
) -> Result<()> {
    let Executor { worker, context, monitor, .. } = executor;
    let rounds = state.first_round..state.plan.rounds;
    let steps =
        |round| COUNTING_STEPS * state.plan.round(round).len() as u64 + gluing_steps(&state.plan, round);
    monitor.phase("compact", Some(rounds.clone().map(steps).sum()));
    let checkpoint_rounds = checkpoints.is_some().then_some(rounds.end.div_ceil(CHECKPOINTS));
    let shared = Rc::new(Rounds {
        context: context.clone(),
        monitor: Rc::clone(monitor),
        state: Rc::clone(state),
        glued: Cell::new(rounds.start),
        checkpoint_rounds,
    });
    context.run(worker, |scope| {
        let mut stage = Stage::new(context, scope, "compact").in_background();
        let (router, fragments, whole) = Router::new(&state.gluing, &mut stage, single_kmers);
        stage.run(Rc::clone(&shared).compact(compactor, router));
        let glued = state.gluing.glue(fragments, async move |gluer| shared.glue(gluer, checkpoints).await);
        state.gluing.collector.collect(whole.concat(glued));
    })
}

impl Rounds {
    fn checkpoints_after(&self, rounds: usize) -> bool {
        self.checkpoint_rounds.is_some_and(|each| rounds.is_multiple_of(each))
    }

    /// Whether counting may start `round`: at most `LEAD` rounds ahead of gluing, and never past a pending checkpoint.
    fn may_count(&self, round: usize) -> bool {
        let glued = self.glued.get();
        round <= glued + LEAD && !(glued + 1..=round).any(|rounds| self.checkpoints_after(rounds))
    }

    /// Counts and compacts the partitions round by round, and sends the fragments and unitigs through `router`.
    async fn compact(self: Rc<Self>, mut compactor: Compactor, mut router: Router) -> Result<()> {
        let Self { context, state, .. } = &*self;
        let rounds = state.first_round..state.plan.rounds;
        let deque = |round| Deque::new(context, state.partitions.tasks(state.plan.round(round)));
        let deques = rounds.clone().map(deque).collect::<Result<Vec<_>>>()?;
        context.meet("ready to compact").await?;
        for (round, deque) in rounds.zip(deques) {
            context.until(|| self.may_count(round).then_some(())).await;
            compactor.run(deque, Some(&mut router)).await?;
            if self.checkpoints_after(round + 1) {
                router.unitigs.outbox.settle().await;
            }
            router.fragments.advance_to(round as u64 + 1).await;
        }
        drop(compactor);
        router.close().await;
        Ok(())
    }

    /// Glues the fragments of each round once they have all arrived, and takes the checkpoints that are due.
    async fn glue(&self, gluer: &mut Gluer, mut checkpoints: Option<Checkpoints>) -> Result<()> {
        let Self { context, monitor, state, .. } = self;
        for round in state.first_round..state.plan.rounds {
            gluer.arrivals.reached(round as u64 + 1).await;
            // Every worker has counted this round, so no worker that stole one of these partitions still reads it.
            state.partitions.free(state.plan.round(round));
            gluer.glue(state.plan.round(round), monitor).await?;
            if let Some(checkpoints) = checkpoints.as_mut().filter(|_| self.checkpoints_after(round + 1)) {
                let start = monitor.now();
                gluer.router.unitigs.outbox.settle().await;
                state.save(checkpoints, round + 1).await?;
                monitor.span("checkpoint", start, false);
            }
            monitor.announce(Event::Progress(gluing_steps(&state.plan, round)));
            self.glued.set(round + 1);
            context.wake();
        }
        Ok(())
    }
}
