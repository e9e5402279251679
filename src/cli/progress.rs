//! Shows a job's events on standard error: a bar for each phase on a terminal, and lines in a log.

use std::collections::HashSet;
use std::io::{IsTerminal, Write};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use debruijn::threads::lock;
use indicatif::{ProgressBar, ProgressStyle};

use super::pace::Pace;
use crate::{Estimate, Event};

/// How often the progress bar is redrawn or, with no terminal, how often to check whether a log line is due.
const TICK: Duration = Duration::from_millis(200);

/// The least time between two progress lines in a log. It grows to a tenth of the phase's elapsed time.
const LOG_INTERVAL: Duration = Duration::from_secs(15);

/// An assembly repeats its phases dozens of times. A repeat gets a line only if it takes this long.
const LONG_REPEAT: Duration = Duration::from_secs(5);

/// The number of positions of a progress bar. Each phase's own steps are scaled to this number.
const BAR_STEPS: u64 = 1000;

/// The stack size of the thread that redraws the progress. That thread only formats a line, so it needs little.
const TICKER_STACK: usize = 128 << 10;

pub struct Progress {
    state: Arc<Mutex<State>>,
    /// Dropping this sender ends the thread that redraws the progress.
    _ticker: mpsc::Sender<()>,
}

struct State {
    quiet: bool,
    start: Instant,
    phase: Option<Phase>,
    /// The names of the phases that have ended.
    ended: HashSet<&'static str>,
    /// What a dry run has found, which the command prints at its end.
    estimates: Vec<Estimate>,
}

struct Phase {
    name: &'static str,
    start: Instant,
    pace: Pace,
    /// The phase's progress bar, which is hidden unless standard error is a terminal.
    bar: ProgressBar,
    /// The time after the phase's start at which the next progress line is due in a log.
    next_line: Duration,
}

impl Progress {
    pub fn new(quiet: bool) -> Self {
        let state =
            State { quiet, start: Instant::now(), phase: None, ended: HashSet::new(), estimates: Vec::new() };
        let state = Arc::new(Mutex::new(state));
        let (ticker, stopped) = mpsc::channel();
        let ticking = Arc::clone(&state);
        let tick = move || {
            while stopped.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                lock(&ticking).tick();
            }
        };
        if !quiet {
            // If the thread cannot be started, the job still runs, only without progress updates.
            let _ = thread::Builder::new().name("progress".into()).stack_size(TICKER_STACK).spawn(tick);
        }
        Self { state, _ticker: ticker }
    }

    pub fn observer(&self) -> impl Fn(Event) + Send + Sync + use<> {
        let state = Arc::clone(&self.state);
        move |event| lock(&state).show(event)
    }

    pub fn estimates(&self) -> Vec<Estimate> {
        lock(&self.state).estimates.clone()
    }

    /// Ends the last phase, and prints the closing line with the time and memory taken.
    pub fn finish(&self, summary: &str) {
        let mut state = lock(&self.state);
        state.end_phase();
        if !state.quiet {
            let seconds = state.start.elapsed().as_secs_f64();
            let peak = cluster::heap::resident().1;
            let memory =
                if peak > 0 { format!(" and {} MiB", peak.div_ceil(1 << 20)) } else { String::new() };
            state.say(&format!("{summary}, in {seconds:.2} s{memory}"));
        }
    }
}

impl Drop for Progress {
    /// Takes the bar of a failed phase off the terminal, before the error is printed.
    fn drop(&mut self) {
        if let Some(phase) = lock(&self.state).phase.take() {
            phase.bar.finish_and_clear();
        }
    }
}

impl State {
    fn show(&mut self, event: Event) {
        match event {
            Event::Warning(text) => self.say(&format!("warning: {text}")),
            Event::Estimate(estimate) => self.estimates.push(estimate),
            _ if self.quiet => {}
            Event::Note(text) => self.say(&text),
            Event::Progress(steps) => self.phase.iter_mut().for_each(|phase| phase.pace.advance(steps)),
            Event::Phase { name, steps, .. } => {
                self.end_phase();
                let bar = bar(name, steps.is_some());
                let pace = Pace::new(steps);
                self.phase = Some(Phase { name, start: Instant::now(), pace, bar, next_line: LOG_INTERVAL });
            }
        }
    }

    fn tick(&mut self) {
        let Some(Phase { name, start, pace, bar, next_line }) = &mut self.phase else { return };
        let elapsed = start.elapsed();
        let status = pace.status(elapsed);
        if !bar.is_hidden() {
            bar.set_position((pace.share().unwrap_or(0.0) * BAR_STEPS as f64) as u64);
            bar.set_message(status);
        } else if elapsed >= *next_line {
            *next_line = elapsed + LOG_INTERVAL.max(elapsed / 10);
            let line = format!("{name:<10} {status}");
            self.say(&line);
        }
    }

    fn end_phase(&mut self) {
        if let Some(Phase { name, start, bar, .. }) = self.phase.take() {
            bar.finish_and_clear();
            let elapsed = start.elapsed();
            if self.ended.insert(name) || elapsed >= LONG_REPEAT {
                self.say(&format!("{name:<10} {:>8.2} s", elapsed.as_secs_f64()));
            }
        }
    }

    fn say(&self, line: &str) {
        let print = || print_line(line);
        self.phase.as_ref().map_or_else(print, |phase| phase.bar.suspend(print));
    }
}

/// Prints `line` on standard error, in one write so that the lines of several processes do not mix.
pub(super) fn print_line(line: &str) {
    // If standard error is closed, there is nowhere to report that.
    let _ = std::io::stderr().write_all(format!("unitide: {line}\n").as_bytes());
}

fn bar(name: &'static str, has_steps: bool) -> ProgressBar {
    if !std::io::stderr().is_terminal() {
        return ProgressBar::hidden();
    }
    let template = match has_steps {
        true => "unitide: {prefix:<10} {wide_bar} {msg:<42}",
        false => "unitide: {prefix:<10} {spinner} {msg}",
    };
    let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(BAR_STEPS).with_style(style).with_prefix(name)
}
