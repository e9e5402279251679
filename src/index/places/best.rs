//! Keeps the best of the places that overlap, whichever queries they belong to.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::sync::Arc;

use debruijn::paths::Place;

/// What is kept of a query for as long as any of its places is.
pub(super) struct Label {
    /// The query's position among all queries, from 0.
    pub number: u64,
    pub name: Vec<u8>,
    pub len: u32,
}

/// A place of a query.
pub(super) struct Found {
    pub query: Arc<Label>,
    pub place: Place,
}

/// Removes each place that a better place, which is kept, overlaps by more than half of the shorter of the two.
/// Of two equally good places, that of the earlier query is the better. The order of `places` is not kept.
pub(super) fn keep_best(places: &mut Vec<Found>) {
    places.sort_unstable_by_key(|Found { query, place }| {
        let matches_less_differences = 2 * i64::from(place.matches) - i64::from(place.columns);
        (place.contig, Reverse(matches_less_differences), query.number, place.range.start, place.is_reverse)
    });
    let mut contig = None;
    // The start and the end of each place that is kept in the current contig, and the most letters in any of them.
    let mut kept = BTreeSet::<(u64, u64)>::new();
    let mut longest = 0;
    places.retain(|Found { place, .. }| {
        if contig.replace(place.contig) != Some(place.contig) {
            kept.clear();
            longest = 0;
        }
        let own = &place.range;
        let hides = |&(start, end): &(u64, u64)| {
            2 * end.min(own.end).saturating_sub(start.max(own.start)) > (end - start).min(own.end - own.start)
        };
        let is_kept = !kept.range((own.start.saturating_sub(longest), 0)..(own.end, 0)).any(hides);
        if is_kept {
            kept.insert((own.start, own.end));
            longest = longest.max(own.end - own.start);
        }
        is_kept
    });
}
