//! Shows a job's events on standard error: a bar for each phase on a terminal, and a line otherwise.

use std::io::{IsTerminal, Write};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crate::Event;
use indicatif::{ProgressBar, ProgressStyle};

pub struct Progress(Arc<Mutex<State>>);

struct State {
    quiet: bool,
    start: Instant,
    /// The current phase, when it began, and its bar.
    phase: Option<(&'static str, Instant, ProgressBar)>,
}

impl Progress {
    pub fn new(quiet: bool) -> Self {
        Self(Arc::new(Mutex::new(State { quiet, start: Instant::now(), phase: None })))
    }

    pub fn observer(&self) -> impl Fn(Event) + Send + Sync + use<> {
        let state = Arc::clone(&self.0);
        move |event| lock(&state).show(event)
    }

    /// Ends the last phase, and prints the closing line with the time and memory taken.
    pub fn finish(&self, summary: &str) {
        let mut state = lock(&self.0);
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
        if let Some((_, _, bar)) = lock(&self.0).phase.take() {
            bar.finish_and_clear();
        }
    }
}

impl State {
    fn show(&mut self, event: Event) {
        match event {
            Event::Warning(text) => self.say(&format!("warning: {text}")),
            _ if self.quiet => {}
            Event::Note(text) => self.say(&text),
            Event::Progress(steps) => self.phase.iter().for_each(|(_, _, bar)| bar.inc(steps)),
            Event::Phase { name, steps, .. } => {
                self.end_phase();
                self.phase = Some((name, Instant::now(), bar(name, steps)));
            }
        }
    }

    fn end_phase(&mut self) {
        if let Some((name, start, bar)) = self.phase.take() {
            bar.finish_and_clear();
            self.say(&format!("{name:<10} {:>8.2} s", start.elapsed().as_secs_f64()));
        }
    }

    fn say(&self, line: &str) {
        // One write, so that the lines of several processes do not mix. A closed stream is no failure.
        let print = || drop(std::io::stderr().write_all(format!("unitide: {line}\n").as_bytes()));
        self.phase.as_ref().map_or_else(print, |(_, _, bar)| bar.suspend(print));
    }
}

fn bar(name: &'static str, steps: Option<u64>) -> ProgressBar {
    if !std::io::stderr().is_terminal() {
        return ProgressBar::hidden();
    }
    let (bar, template) = match steps {
        Some(steps) => (ProgressBar::new(steps), "unitide: {msg:<10} {wide_bar} {percent:>3}% {elapsed:>4}"),
        None => (ProgressBar::new_spinner(), "unitide: {msg:<10} {spinner} {elapsed:>4}"),
    };
    let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = bar.with_style(style).with_message(name);
    bar.enable_steady_tick(Duration::from_millis(200));
    bar
}

fn lock(state: &Mutex<State>) -> MutexGuard<'_, State> {
    state.lock().unwrap_or_else(PoisonError::into_inner)
}
