//! Choosing the abundance threshold: the least count that a k-mer needs to be in the graph.

use std::cmp::Reverse;

use debruijn::count::Histogram;

/// How the abundance threshold, the least count of a k-mer in the graph, is chosen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cutoff {
    /// Use the given number as the abundance threshold.
    Fixed(u32),
    /// Use the count at the valley of the k-mer histogram as the abundance threshold. This takes one more pass.
    Valley,
    /// Choose as BCALM 2's `-abundance-min auto` does. This takes one more pass over the data, for the histogram.
    BcalmAuto {
        /// The lowest abundance threshold that may be chosen.
        floor: u32,
    },
}

impl Cutoff {
    /// Returns the abundance threshold. Each of `rows` is a count and the number of distinct k-mers with that count.
    pub fn choose(self, rows: &[(u32, u64)]) -> u32 {
        match self {
            Self::Fixed(count) => count,
            Self::Valley => valley(rows),
            Self::BcalmAuto { floor } => bcalm_valley(rows).max(floor),
        }
    }
}

/// The valley of the k-mer count histogram counts as empty if it holds at most 1 in this many of the genome's distinct
/// k-mers. Dropping the k-mers with counts below an empty valley leaves about one gap in a bacterial genome.
const EMPTY_FLOOR: u64 = 100_000;

/// Returns the count at which the histogram `rows` first stops falling: errors lie below it, and the genome above. A
/// histogram that falls all the way has no genome peak, and gives 2.
///
/// Where errors and genome overlap, the result is one less, but at least 2. Cleaning can remove an error that was kept,
/// but nothing mends the gap that a dropped k-mer of the genome leaves.
fn valley(rows: &[(u32, u64)]) -> u32 {
    let kmers = |count: u32| rows.binary_search_by_key(&count, |row| row.0).map_or(0, |index| rows[index].1);
    let occurrences =
        |from: u32| rows.iter().filter(|row| row.0 >= from).map(|row| u64::from(row.0) * row.1).sum::<u64>();
    let last = rows.last().map_or(0, |row| row.0);
    // Find the histogram's first rise. Ignore it as noise or a repeat if at most a quarter of the input lies beyond.
    let floor = (1..last).find(|&count| kmers(count) <= kmers(count + 1));
    let Some(floor) = floor.filter(|&count| occurrences(count) * 4 > occurrences(1)) else { return 2 };
    let genome: u64 = rows.iter().filter(|row| row.0 >= floor).map(|row| row.1).sum();
    if floor > 2 && kmers(floor) > genome / EMPTY_FLOOR { floor - 1 } else { floor }
}

/// Returns BCALM 2's automatic abundance threshold: the lowest point between the first rise of the smoothed histogram
/// and the highest peak after that rise. The result is at most the first threshold that drops a quarter of all
/// occurrences. A histogram that never rises gives 0.
fn bcalm_valley(rows: &[(u32, u64)]) -> u32 {
    let last = Histogram::LAST as usize;
    let mut kmers = vec![0.0; last + 1];
    for &(count, distinct) in rows {
        kmers[last.min(count as usize)] += distinct as f64;
    }
    // Smooth the histogram with BCALM 2's weights, order of summing and rounding down, so that ties break alike.
    let smoothed = |count: usize| match count {
        1 => (0.6 * kmers[1] + 0.4 * kmers[2]) as u64,
        _ => (0.2 * kmers[count - 1] + 0.6 * kmers[count] + 0.2 * kmers[count + 1]) as u64,
    };
    let Some(rise) = (1..last - 1).find(|&count| smoothed(count) < smoothed(count + 1)) else { return 0 };
    // Find the histogram's highest peak. `min_by_key` with `Reverse` takes the first of equally high peaks.
    let peak = (rise + 1..last).min_by_key(|&count| Reverse(smoothed(count))).unwrap_or(rise);
    let lowest = (rise..=peak).min_by_key(|&count| smoothed(count)).unwrap_or(rise);

    let occurrences = |row: &(u32, u64)| u64::from(row.0.min(Histogram::LAST)) * row.1;
    let total: u64 = rows.iter().map(occurrences).sum();
    let mut dropped = 0;
    let quartile = rows.iter().find(|row| {
        dropped += occurrences(row);
        dropped * 4 >= total
    });
    (lowest as u32).min(quartile.map_or(0, |row| row.0 + 1))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_valley_lies_between_the_errors_and_the_peak() {
        assert_eq!(valley(&[(1, 9000), (2, 400), (3, 20), (4, 60), (5, 700), (6, 900), (7, 600)]), 2);
        assert_eq!(valley(&[(1, 9000), (2, 400), (3, 20), (4, 60), (5, 9_000_000)]), 3);
        assert_eq!(valley(&[(1, 9000), (2, 40), (30, 900)]), 3);
        assert_eq!(valley(&[(1, 90_000), (2, 4000), (3, 200), (4, 1), (5, 2)]), 2);
        assert_eq!(valley(&[]), 2);
    }

    /// Each case lists the numbers of k-mers with count 1, 2 and so on, and the threshold that BCALM 2.2.3 chose.
    #[test]
    fn auto_chooses_as_bcalm_does() {
        let cases: [(&[u64], u32); 6] = [
            (&[300, 80, 30, 10, 4, 2, 1, 3, 9, 20, 40, 60, 40, 20, 5], 7),
            (&[900, 300, 100, 40, 20, 10, 5, 3, 2, 2, 4, 9, 12, 9], 3),
            (&[50, 20, 9, 4, 2, 1], 3),
            (&[40, 20, 12, 9, 7, 6, 5, 4, 3, 2, 3, 9, 20, 40, 60, 70, 60, 30], 10),
            (&[171, 34, 29, 1, 1, 1, 2, 7, 10, 20, 29, 38, 40, 38, 30, 18, 10, 7, 4, 0, 2, 2, 0, 2, 1, 1], 6),
            (
                &[138, 60, 58, 27, 2, 8, 3, 3, 7, 11, 19, 28, 36, 41, 36, 29, 20, 10, 7, 4, 2, 2, 2, 0, 0, 1],
                8,
            ),
        ];
        for (kmers, expected) in cases {
            let rows: Vec<_> = (1..).zip(kmers.iter().copied()).filter(|row| row.1 > 0).collect();
            assert_eq!(Cutoff::BcalmAuto { floor: 3 }.choose(&rows), expected, "{kmers:?}");
        }
    }
}
