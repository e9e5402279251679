//! Tracks how far a phase of a job has come, and estimates how long the rest of the phase will take.

use std::time::Duration;

/// The time left is not estimated until a phase has run this long, because the first steps say little.
const FIRST_ESTIMATE: Duration = Duration::from_secs(2);

/// The progress of one phase of a job, in steps. If the total is not known, the steps are bytes read.
pub struct Pace {
    steps: Option<u64>,
    done: u64,
    /// Two snapshots of the elapsed time and `done`; a new one is taken whenever the elapsed time has doubled. Speed is
    /// measured since the older snapshot, not since the start, so that a change of speed soon shows in the estimate.
    marks: [(Duration, u64); 2],
}

impl Pace {
    pub fn new(steps: Option<u64>) -> Self {
        Self { steps, done: 0, marks: Default::default() }
    }

    pub fn advance(&mut self, steps: u64) {
        self.done = self.done.saturating_add(steps);
    }

    /// The fraction of the phase that is done, from 0 to 1, if the total number of steps is known.
    pub fn share(&self) -> Option<f64> {
        self.steps.map(|steps| (self.done as f64 / steps.max(1) as f64).min(1.0))
    }

    /// Describes the progress in one line, such as "26% in 100 s, about 5 min left", `elapsed` after the phase began.
    pub fn status(&mut self, elapsed: Duration) -> String {
        if elapsed >= FIRST_ESTIMATE.max(2 * self.marks[1].0) {
            self.marks = [self.marks[1], (elapsed, self.done)];
        }
        let spent = words(elapsed);
        let (Some(steps), Some(share)) = (self.steps, self.share()) else {
            return match self.done {
                0 => format!("running for {spent}"),
                bytes => format!("{:.1} GB read in {spent}", bytes as f64 / 1e9),
            };
        };
        // Progress is capped at 99%, so that a phase that is still running is never shown as done.
        let percent = (100.0 * share).floor().min(99.0);
        let (since, done_then) = self.marks[0];
        let rate = (self.done - done_then) as f64 / (elapsed - since).as_secs_f64();
        match Duration::try_from_secs_f64(steps.saturating_sub(self.done) as f64 / rate) {
            Ok(left) if elapsed >= FIRST_ESTIMATE && self.done < steps => {
                format!("{percent}% in {spent}, about {} left", words(left))
            }
            _ => format!("{percent}% in {spent}"),
        }
    }
}

fn words(time: Duration) -> String {
    match time.as_secs() {
        seconds @ ..120 => format!("{seconds} s"),
        seconds @ ..7200 => format!("{} min", (seconds + 30) / 60),
        seconds => format!("{:.1} h", seconds as f64 / 3600.0),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_time_left_follows_the_recent_pace() {
        let mut pace = Pace::new(Some(4100));
        let mut lines = vec![String::new()];
        for second in 1..=2100 {
            pace.advance(if second <= 100 { 11 } else { 1 });
            lines.push(pace.status(Duration::from_secs(second)));
        }
        assert_eq!(lines[1], "0% in 1 s");
        assert_eq!(lines[100], "26% in 100 s, about 5 min left");
        assert_eq!(lines[2100], "75% in 35 min, about 17 min left");
    }

    #[test]
    fn a_stalled_overrun_or_endless_phase_promises_nothing() {
        let hours = Duration::from_secs(9000);
        assert_eq!(Pace::new(Some(10)).status(hours), "0% in 2.5 h");
        assert_eq!(Pace::new(None).status(hours), "running for 2.5 h");
        let [mut overrun, mut pipe] = [Some(10), None].map(Pace::new);
        overrun.advance(12);
        pipe.advance(93_000_000_000);
        assert_eq!(overrun.status(hours), "99% in 2.5 h");
        assert_eq!(pipe.status(hours), "93.0 GB read in 2.5 h");
    }
}
