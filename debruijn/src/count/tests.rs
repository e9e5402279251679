//! Tests that count and compact buckets with no dataflow, and compare the results with those from plain strings.

use std::collections::BTreeMap;

use proptest::prelude::*;

use super::*;
use crate::batch::{Batch, Run};
use crate::fragment::Fragment;
use crate::fragment::tests::{canonical, glue_all, random_bases, reverse_complement};
use crate::minimizer::{Order, Ordering, Partitioning};
use crate::packed::Packed;
use crate::superkmer::{Cutter, Framing, Sink};

const KEEP_ALL: Rule = Rule { min_count: 1, max_count: u32::MAX, simplitigs: false, kmer_counts: true };

/// Collects the super-k-mer records of each partition in one vector, which these tests use as one bucket.
impl Sink for Vec<Vec<u8>> {
    fn address(&self, partition: usize) -> u64 {
        partition as u64
    }

    fn put(&mut self, address: u64, header: [u8; 4], bases: &[u8], len: usize, trailer: &[u8]) {
        self[address as usize].extend([&header, &bases[..len], trailer].concat());
    }
}

fn order(k: usize, l: usize) -> Order {
    Order::new(Partitioning { k, l, ordering: Ordering::Random, partitions: 3 }, &[], std::iter::empty())
}

/// Cuts `reads`, each given with its count, into super-k-mers, and returns the records of each bucket.
/// Only some records tell their minimizer's place, so that both kinds meet in a bucket.
fn scatter(order: &Order, reads: &[(String, u32)]) -> Vec<Vec<u8>> {
    scatter_partly_anchored(order, reads, reads.len() / 3)
}

/// Does what [`scatter`] does. The records of the last `unanchored` reads do not tell their minimizer's place.
fn scatter_partly_anchored(order: &Order, reads: &[(String, u32)], unanchored: usize) -> Vec<Vec<u8>> {
    let mut batch = Batch::default();
    for (read, count) in reads.iter().filter(|(read, _)| read.len() >= order.layout().k) {
        batch.runs.push(Run {
            start: batch.bases.len() as u32,
            len: read.len() as u32,
            count: *count,
            forced: false,
        });
        batch.bases.extend(Packed::from_letters(read.as_bytes()).unwrap().padded(), 0..read.len());
    }
    let mut buckets = vec![Vec::new(); order.layout().partitions];
    let unanchored = batch.runs.split_off(batch.runs.len().saturating_sub(unanchored));
    Cutter::new(true).cut(order, &batch, &mut buckets);
    batch.runs = unanchored;
    Cutter::new(false).cut(order, &batch, &mut buckets);
    buckets
}

/// Counts and compacts `buckets` after splitting each `splits` times. Returns partial unitigs and the k-mer spectrum.
fn compact(order: &Order, rule: Rule, buckets: &[Vec<u8>], splits: usize) -> (Vec<Fragment>, Histogram) {
    let mut fragments = Vec::new();
    let mut histogram = Histogram::default();
    for (partition, bucket) in buckets.iter().enumerate() {
        let mut parts = vec![bucket.clone()];
        for depth in 0..splits {
            let mut smaller = vec![Vec::new(); 2];
            let counter = counter(order.layout().k, rule, 1 << 20);
            counter.split(&parts.remove(0), depth, 2, &mut |part, record| smaller[part].extend(record));
            parts.extend(smaller);
        }
        for part in parts {
            // Each pass gets a new counter, because a new counter always uses its sieve. With no histogram to fill, the
            // sieve also drops rare k-mers.
            let passes = [Some(&mut histogram), None].map(|histogram| {
                let mut counter = counter(order.layout().k, rule, 8 << 20);
                counter.start(part.len() as u64);
                assert_eq!(counter.add(&part), Some(part.len()));
                assert!(counter.finish(order, histogram));
                let mut fragment = Fragment::default();
                let next =
                    || counter.next(order, partition, &mut fragment).then(|| std::mem::take(&mut fragment));
                std::iter::from_fn(next).collect::<Vec<_>>()
            });
            let [all, sifted] =
                passes.each_ref().map(|pass| pass.iter().map(|fragment| fragment.sum).sum::<u64>());
            assert_eq!(all, sifted);
            let [_, sifted] = passes;
            fragments.extend(sifted);
        }
    }
    (fragments, histogram)
}

/// Builds the unitigs of `reads`, and returns each on its canonical strand with the sum of its k-mers' counts.
fn unitigs(k: usize, l: usize, rule: Rule, reads: &[(&str, u32)]) -> Vec<(String, u64)> {
    let order = order(k, l);
    let reads: Vec<_> = reads.iter().map(|&(read, count)| (read.to_owned(), count)).collect();
    let glued = glue_all(k, compact(&order, rule, &scatter(&order, &reads), 0).0);
    let mut unitigs: Vec<_> = glued.iter().map(|unitig| (canonical(&letters(unitig)), unitig.sum)).collect();
    unitigs.sort();
    unitigs
}

fn letters(fragment: &Fragment) -> String {
    String::from_utf8(fragment.text.bases.letters()).unwrap()
}

fn owned(unitigs: &[(&str, u64)]) -> Vec<(String, u64)> {
    unitigs.iter().map(|&(letters, sum)| (letters.to_owned(), sum)).collect()
}

#[test]
fn a_branch_ends_unitigs_unless_the_cut_off_removes_it_or_simplitigs_are_wanted() {
    let reads = [("AACCTGAGTC", 2), ("CCTGATTG", 1)];
    assert_eq!(unitigs(5, 2, KEEP_ALL, &reads), owned(&[("AACCTGA", 7), ("CAATCAG", 3), ("CTGAGTC", 6)]));
    assert_eq!(unitigs(5, 2, Rule { min_count: 2, ..KEEP_ALL }, &reads), owned(&[("AACCTGAGTC", 13)]));
    assert_eq!(unitigs(5, 2, Rule { max_count: 1, ..KEEP_ALL }, &reads), owned(&[("CAATCAG", 3)]));
    assert_eq!(unitigs(5, 2, Rule { simplitigs: true, ..KEEP_ALL }, &reads).len(), 2);
}

#[test]
fn a_kmer_that_is_its_own_reverse_complement_joins_nothing_and_counts_once() {
    assert_eq!(unitigs(4, 2, KEEP_ALL, &[("CAACGT", 3)]), owned(&[("ACGT", 3), ("CAACG", 6)]));
}

#[test]
fn counts_saturate() {
    let most = u64::from(u32::MAX);
    assert_eq!(
        unitigs(5, 2, KEEP_ALL, &[("AACCTG", u32::MAX), ("AACCT", 7)]),
        owned(&[("AACCTG", 2 * most)])
    );
}

#[test]
fn equal_records_merge_across_strands_and_keep_their_counts() {
    let order = order(31, 9);
    let read = random_bases(1, 400);
    let once = scatter(&order, &[(read.clone(), 1)]);
    for copies in [2, 16, 18, 300] {
        let strand =
            |copy: usize| if copy.is_multiple_of(2) { read.clone() } else { reverse_complement(&read) };
        let reads: Vec<_> = (0..copies).map(|copy| (strand(copy), 1)).collect();
        let merged: Vec<_> =
            scatter_partly_anchored(&order, &reads, 0).iter().map(|bucket| merge(31, bucket)).collect();
        let records =
            |buckets: &[Vec<u8>]| buckets.iter().map(|bucket| count_records(31, bucket)).sum::<usize>();
        assert!(records(&merged) < records(&once) * 3 / 2);
        let glued = glue_all(31, compact(&order, KEEP_ALL, &merged, 0).0);
        assert_eq!(
            glued.iter().map(|unitig| &unitig.text.counts[..]).collect::<Vec<_>>(),
            [[copies as u32; 370]]
        );
    }
}

fn merge(k: usize, records: &[u8]) -> Vec<u8> {
    let mut merger = merger(Framing::new(k, false), 1 << 20);
    let mut merged = Vec::new();
    merger.start(records.len() as u64);
    assert_eq!(merger.add(records, &mut merged), records.len());
    merger.finish(&mut merged);
    merged
}

fn count_records(k: usize, mut records: &[u8]) -> usize {
    std::iter::from_fn(|| Framing::new(k, false).peek(records).map(|(_, len)| records = &records[len..]))
        .count()
}

#[test]
fn most_records_of_a_genome_are_lone_and_none_that_overlaps_another() {
    let order = order(31, 9);
    let genome = random_bases(2, 20_000);
    let lone_share = |reads: &[(String, u32)]| {
        let bucket = scatter(&order, reads).concat();
        let mut merger = merge::Merger::<3>::new(31, 1 << 20);
        merger.start(bucket.len() as u64);
        merger.fill(&bucket);
        let mut sieve = sieve::Sieve::default();
        sieve.sift(&order, merger.records(), 1);
        sieve.lone.len() as f64 / merger.records().len() as f64
    };
    assert!(lone_share(&[(genome.clone(), 1)]) > 0.9);
    // Each read is one k-mer, so no two give equal super-k-mers, and every (k−1)-mer is in two of the reads.
    let kmers: Vec<_> = (0..2000).map(|start| (genome[start..start + 31].to_owned(), 1)).collect();
    assert!(lone_share(&kmers) < 0.01);
}

#[test]
fn the_sieve_drops_most_junctions_of_errors() {
    let order = order(31, 11);
    let genome = random_bases(3, 3000);
    let noisy = |copy: usize| {
        let mut read = genome.clone();
        (7 * copy..read.len())
            .step_by(41)
            .for_each(|at| read.replace_range(at..=at, ["A", "C", "G"][copy % 3]));
        (read, 1)
    };
    let bucket = scatter(&order, &(0..6).map(noisy).collect::<Vec<_>>()).concat();
    let mut merger = merge::Merger::<3>::new(31, 1 << 20);
    merger.start(bucket.len() as u64);
    merger.fill(&bucket);
    let [all, left] = [1, 3].map(|min_count| {
        let mut sieve = sieve::Sieve::default();
        sieve.sift(&order, merger.records(), min_count);
        let lone = sieve.lone.iter().map(|&index| &merger.records()[usize::from(index)]);
        lone.chain(&sieve.shared).map(|record| record.header().junctions()).sum::<usize>()
    });
    assert!(left < all * 2 / 3, "{left} of {all}");
}

/// Reads of one short genome that has repeats, inverted repeats and tandem repeats.
fn repetitive_reads() -> impl Strategy<Value = Vec<(String, u32)>> {
    let piece = (0..4u64, 0..300usize, 1..200usize, 0..4u8);
    let reads = prop::collection::vec((prop::collection::vec(piece, 1..5), 1..40u32), 1..8);
    reads.prop_map(|reads| {
        let spell = |&(seed, start, len, kind): &(u64, usize, usize, u8)| {
            let piece = random_bases(seed, 500)[start..start + len].to_owned();
            match kind {
                0 => reverse_complement(&piece),
                1 => format!("{piece}{}", reverse_complement(&piece)),
                2 => piece[..len.div_ceil(9)].repeat(9),
                _ => piece,
            }
        };
        reads.iter().map(|(pieces, count)| (pieces.iter().map(spell).collect(), *count)).collect()
    })
}

proptest! {
    #[test]
    fn every_node_is_in_one_maximal_unitig_with_its_count(
        reads in repetitive_reads(),
        k in prop::sample::select(vec![7, 16, 17, 22, 31, 32, 33, 34, 64, 65, 101]),
        l in 2..=15usize,
        min_count in 1..20u32,
        splits in 0..6usize,
    ) {
        let mut expected = BTreeMap::<String, u32>::new();
        for (read, count) in &reads {
            (k..=read.len()).for_each(|end| *expected.entry(canonical(&read[end - k..end])).or_default() += count);
        }
        let order = order(k, l.min(k - 1));
        let (fragments, histogram) = compact(&order, Rule { min_count, ..KEEP_ALL }, &scatter(&order, &reads), splits);
        let mut rows = BTreeMap::new();
        expected.values().for_each(|&count| *rows.entry(count.min(Histogram::LAST)).or_default() += 1);
        prop_assert_eq!(histogram.rows(), Vec::from_iter(rows));
        expected.retain(|_, count| *count >= min_count);

        let successors = |kmer: &str| -> Vec<String> {
            let next = "ACGT".chars().map(|base| format!("{}{base}", &kmer[1..]));
            next.filter(|next| expected.contains_key(&canonical(next))).collect()
        };
        let joined = |kmer: &str| match &successors(kmer)[..] {
            [next] if successors(&reverse_complement(next)).len() == 1
                && canonical(next) != canonical(kmer)
                && [kmer, next].iter().all(|kmer| *kmer != reverse_complement(kmer)) => Some(next.clone()),
            _ => None,
        };
        let mut found = BTreeMap::new();
        for unitig in glue_all(k, fragments) {
            let letters = letters(&unitig);
            let kmers: Vec<&str> = (k..=letters.len()).map(|end| &letters[end - k..end]).collect();
            prop_assert_eq!(unitig.sum, unitig.text.counts.iter().map(|&count| u64::from(count)).sum::<u64>());
            prop_assert!(kmers.windows(2).all(|pair| joined(pair[0]).as_deref() == Some(pair[1])));
            let closes = joined(kmers[kmers.len() - 1]);
            prop_assert!(closes.as_deref().is_none_or(|next| next == kmers[0]));
            prop_assert_eq!(joined(&reverse_complement(kmers[0])).is_some(), closes.is_some());
            for (kmer, &count) in kmers.iter().zip(&unitig.text.counts) {
                prop_assert_eq!(found.insert(canonical(kmer), count), None);
            }
        }
        prop_assert_eq!(found, expected);
    }
}
