//! The least count of a node.

/// How it is set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cutoff {
    /// As given.
    Fixed(u32),
    /// At the [`valley`] of the histogram, which takes one more pass over the partitions.
    Valley,
}

/// The count at which the histogram first stops falling: errors lie below it, and the genome above.
/// One that falls all the way has no genome peak to tell apart, and gets 2.
pub fn valley(rows: &[(u32, u64)]) -> u32 {
    let kmers = |count: u32| rows.binary_search_by_key(&count, |row| row.0).map_or(0, |index| rows[index].1);
    let occurrences =
        |from: u32| rows.iter().filter(|row| row.0 >= from).map(|row| u64::from(row.0) * row.1).sum::<u64>();
    let last = rows.last().map_or(0, |row| row.0);
    // A rise in the sparse tail is noise or a repeat: the genome's peak holds much of the input.
    (1..last)
        .find(|&count| kmers(count) <= kmers(count + 1))
        .filter(|&count| occurrences(count) * 4 > occurrences(1))
        .unwrap_or(2)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_valley_lies_between_the_errors_and_the_peak() {
        assert_eq!(valley(&[(1, 9000), (2, 400), (3, 20), (4, 60), (5, 700), (6, 900), (7, 600)]), 3);
        assert_eq!(valley(&[(1, 9000), (2, 40), (30, 900)]), 3);
        assert_eq!(valley(&[(1, 90_000), (2, 4000), (3, 200), (4, 1), (5, 2)]), 2);
        assert_eq!(valley(&[]), 2);
    }
}
