//! What a run reports about itself while it runs: events for the user, and timings for the report.

use std::cell::RefCell;
use std::sync::Arc;
use std::time::Instant;

use cluster::{Context, heap};
use serde::{Deserialize, Serialize};

/// A progress update or a message that a run sends to its observer, for the user to see.
#[derive(Clone, Debug)]
pub enum Event {
    /// A phase begins. The fields are its name and, if known, its total work, in a unit such as bytes or unitigs.
    Phase(&'static str, Option<u64>),
    /// The current phase has done this much more work, in the unit of the total in `Phase`, such as bytes or unitigs.
    Progress(u64),
    /// A message about a choice that the run made.
    Note(String),
    /// A message about something that is probably not what the user wanted.
    Warning(String),
}

/// A callback that receives the events of one process. Any of the process's threads may call it.
pub type Observer = Arc<dyn Fn(Event) + Send + Sync>;

/// Once a worker has logged this many time spans of work, consecutive spans of one kind are merged, gaps included.
const MOST_KEPT: usize = 2000;

/// Reports one worker's progress to the observer, and logs its timings and memory for the report.
pub struct Monitor {
    context: Context,
    observer: Observer,
    start: Instant,
    log: RefCell<Log>,
}

/// The timings and memory that a [`Monitor`] recorded. Times are in seconds from the start of the process.
#[derive(Clone, Debug, Default)]
pub struct Log {
    /// The name and the start time of each phase.
    pub phases: Vec<(String, f64)>,
    /// The CPU seconds that the worker had used at the start of each phase.
    pub phase_cpu: Vec<f64>,
    /// The spans of time in which the worker did each kind of work.
    pub spans: Vec<Activity>,
    /// Samples of memory use: a time in seconds, and the process's resident bytes. Only its first worker takes any.
    pub memory: Vec<(f64, u64)>,
}

/// A span of time in which a worker did one kind of work.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Activity {
    /// The name of the kind of work that a worker did in this span of time, such as "glue".
    pub name: String,
    /// When the work began, in seconds from the start of the process.
    pub start: f64,
    /// When the work ended, in seconds from the start of the process.
    pub end: f64,
    /// Whether the work was stolen from another worker.
    pub stolen: bool,
}

impl Monitor {
    /// Makes a monitor that sends events to `observer`, and measures times from `start`.
    pub fn new(context: &Context, observer: &Observer, start: Instant) -> Self {
        Self { context: context.clone(), observer: Arc::clone(observer), start, log: RefCell::default() }
    }

    /// The seconds that have passed since the start time that this monitor was created with.
    pub fn now(&self) -> f64 {
        self.start.elapsed().as_secs_f64()
    }

    /// Begins the phase `name`, which has `steps` steps over all workers, and returns freed memory to the system.
    pub fn phase(&self, name: &'static str, steps: Option<u64>) {
        heap::trim_in_turn(self.context.threads());
        self.log.borrow_mut().phases.push((name.to_owned(), self.now()));
        self.log.borrow_mut().phase_cpu.push(self.context.cpu_time().as_secs_f64());
        self.announce(Event::Phase(name, steps));
    }

    /// Reports `steps` of progress, multiplied by the number of processes, which are assumed to be equally fast.
    pub fn progress(&self, steps: u64) {
        (self.observer)(Event::Progress(steps * (self.context.peers() / self.context.threads()) as u64));
    }

    /// Advances the progress bar by `steps`, a figure that already covers the work of all processes.
    pub fn progress_of_all(&self, steps: u64) {
        (self.observer)(Event::Progress(steps));
    }

    /// Reports an `event` that every worker raises. Only the first worker of each process passes it to the observer.
    pub fn announce(&self, event: Event) {
        if self.context.leads_process() {
            (self.observer)(event);
        }
    }

    /// Logs a span of the work `name`, which began at the time `start` and ends now.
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

    /// Returns a copy of the timings and memory recorded so far.
    pub fn log(&self) -> Log {
        self.log.borrow().clone()
    }
}
