//! The charts of counts, samples, lengths, buckets and memory. Each is `None` where the run has no data for it.

use super::chart::{Axis, Chart};
use super::text::{bytes, grouped};
use crate::report::Report;

const WIDTH: f64 = 500.0;
const HEIGHT: f64 = 200.0;

/// The most bars or lines in a chart: more would be too thin to see, and only swell the page.
const BARS: usize = 256;
const LINES: usize = 16;

/// Logarithmic axes start here, so that a value of 1 has a bar.
const BELOW_ONE: f64 = 0.5;

pub fn histogram(report: &Report) -> Option<String> {
    let bins = bin_counts(&report.histogram, report.min_count);
    let tallest = bins.iter().map(Bin::mean).reduce(f64::max)?;
    let right = bins.last()?.last.max(report.min_count.into()) as f64 + 0.5;
    let x = Axis::log("count", BELOW_ONE, right);
    let y = Axis::log("distinct k-mers", BELOW_ONE, tallest);
    let mut chart = Chart::new(WIDTH, HEIGHT, x, y);
    let is_dropped = |bin: &Bin| bin.first < report.min_count.into();
    for bin in &bins {
        let counts = if bin.first == bin.last {
            bin.first.to_string()
        } else {
            format!("{} to {}", bin.first, bin.last)
        };
        let tip = format!("count {counts}: {} k-mers", grouped(bin.kmers));
        let span = [bin.first as f64 - 0.5, bin.last as f64 + 0.5];
        chart.bar(if is_dropped(bin) { "dropped" } else { "c0" }, span, bin.mean().max(0.6), &tip);
    }
    chart.mark_x(f64::from(report.min_count) - 0.5, &format!("cut-off {}", report.min_count));
    let dropped = grouped(bins.iter().filter(|bin| is_dropped(bin)).map(|bin| bin.kmers).sum());
    Some(format!(
        "<p>{dropped} distinct k-mers are below the cut-off.</p>{}",
        chart.finish("Count histogram")
    ))
}

/// One bar of the histogram: the number of distinct k-mers whose counts are from `first` to `last`.
#[derive(Debug, PartialEq)]
struct Bin {
    first: u64,
    last: u64,
    kmers: u64,
}

impl Bin {
    fn mean(&self) -> f64 {
        self.kmers as f64 / (self.last + 1 - self.first) as f64
    }
}

/// Groups `histogram` into bars that widen with the count, to suit a logarithmic axis. No bar straddles `cutoff`.
fn bin_counts(histogram: &[(u32, u64)], cutoff: u32) -> Vec<Bin> {
    let mut bins: Vec<Bin> = Vec::new();
    for &(count, kmers) in histogram {
        let first = u64::from(count);
        match bins.last_mut() {
            Some(bin) if first <= bin.last => bin.kmers += kmers,
            _ => {
                let bound = if count < cutoff { u64::from(cutoff) - 1 } else { u64::MAX };
                bins.push(Bin { first, last: (first + first / 32).min(bound), kmers });
            }
        }
    }
    bins
}

pub fn sharing(report: &Report) -> Option<String> {
    let colors = report.colors.as_ref()?;
    let each = colors.samples.div_ceil(BARS as u64).max(1);
    let bar_of = |&(samples, _): &(u32, u64)| (u64::from(samples) - 1) / each;
    let bars = colors.sharing.chunk_by(|a, b| bar_of(a) == bar_of(b));
    let bars: Vec<(u64, u64)> =
        bars.map(|rows| (bar_of(&rows[0]) * each + 1, rows.iter().map(|row| row.1).sum())).collect();
    let tallest = bars.iter().map(|&(_, kmers)| kmers).max()?;
    let x = Axis::counts("samples that have the k-mer", colors.samples as f64 + 0.5);
    let mut chart = Chart::new(WIDTH, HEIGHT, x, Axis::log("distinct k-mers", BELOW_ONE, tallest as f64));
    for (first, kmers) in bars {
        let last = colors.samples.min(first + each - 1);
        let samples = if first == last { first.to_string() } else { format!("{first} to {last}") };
        let tip = format!("in {samples} samples: {} k-mers", grouped(kmers));
        chart.bar("c2", [first as f64 - 0.47, last as f64 + 0.47], kmers as f64, &tip);
    }
    let in_all =
        colors.sharing.last().filter(|row| u64::from(row.0) == colors.samples).map_or(0, |row| row.1);
    let [samples, sets, in_all] = [colors.samples, colors.sets, in_all].map(grouped);
    let caption = format!("<p>{samples} samples in {sets} sets; {in_all} k-mers are in all samples.</p>");
    Some(caption + &chart.finish("K-mers by number of samples"))
}

pub fn lengths(report: &Report) -> Option<String> {
    let classes = &report.graph.lengths;
    let first = classes.iter().position(|&unitigs| unitigs > 0)?;
    let x = Axis::log("bases", (first as f64).exp2(), (classes.len() as f64).exp2());
    let mut chart =
        Chart::new(WIDTH, HEIGHT, x, Axis::log("unitigs", BELOW_ONE, *classes.iter().max()? as f64));
    for (class, &unitigs) in classes.iter().enumerate().skip(first) {
        let least = 1_u64 << class;
        let tip =
            format!("{} to {} bases: {}", grouped(least), grouped(least + (least - 1)), grouped(unitigs));
        chart.bar("c1", [least as f64, least as f64 * 1.94], unitigs as f64, &tip);
    }
    let mean = report.graph.bases as f64 / report.graph.unitigs as f64;
    Some(format!("<p>The mean is {mean:.1} bases.</p>{}", chart.finish("Unitig lengths")))
}

pub fn partitions(report: &Report) -> Option<String> {
    let sizes = &report.partition_bytes;
    let largest = *sizes.iter().max().filter(|&&largest| largest > 0)? as f64;
    let x = Axis::counts("partition, in the order of its minimizers", sizes.len() as f64);
    let mut chart = Chart::new(WIDTH, HEIGHT, x, Axis::bytes("super-k-mers", largest));
    let each = sizes.len().div_ceil(BARS);
    for (first, group) in (0..).step_by(each).zip(sizes.chunks(each)) {
        let (offset, &size) = group.iter().enumerate().max_by_key(|&(_, size)| size)?;
        let tip = format!("partition {}: {}", first + offset, bytes(size as f64));
        chart.bar("c3", [first as f64, (first + group.len()) as f64], size as f64, &tip);
    }
    let ratio = largest * sizes.len() as f64 / sizes.iter().sum::<u64>() as f64;
    let grouping = if each > 1 { format!(" A bar is the largest of {each}.") } else { String::new() };
    let caption = format!("<p>Buckets by partition; the largest is {ratio:.1}× the mean.{grouping}</p>");
    Some(caption + &chart.finish("Bucket sizes"))
}

pub fn memory(report: &Report) -> Option<String> {
    let mut processes: Vec<_> = report.processes.iter().collect();
    processes.sort_by_key(|process| std::cmp::Reverse(process.peak_memory_bytes));
    let peak = processes.first()?.peak_memory_bytes as f64;
    let budget = report.memory_ceiling.map(|ceiling| ceiling as f64);
    // Leave out the line of a memory limit far above the peak, since it would flatten the curve of memory use.
    let drawn = budget.filter(|&budget| budget < 20.0 * peak);
    let y = Axis::bytes("resident", 1.05 * peak.max(drawn.unwrap_or(0.0)));
    let mut chart = Chart::new(WIDTH, HEIGHT, Axis::seconds(report.seconds), y);
    for process in processes.iter().take(LINES) {
        let points = process.memory.iter().map(|&(time, resident)| (time, resident as f64));
        chart.line(&format!("c{}", process.process % 8), points, &format!("process {}", process.process));
    }
    if let Some(budget) = drawn {
        chart.mark_y(budget, &format!("budget {}", bytes(budget)));
    }
    let budget =
        budget.map_or("with no -m".to_owned(), |budget| format!("against a budget of {}", bytes(budget)));
    let lines = match processes.len() {
        1 => String::new(),
        2..=LINES => " A line is a process.".to_owned(),
        _ => format!(" The {LINES} largest processes."),
    };
    Some(format!("<p>Peak {}, {budget}.{lines}</p>{}", bytes(peak), chart.finish("Memory over time")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bins_keep_every_kmer_and_end_at_the_cutoff() {
        let bins = bin_counts(&(1..5000).map(|count| (count, 2)).collect::<Vec<_>>(), 1000);
        assert!(bins.len() < BARS && bins.iter().any(|bin| bin.first == 1000));
        assert_eq!(bins[0], Bin { first: 1, last: 1, kmers: 2 });
        assert_eq!(bins.iter().map(|bin| bin.kmers).sum::<u64>(), 2 * 4999);
    }
}
