//! Extends an exact match into a local alignment, by the greedy method of Zhang, Schwartz, Wagner and Miller (2000).
//!
//! The scores are twice those of `blastn`'s default task: 2 for a match, −4 for a mismatch, and −5 for each letter in a
//! gap. An alignment's score is then the letters that it covers in both sequences, less 6 for each difference. So for
//! each number of differences it is enough to know how far each diagonal reaches.

/// What one difference takes off an alignment's score, beside the same letters with no difference.
const DIFFERENCE: i64 = 6;

/// What each letter in a gap takes off an alignment's score.
pub(super) const GAP_LETTER: i64 = 5;

/// The best alignment from the edge of an exact match onwards.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Extension {
    /// The number of the query's letters in the alignment.
    pub query: usize,
    /// The number of the subject's letters in the alignment.
    pub subject: usize,
    /// The number of mismatches and of letters in gaps.
    pub differences: usize,
    /// The number of letters that stand opposite a gap.
    pub gaps: usize,
    /// Whether a longer subject might have given a better alignment.
    pub wants_more: bool,
}

impl Extension {
    pub fn columns(self) -> usize {
        (self.query + self.subject + self.gaps) / 2
    }
}

/// The furthest that an alignment with some number of differences gets on one diagonal, as one number: its query
/// letters times [`QUERY_LETTER`], less its letters in gaps. So the greater of two reaches is the better.
type Reach = i64;
const QUERY_LETTER: Reach = 1 << 31;
/// The reach of a diagonal that is not followed.
const GIVEN_UP: Reach = -4 * QUERY_LETTER;

/// The buffers of an alignment, which are kept from one alignment to the next.
#[derive(Default)]
pub(super) struct Aligner {
    /// The reach of each diagonal from the first to the last that is still followed, and two given up on each side.
    reaches: Vec<Reach>,
    next_reaches: Vec<Reach>,
    /// The best score so far with up to 0, 1, 2 and so on differences.
    best_scores: Vec<i64>,
}

impl Aligner {
    /// Aligns the starts of `query` and `subject`, or their ends if `BACKWARDS` is set. An alignment is not followed
    /// further once its score has fallen `drop` below the best.
    pub fn extend<const BACKWARDS: bool>(&mut self, query: &[u8], subject: &[u8], drop: i64) -> Extension {
        let Self { reaches, next_reaches, best_scores } = self;
        let query_len = query.len() as i64;
        let subject_len = subject.len() as i64;
        let first = equal_letters::<BACKWARDS>(query, subject, 0, 0);
        let wants_more = first == subject.len() && first < query.len();
        let mut best = Extension { query: first, subject: first, wants_more, ..Extension::default() };
        let mut best_score = 2 * first as i64;
        // A diagonal is named by how many more of the subject's letters than of the query's it has used.
        let mut first_diagonal = 0;
        reaches.clear();
        reaches.extend([GIVEN_UP, GIVEN_UP, first as i64 * QUERY_LETTER, GIVEN_UP, GIVEN_UP]);
        best_scores.clear();
        loop {
            best_scores.push(best_score);
            let differences = best_scores.len();
            // An earlier best score is compared, so that both alignments have covered about as many letters.
            let earlier = differences.checked_sub((drop / DIFFERENCE) as usize + 1);
            let least_score = earlier.map_or(0, |earlier| best_scores[earlier]) - drop;
            next_reaches.clear();
            next_reaches.resize(reaches.len() + 2, GIVEN_UP);
            let slots = next_reaches[2..].iter_mut().zip(reaches.windows(3));
            for ((slot, old), diagonal) in slots.zip(first_diagonal - 1..) {
                let room = query_len.min(subject_len - diagonal) * QUERY_LETTER;
                let within = |reach: Reach| if reach <= room { reach } else { GIVEN_UP };
                let extra_in_subject = within(old[0] - 1);
                let mismatch = within(old[1] + QUERY_LETTER);
                let extra_in_query = within(old[2] + QUERY_LETTER - 1);
                let reach = mismatch.max(extra_in_subject).max(extra_in_query);
                let start = (reach + QUERY_LETTER - 1) >> QUERY_LETTER.ilog2();
                let score_at = |query: i64| 2 * query + diagonal - DIFFERENCE * differences as i64;
                if start < 0 || score_at(start) < least_score || score_at(query_len) <= best_score {
                    continue;
                }
                let equal = equal_letters::<BACKWARDS>(query, subject, start, start + diagonal) as i64;
                let end = start + equal;
                *slot = reach + equal * QUERY_LETTER;
                best.wants_more |= (end + diagonal == subject_len) & (end < query_len);
                if score_at(end) > best_score {
                    best_score = score_at(end);
                    let gaps = (start * QUERY_LETTER - reach) as usize;
                    let subject = (end + diagonal) as usize;
                    best = Extension { query: end as usize, subject, differences, gaps, ..best };
                }
            }
            let is_followed = |&reach: &Reach| reach != GIVEN_UP;
            let Some(first) = next_reaches.iter().position(is_followed) else { break };
            let last = next_reaches.iter().rposition(is_followed).unwrap_or(first);
            first_diagonal += first as i64 - 3;
            reaches.clear();
            reaches.extend_from_slice(&next_reaches[first - 2..last + 3]);
        }
        best
    }
}

/// How many letters are equal after the first `in_query` of `query` and the first `in_subject` of `subject`. With
/// `BACKWARDS`, both sequences are read from their ends.
#[inline(always)]
fn equal_letters<const BACKWARDS: bool>(
    query: &[u8],
    subject: &[u8],
    in_query: i64,
    in_subject: i64,
) -> usize {
    let rest = |letters: &'_ [u8], skipped: i64| match BACKWARDS {
        true => 0..letters.len() - skipped as usize,
        false => skipped as usize..letters.len(),
    };
    let query = &query[rest(query, in_query)];
    let subject = &subject[rest(subject, in_subject)];
    let most = query.len().min(subject.len());
    let eight = |letters: &[u8], skipped: usize| match BACKWARDS {
        true => {
            bytemuck::pod_read_unaligned::<u64>(&letters[letters.len() - skipped - 8..][..8]).swap_bytes()
        }
        false => bytemuck::pod_read_unaligned::<u64>(&letters[skipped..][..8]),
    };
    let mut equal = 0;
    while equal + 8 <= most {
        let difference = eight(query, equal) ^ eight(subject, equal);
        if difference != 0 {
            return equal + difference.trailing_zeros() as usize / 8;
        }
        equal += 8;
    }
    let letter = |letters: &[u8], at: usize| letters[if BACKWARDS { letters.len() - 1 - at } else { at }];
    (equal..most).find(|&at| letter(query, at) != letter(subject, at)).unwrap_or(most)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// The best score of any alignment of a start of `query` with a start of `subject`, from the full table.
    fn best_score(query: &[u8], subject: &[u8]) -> i64 {
        let mut row: Vec<i64> = (0..=subject.len() as i64).map(|gap| -GAP_LETTER * gap).collect();
        let mut best = 0;
        for letter in query {
            let mut next = vec![row[0] - GAP_LETTER];
            for (column, other) in subject.iter().enumerate() {
                let paired = row[column] + if letter == other { 2 } else { -4 };
                next.push(paired.max(row[column + 1].max(next[column]) - GAP_LETTER));
            }
            best = next.iter().copied().fold(best, i64::max);
            row = next;
        }
        best
    }

    proptest! {
        #[test]
        fn an_extension_has_the_best_score_in_both_directions(
            query in "[ACGT]{0,90}",
            edits in prop::collection::vec((0..100usize, 0..4usize, "[ACGT]{0,4}"), 0..6),
        ) {
            let mut subject = query.clone();
            for (at, removed, added) in edits {
                subject.replace_range(at.min(subject.len())..(at + removed).min(subject.len()), &added);
            }
            let found = Aligner::default().extend::<false>(query.as_bytes(), subject.as_bytes(), 10_000);
            let mismatches = (found.differences - found.gaps) as i64;
            let matches = (found.columns() - found.differences) as i64;
            let score = 2 * matches - 4 * mismatches - GAP_LETTER * found.gaps as i64;
            prop_assert_eq!(score, best_score(query.as_bytes(), subject.as_bytes()));
            let [query, subject] = [query, subject].map(|text| Vec::from_iter(text.bytes().rev()));
            prop_assert_eq!(Aligner::default().extend::<true>(&query, &subject, 10_000), found);
        }
    }
}
