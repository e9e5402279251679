//! The report's timeline chart: what each worker did when, and which of that work it stole from other workers.

use dataflows::monitor::Activity;

use super::chart::{Axis, Chart};
use super::text::{escape, grouped, seconds};
use crate::report::Report;

const WIDTH: f64 = 1040.0;

/// The most workers that the report's timeline draws, one in each row. This bounds the size of the page.
const ROWS: usize = 64;
const ROW_SLOTS: usize = 900;
const SLOTS: usize = 12_000;

/// The number of colours that the style sheet defines, as the classes `c0`, `c1` and so on.
const COLOURS: usize = 8;

pub fn timeline(report: &Report) -> Option<String> {
    let stride = report.workers.len().div_ceil(ROWS).max(1);
    let workers: Vec<_> = report.workers.iter().step_by(stride).collect();
    let spans = || workers.iter().flat_map(|worker| &worker.timeline);
    let end = spans().map(|span| span.end).reduce(f64::max)?.max(report.seconds);
    let mut kinds: Vec<&str> = Vec::new();
    for span in spans() {
        if !kinds.contains(&span.name.as_str()) {
            kinds.push(&span.name);
        }
    }

    let row_height = (480.0 / workers.len() as f64).clamp(13.0, 36.0);
    let labels = workers.iter().map(|worker| worker.worker.to_string()).enumerate();
    let y = Axis::rows("worker", workers.len(), labels);
    let mut chart = Chart::new(WIDTH, row_height * workers.len() as f64, Axis::seconds(end), y);
    let slots = (SLOTS / workers.len()).min(ROW_SLOTS);
    let slot = end / slots as f64;
    for (row, worker) in workers.iter().enumerate() {
        let mut draw = |class: &str, what: &str, (from, to): (usize, usize), [top, bottom]: [f64; 2]| {
            let x = [from as f64 * slot, to as f64 * slot];
            let tip = format!("{what}, {} to {}", seconds(x[0]), seconds(x[1]));
            chart.block(class, x, [row as f64 + top, row as f64 + bottom], &tip);
        };
        let cover = |chosen: &dyn Fn(&Activity) -> bool| {
            coverage(worker.timeline.iter().filter(|span| chosen(span)), slot, slots)
        };
        let shares: Vec<_> = kinds.iter().map(|&kind| cover(&|span| span.name == kind)).collect();
        let main_kind = |at: usize| {
            let shares = shares.iter().map(|share| share[at]);
            let main = shares.clone().enumerate().max_by(|a, b| a.1.total_cmp(&b.1))?.0;
            (shares.sum::<f64>() >= 0.5).then_some(main)
        };
        for (kind, range) in runs((0..slots).map(main_kind)) {
            draw(&format!("c{}", kind % COLOURS), kinds[kind], range, [0.1, 0.7]);
        }
        for ((), range) in runs(cover(&|span| span.stolen).iter().map(|&share| (share > 0.0).then_some(()))) {
            draw("stolen", "stolen", range, [0.74, 0.9]);
        }
    }

    let key = |(kind, name)| format!(r#"<span class="key c{}">{}</span> "#, kind % COLOURS, escape(name));
    let keys: String = kinds.iter().copied().enumerate().map(key).collect();
    let stolen = grouped(report.workers.iter().map(|worker| worker.stolen).sum());
    let sample = if stride > 1 { format!(" One worker in {stride} is drawn.") } else { String::new() };
    Some(format!(
        r#"<p>{keys}<span class="key stolen">stolen work</span> Partitions stolen: {stolen}.{sample}</p>{}"#,
        chart.finish("Timeline of the workers")
    ))
}

/// Returns the fraction of each of `slots` time slots, each `slot` seconds long, that `spans` cover.
fn coverage<'a>(spans: impl Iterator<Item = &'a Activity>, slot: f64, slots: usize) -> Vec<f64> {
    let mut shares = vec![0.0; slots];
    for span in spans {
        let start = span.start / slot;
        let end = span.end / slot;
        for (at, share) in shares.iter_mut().enumerate().take(end.ceil() as usize).skip(start as usize) {
            *share += end.min(at as f64 + 1.0) - start.max(at as f64);
        }
    }
    shares
}

/// Returns each run of equal `Some` values in `values`, with the run's start index and its exclusive end.
fn runs<T: PartialEq>(values: impl Iterator<Item = Option<T>>) -> Vec<(T, (usize, usize))> {
    let mut runs: Vec<(T, (usize, usize))> = Vec::new();
    for (at, value) in values.enumerate().filter_map(|(at, value)| Some((at, value?))) {
        match runs.last_mut() {
            Some((last, (_, end))) if *last == value && *end == at => *end += 1,
            _ => runs.push((value, (at, at + 1))),
        }
    }
    runs
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spans_fall_into_slots() {
        let span = Activity { name: String::new(), start: 1.0, end: 4.5, stolen: false };
        assert_eq!(coverage([&span].into_iter(), 2.0, 4), [0.5, 1.0, 0.25, 0.0]);
        let values = [Some('a'), Some('a'), None, Some('a'), Some('b')];
        assert_eq!(runs(values.into_iter()), [('a', (0, 2)), ('a', (3, 4)), ('b', (4, 5))]);
    }
}
