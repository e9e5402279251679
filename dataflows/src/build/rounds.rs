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

use cluster::{Checkpoints, Context, Deque, Flow, Result, Stage};
use timely::dataflow::Scope;

use super::compact::{COUNTING_STEPS, Compactor, Product};
use super::plan::{FEWEST_ROUNDS, Plan};
use super::state::State;
use crate::Executor;
use crate::glue::{FragmentRecord, Gluer, Router};
use crate::monitor::{Event, Monitor};
use crate::unitigs::UnitigRecord;

/// How many checkpoints are taken during the rounds of compaction. Each makes all workers wait for the disk.
const CHECKPOINTS: usize = FEWEST_ROUNDS / 2;

/// How many rounds k-mer counting may run ahead of gluing, so that workers have work while gluing waits.
const LEAD: usize = 2;

/// Tracks how many rounds of fragments have been glued, which limits how far ahead k-mer counting may run.
struct Pace {
    glued: Cell<usize>,
    /// The number of rounds between two checkpoints, or `None` if the build takes no checkpoints.
    checkpoint_rounds: Option<usize>,
}

impl Pace {
    fn checkpoints_after(&self, rounds: usize) -> bool {
        self.checkpoint_rounds.is_some_and(|each| rounds.is_multiple_of(each))
    }

    /// Whether counting may start `round`: at most `LEAD` rounds ahead of gluing, and never past a pending checkpoint.
    fn may_count(&self, round: usize) -> bool {
        let glued = self.glued.get();
        round <= glued + LEAD && !(glued + 1..=round).any(|rounds| self.checkpoints_after(rounds))
    }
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
    let pace = Rc::new(Pace { glued: Cell::new(rounds.start), checkpoint_rounds });
    context.run(worker, |scope| {
        let (fragments, whole) = compact(context, scope, state, compactor, single_kmers, &pace);
        let glued = glue(context, monitor, fragments, state, checkpoints, &pace);
        state.gluing.collector.collect(whole.concat(glued));
    })
}

/// Adds the stage that counts and compacts partitions. Returns the flows of unfinished fragments and of whole unitigs.
fn compact<'s>(
    context: &Context,
    scope: Scope<'s, u64>,
    state: &Rc<State>,
    mut compactor: Compactor,
    single_kmers: bool,
    pace: &Rc<Pace>,
) -> (Flow<'s, FragmentRecord>, Flow<'s, UnitigRecord>) {
    let mut stage = Stage::new(context, scope, "compact").in_background();
    let (mut router, fragments, unitigs) = Router::new(&state.gluing, &mut stage, single_kmers);
    let context = context.clone();
    let state = Rc::clone(state);
    let pace = Rc::clone(pace);
    stage.run(async move {
        let rounds = state.first_round..state.plan.rounds;
        let deque = |round| Deque::new(&context, state.partitions.tasks(state.plan.round(round)));
        let deques = rounds.clone().map(deque).collect::<Result<Vec<_>>>()?;
        context.meet("ready to compact").await?;
        for (round, deque) in rounds.zip(deques) {
            context.until(|| pace.may_count(round).then_some(())).await;
            let product =
                if single_kmers { Product::Kmers(&mut router) } else { Product::Fragments(&mut router) };
            compactor.run(deque, product).await?;
            if pace.checkpoints_after(round + 1) {
                router.unitigs.outbox.settle().await;
            }
            router.fragments.advance_to(round as u64 + 1).await;
        }
        drop(compactor);
        router.close().await;
        Ok(())
    });
    (fragments, unitigs)
}

/// Adds the stage that glues `fragments` round by round. Returns the flow of the unitigs that it completes.
fn glue<'s>(
    context: &Context,
    monitor: &Rc<Monitor>,
    fragments: Flow<'s, FragmentRecord>,
    state: &Rc<State>,
    mut checkpoints: Option<Checkpoints>,
    pace: &Rc<Pace>,
) -> Flow<'s, UnitigRecord> {
    let context = context.clone();
    let monitor = Rc::clone(monitor);
    let own = Rc::clone(state);
    let pace = Rc::clone(pace);
    state.gluing.glue(fragments, async move |gluer: &mut Gluer| {
        for round in own.first_round..own.plan.rounds {
            gluer.arrivals.reached(round as u64 + 1).await;
            // Every worker has counted this round, so no worker that stole one of these partitions still reads it.
            own.partitions.free(own.plan.round(round));
            gluer.glue(own.plan.round(round), &monitor).await?;
            if let Some(checkpoints) = checkpoints.as_mut().filter(|_| pace.checkpoints_after(round + 1)) {
                let start = monitor.now();
                gluer.router.unitigs.outbox.settle().await;
                own.save(checkpoints, round + 1).await?;
                monitor.span("checkpoint", start, false);
            }
            monitor.announce(Event::Progress(gluing_steps(&own.plan, round)));
            pace.glued.set(round + 1);
            context.wake();
        }
        Ok(())
    })
}
