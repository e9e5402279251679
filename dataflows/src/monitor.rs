//! What a run tells of itself while it goes: events for the user, and times for the report.

use std::cell::RefCell;
use std::sync::Arc;
use std::time::Instant;

use cluster::{Context, heap};
use serde::{Deserialize, Serialize};

/// Something that a user may want to see.
#[derive(Clone, Debug)]
pub enum Event {
    /// A phase begins, with so many steps if that is known.
    Phase(&'static str, Option<u64>),
    /// So many more steps of the phase are done.
    Progress(u64),
    /// A choice that the run made.
    Note(String),
    /// Something that is likely not what the user wanted.
    Warning(String),
}

/// Takes a process's events, from any of its threads.
pub type Observer = Arc<dyn Fn(Event) + Send + Sync>;

/// The most spans and memory samples that a worker keeps. Beyond it they are thinned.
const MOST_KEPT: usize = 2000;

/// One worker's record of the run.
pub struct Monitor {
    context: Context,
    observer: Observer,
    start: Instant,
    log: RefCell<Log>,
}

/// What a [`Monitor`] saw. Times are in seconds from the start of the process.
#[derive(Clone, Debug, Default)]
pub struct Log {
    /// Each phase and its start.
    pub phases: Vec<(String, f64)>,
    /// The CPU seconds that the worker had used at the start of each.
    pub phase_cpu: Vec<f64>,
    /// What the worker did when.
    pub spans: Vec<Activity>,
    /// The process's resident bytes over time, kept by its first worker.
    pub memory: Vec<(f64, u64)>,
}

/// A stretch of one kind of work.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Activity {
    /// The kind of work.
    pub name: String,
    /// When it began.
    pub start: f64,
    /// When it ended.
    pub end: f64,
    /// Whether it was taken from another worker.
    pub stolen: bool,
}

impl Monitor {
    /// Starts a record whose times count from `start`.
    pub fn new(context: &Context, observer: &Observer, start: Instant) -> Self {
        Self { context: context.clone(), observer: Arc::clone(observer), start, log: RefCell::default() }
    }

    /// Seconds since the start.
    pub fn now(&self) -> f64 {
        self.start.elapsed().as_secs_f64()
    }

    /// Begins a phase of `steps` steps in the whole run. What the last phase freed is given back.
    pub fn phase(&self, name: &'static str, steps: Option<u64>) {
        heap::trim_in_turn(self.context.threads());
        self.log.borrow_mut().phases.push((name.to_owned(), self.now()));
        self.log.borrow_mut().phase_cpu.push(self.context.cpu_time().as_secs_f64());
        self.announce(Event::Phase(name, steps));
    }

    /// Counts steps that this worker took. Each process is taken to go as fast as this one.
    pub fn progress(&self, steps: u64) {
        (self.observer)(Event::Progress(steps * (self.context.peers() / self.context.threads()) as u64));
    }

    /// Counts steps that this worker took for the whole run.
    pub fn progress_of_all(&self, steps: u64) {
        (self.observer)(Event::Progress(steps));
    }

    /// Reports an event that every worker has, once for the process.
    pub fn announce(&self, event: Event) {
        if self.context.leads_process() {
            (self.observer)(event);
        }
    }

    /// Records work that began at `start` and ends now.
    pub fn span(&self, name: &str, start: f64, stolen: bool) {
        let end = self.now();
        let Log { spans, memory, .. } = &mut *self.log.borrow_mut();
        let crowded = spans.len() >= MOST_KEPT;
        match spans.last_mut() {
            Some(last)
                if last.name == name && last.stolen == stolen && (crowded || start - last.end < 1e-3) =>
            {
                last.end = end;
            }
            _ => spans.push(Activity { name: name.to_owned(), start, end, stolen }),
        }
        if self.context.leads_process() && memory.last().is_none_or(|last| end - last.0 > 0.02 + end / 400.0)
        {
            memory.push((end, heap::resident().0));
        }
    }

    /// All that it saw.
    pub fn log(&self) -> Log {
        self.log.borrow().clone()
    }
}
