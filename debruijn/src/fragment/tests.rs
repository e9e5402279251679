//! Tests that cut plain strings into fragments, and check that gluing the fragments gives the strings back.

use std::convert::Infallible;

use super::*;
use crate::kmer::mix;
use crate::packed::{LETTERS, Packed};

pub fn random_bases(seed: u64, len: usize) -> String {
    (0..len as u64).map(|at| char::from(LETTERS[mix(mix(seed + 1) ^ at) as usize % 4])).collect()
}

pub fn reverse_complement(letters: &str) -> String {
    letters.chars().rev().map(|letter| b"TGCA"["ACGT".find(letter).unwrap()] as char).collect()
}

pub fn canonical(letters: &str) -> String {
    reverse_complement(letters).min(letters.to_owned())
}

/// Joins partial unitigs until all are complete, applying `before_waiting` to each part that has to wait for another.
fn glue_with(
    k: usize,
    mut fragments: Vec<Fragment>,
    mut before_waiting: impl FnMut(&mut Text),
) -> Vec<Fragment> {
    let mut unitigs = Vec::new();
    let mut batch = Vec::new();
    let mut matcher = Matcher::default();
    while !fragments.is_empty() {
        for mut fragment in fragments.drain(..) {
            match fragment.next_end(k) {
                Some(end) => {
                    before_waiting(&mut fragment.text);
                    fragment.encode(end, &mut batch);
                }
                None => unitigs.push(fragment),
            }
        }
        matcher.start(&batch);
        let mut glued = Fragment::default();
        while matcher.next_pair(k, &batch, &mut glued) {
            fragments.push(std::mem::take(&mut glued));
        }
        batch = matcher.unpaired(&batch).flatten().copied().collect();
    }
    assert!(batch.is_empty(), "a fragment has no partner");
    unitigs
}

pub fn glue_all(k: usize, fragments: Vec<Fragment>) -> Vec<Fragment> {
    glue_with(k, fragments, |_| {})
}

/// Cuts `letters` every `step` k-mers into partial unitigs on alternate strands. K-mer `i` has the count `i + 1`. `key`
/// gives the hash of the k-mer at a cut. If the first k-mer comes again at the end, the parts form a cycle.
fn cut(k: usize, letters: &str, step: usize, with_counts: bool, key: impl Fn(usize) -> u64) -> Vec<Fragment> {
    let last = letters.len() - k;
    let period = if letters[..k] == letters[last..] { last } else { last + 1 };
    let end = |at: usize, owns| match at.is_multiple_of(last) && period > last {
        true => End::CLOSED,
        false => End::open(0, key(at % period), owns),
    };
    let fragment = |(number, from): (usize, usize)| {
        let to = last.min(from + step);
        let mut ends = [end(from, true), end(to, false)];
        let mut piece = letters[from..to + k].to_owned();
        let mut counts: Vec<u32> = (from..=to).map(|at| (at % period) as u32 + 1).collect();
        let sum = counts[..counts.len() - usize::from(ends[1].is_open())]
            .iter()
            .map(|&count| u64::from(count))
            .sum();
        if number % 2 == 1 {
            piece = reverse_complement(&piece);
            counts.reverse();
            ends.reverse();
        }
        counts.retain(|_| with_counts);
        Fragment {
            ends,
            sum,
            text: Text { bases: Packed::from_letters(piece.as_bytes()).unwrap(), counts, ..Text::default() },
        }
    };
    (0..last).step_by(step).enumerate().map(fragment).collect()
}

/// The letters and counts of `text`, including the parts that were moved out to `stored`.
fn spell(text: &Text, stored: &[Vec<u8>]) -> (String, Vec<u32>) {
    let mut encoded = Vec::new();
    text.encode(&mut encoded);
    let mut letters = Vec::new();
    let mut counts = Vec::new();
    for lane in [Lane::Bases, Lane::Counts] {
        let mut speller = Speller::new(TextRef::decode(&encoded), lane);
        while let Some(address) = speller.needs() {
            let bytes = address.map_or(&encoded, |address| &stored[address[0] as usize]);
            match (speller.step(TextRef::decode(bytes)), lane) {
                (Some(stretch), Lane::Bases) => stretch.letters(&mut letters),
                (Some(stretch), Lane::Counts) => counts.extend(stretch.counts()),
                _ => {}
            }
        }
    }
    (String::from_utf8(letters).unwrap(), counts)
}

#[test]
fn a_chain_glues_back_on_its_smaller_strand_whatever_its_records_hold() {
    // The longest unitig overflows the length and sum fields of the short encoding, so tests the extended one.
    for (k, len, step, with_counts) in
        [(5, 14, 2, true), (31, 200, 7, false), (33, 300, 1, true), (101, 40_000, 900, false)]
    {
        let letters = canonical(&random_bases(k as u64, len));
        let kmers = (len + 1 - k) as u32;
        let mut unitigs = glue_all(k, cut(k, &letters, step, with_counts, |at| mix(at as u64)));
        assert_eq!(unitigs.len(), 1);
        unitigs[0].orient(k, &mut Vec::new());
        assert_eq!(spell(&unitigs[0].text, &[]), (letters, (1..=kmers).filter(|_| with_counts).collect()));
        assert_eq!(unitigs[0].sum, u64::from(kmers) * u64::from(kmers + 1) / 2);
    }
}

#[test]
fn ends_with_equal_hashes_are_told_apart_by_their_kmers() {
    let chains = [1, 2].map(|seed| canonical(&random_bases(seed, 150)));
    let fragments = chains.iter().flat_map(|letters| cut(21, letters, 9, false, |_| 0)).collect();
    let mut glued: Vec<_> =
        glue_all(21, fragments).iter().map(|unitig| canonical(&spell(&unitig.text, &[]).0)).collect();
    glued.sort_by_key(|letters| *letters != chains[0]);
    assert_eq!(glued, chains);
}

#[test]
fn middles_that_were_put_aside_spell_back_on_either_strand() {
    let letters = canonical(&random_bases(3, 3000));
    let mut stored = Vec::new();
    let put_aside = |text: &mut Text| {
        let store = |piece: &[u8]| {
            stored.push(piece.to_vec());
            Ok::<_, Infallible>([stored.len() as u64 - 1, 0, 0, 0])
        };
        if text.size() > 400 {
            text.put_aside(15, store).unwrap();
        }
    };
    let mut unitigs = glue_with(15, cut(15, &letters, 40, true, |at| mix(at as u64)), put_aside);
    unitigs[0].orient(15, &mut Vec::new());
    assert!(stored.len() > 10 && unitigs[0].text.length() == 3000);
    assert_eq!(spell(&unitigs[0].text, &stored), (letters, (1..=2986).collect()));
}

#[test]
fn a_cycle_closes_and_starts_at_its_smallest_canonical_kmer() {
    let k = 11;
    let ring = random_bases(4, 100);
    let strands = [ring.repeat(3), reverse_complement(&ring).repeat(3)];
    let rotations =
        strands.iter().flat_map(|strand| (0..100).map(|start| &strand[start..start + 100 + k - 1]));
    let expected = rotations.min().unwrap();
    for start in [0, 37] {
        let mut cycles =
            glue_all(k, cut(k, &strands[0][start..start + 100 + k], 13, true, |at| mix(at as u64)));
        assert_eq!((cycles.len(), cycles[0].ends, cycles[0].sum), (1, [End::CYCLE; 2], 5050));
        let mut encoded = Vec::new();
        cycles[0].text.encode(&mut encoded);
        let mut rotation = Rotation::new(k);
        cycles[0].text.bases.letters().chunks(7).for_each(|letters| rotation.feed(letters));
        rotation.apply(TextRef::decode(&encoded), || Err("it has no gaps"), &mut cycles[0].text).unwrap();
        assert_eq!(spell(&cycles[0].text, &[]).0, expected);
    }
}

#[test]
fn a_fragment_waits_at_its_smaller_open_end() {
    let early = End::open(3, u64::MAX, true);
    let late = End::open(4, 0, false);
    let next = |ends| Fragment { ends, ..Fragment::default() }.next_end(5);
    assert_eq!(next([early, late]), Some(0));
    assert_eq!(next([late, early]), Some(1));
    assert_eq!(next([End::CLOSED, late]), Some(1));
    assert_eq!(next([End::CLOSED; 2]), None);
}
