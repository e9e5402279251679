//! How far a phase has come, and how long the rest will take.

use std::time::Duration;

/// No time left is given before so much time has passed: the first steps say little.
const FIRST_ESTIMATE: Duration = Duration::from_secs(2);

/// The steps of one phase. Those of a phase with no known end are the bytes that it has read.
pub struct Pace {
    steps: Option<u64>,
    done: u64,
    /// Two earlier moments and the steps done by then. The rate is measured from the first, which lies
    /// between a quarter and a half of the way into the time so far, so that a change of pace soon shows.
    marks: [(Duration, u64); 2],
}

impl Pace {
    pub fn new(steps: Option<u64>) -> Self {
        Self { steps, done: 0, marks: Default::default() }
    }

    pub fn advance(&mut self, steps: u64) {
        self.done = self.done.saturating_add(steps);
    }

    /// The share that is done, if the phase knows its steps.
    pub fn share(&self) -> Option<f64> {
        self.steps.map(|steps| (self.done as f64 / steps.max(1) as f64).min(1.0))
    }

    /// One line on the phase, `elapsed` after it began.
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
        // A phase that has not ended is never shown as done.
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
