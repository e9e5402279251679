//! The least count of a node.

/// How it is set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cutoff {
    /// As given.
    Fixed(u32),
    /// At the valley of the histogram, which takes one more pass over the partitions.
    Valley,
    /// As BCALM 2's `-abundance-min auto` chooses it, which takes that pass too.
    BcalmAuto {
        /// The least that it may be.
        floor: u32,
    },
}

impl Cutoff {
    /// The least count, for a histogram whose `rows` are each count and its number of k-mers.
    pub fn choose(self, rows: &[(u32, u64)]) -> u32 {
        match self {
            Self::Fixed(count) => count,
            Self::Valley => valley(rows),
            Self::BcalmAuto { floor } => valley(rows).max(floor),
        }
    }
}

/// A valley is empty if its floor has at most one in so many of the k-mers above it. What lies below
/// such a floor leaves about one gap in a bacterial genome.
const EMPTY_FLOOR: u64 = 100_000;

/// The count at which the histogram first stops falling: errors lie below it, and the genome above.
/// One that falls all the way has no genome peak to tell apart, and gets 2.
///
/// Where the two slopes overlap it is one less, but at least 2: cleaning removes an error that was
/// kept, while nothing mends the gap that a dropped k-mer of the genome leaves.
fn valley(rows: &[(u32, u64)]) -> u32 {
    let kmers = |count: u32| rows.binary_search_by_key(&count, |row| row.0).map_or(0, |index| rows[index].1);
    let occurrences =
        |from: u32| rows.iter().filter(|row| row.0 >= from).map(|row| u64::from(row.0) * row.1).sum::<u64>();
    let last = rows.last().map_or(0, |row| row.0);
    // A rise in the sparse tail is noise or a repeat: the genome's peak holds much of the input.
    let floor = (1..last).find(|&count| kmers(count) <= kmers(count + 1));
    let Some(floor) = floor.filter(|&count| occurrences(count) * 4 > occurrences(1)) else { return 2 };
    let genome: u64 = rows.iter().filter(|row| row.0 >= floor).map(|row| row.1).sum();
    if floor > 2 && kmers(floor) > genome / EMPTY_FLOOR { floor - 1 } else { floor }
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
}
