//! Tests of the FM-index against a naive suffix sort and a hash map of k-mers.

use std::collections::{HashMap, HashSet};
use std::io;

use proptest::prelude::*;

use super::bits::{self, Bits};
use super::block::Line;
use super::build::{self, BinAddress, Cutter, PIECE_KMERS, Plan, Scanner, ShardWriter, Sorter, SymbolCounts};
use super::bwt::{Bwt, Directory, MANY, Stepper};
use super::*;
use crate::packed::LETTERS;

pub(super) fn opposite(codes: &[u8]) -> Vec<u8> {
    codes.iter().rev().map(|base| base ^ 3).collect()
}

pub(super) fn random(mut state: u64, len: usize) -> Vec<u8> {
    let next = || {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (state >> 62) as u8
    };
    std::iter::repeat_with(next).take(len).collect()
}

pub(super) fn shape(k: usize, block: u64) -> Shape {
    Shape { k, block: Block::of_bytes(block).unwrap(), ids: true, locate: true, colors: false, counts: false }
}

impl build::Source for Vec<u8> {
    fn size(&self) -> u64 {
        self.len() as u64
    }

    fn read(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        buffer.copy_from_slice(&self[offset as usize..][..buffer.len()]);
        Ok(())
    }
}

impl build::Store for Vec<u8> {
    fn blank(&self) -> Self {
        Self::new()
    }

    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.extend_from_slice(bytes);
        Ok(())
    }
}

/// How the work of a build is divided.
#[derive(Clone, Copy, Debug)]
struct Division {
    workers: usize,
    /// There are 4 to this power rounds.
    round_bases: usize,
    /// The bytes in which a bin is sorted.
    memory: usize,
}

const UNDIVIDED: Division = Division { workers: 1, round_bases: 0, memory: 1 << 30 };

fn divisions() -> impl Strategy<Value = Division> {
    (1..6usize, 0..3usize, prop_oneof![Just(200), Just(20_000), Just(1 << 30)])
        .prop_map(|(workers, round_bases, memory)| Division { workers, round_bases, memory })
}

/// The count that [`index_bytes`] gives the k-mer at `offset` in the sequence number `sequence`.
fn count_at(sequence: u64, offset: usize) -> u32 {
    (crate::kmer::mix(sequence << 32 | offset as u64) as u32 >> (offset % 32)).max(1)
}

/// Builds an index file in memory, with the steps that the workers of a run take.
fn index_bytes(sequences: &[Vec<u8>], shape: Shape, division: Division) -> build::Result<Vec<u8>> {
    let mut cutter = Cutter::new(shape, Vec::new());
    // The order in which the sequences are cut must not matter.
    for (number, sequence) in sequences.iter().enumerate().rev() {
        for start in (0..=sequence.len() - shape.k).step_by(PIECE_KMERS) {
            let mut piece = crate::fragment::Text::default();
            sequence[start..].iter().take(PIECE_KMERS + shape.k - 1).for_each(|&base| piece.bases.push(base));
            let offsets = start..=start + piece.bases.len() - shape.k;
            piece.counts.extend(offsets.map(|offset| count_at(number as u64, offset)));
            cutter.add(number as u64, &piece)?;
        }
    }
    let text = cutter.finish()?;
    let mut plan = Plan::new(shape, text.totals, true)?;
    plan.round_bases = division.round_bases;
    let binning = plan.binning(division.workers, division.memory);
    let mut sorter = Sorter::new(division.memory);
    let mut shard = ShardWriter::new(&plan, &Vec::new());
    for round in 0..plan.rounds() {
        let mut bins = vec![vec![[Vec::<u8>::new(), Vec::new()]; binning.stripes]; division.workers];
        // The undivided build, which the others are compared with, narrows no row.
        let narrowing = build::Narrowing::new(&plan, round).filter(|_| division.workers > 1);
        let mut scanner = Scanner::new(&plan, &text.records, round);
        while let batch @ [_, ..] = scanner.next_batch()? {
            for row in batch.chunks(plan.row_words()) {
                let BinAddress { worker, stripe } = binning.bin_of(row[0], row[row.len() - 1]);
                match narrowing.and_then(|narrowing| narrowing.narrow(row[0], row[1])) {
                    Some(narrow) => bins[worker][stripe][1].extend(narrow.to_le_bytes()),
                    None => bins[worker][stripe][0].extend_from_slice(bytemuck::cast_slice(row)),
                }
            }
        }
        for BinAddress { worker, stripe } in binning.bins() {
            let [wide, narrow] = &bins[worker][stripe];
            match narrowing {
                Some(narrowing) => {
                    sorter.sort(&build::MixedRows { narrowing, wide, narrow }, &Vec::new(), &mut shard)?
                }
                None => sorter.sort(wide, &Vec::new(), &mut shard)?,
            }
            shard.end_shard()?;
        }
    }
    let mut bytes = Vec::new();
    let ranges = [build::RowRange::new(0..text.totals.symbol_counts.rows(), shard.finish()?)];
    let cuts = build::cuts_section(text.continued);
    build::write(&plan, &ranges, &cuts, &Vec::new(), &mut build::Alone(&mut bytes))?;
    Ok(bytes)
}

pub(super) fn index(sequences: &[Vec<u8>], shape: Shape) -> FmIndex {
    FmIndex::from_bytes(&index_bytes(sequences, shape, UNDIVIDED).unwrap()).unwrap()
}

/// Splits reads into sequences that hold each of their k-mers once.
pub(super) fn distinct(reads: &[Vec<u8>], k: usize) -> Vec<Vec<u8>> {
    let mut seen = HashSet::new();
    let mut sequences = Vec::<Vec<u8>>::new();
    for read in reads {
        let mut open = false;
        for kmer in read.windows(k) {
            let is_new = seen.insert(opposite(kmer).min(kmer.to_vec()));
            match sequences.last_mut() {
                Some(last) if is_new && open => last.push(kmer[k - 1]),
                _ if is_new => sequences.push(kmer.to_vec()),
                _ => {}
            }
            open = is_new;
        }
    }
    sequences
}

/// Generates a value of k, and reads with substitution errors from both strands of a random genome.
fn reads() -> impl Strategy<Value = (usize, Vec<Vec<u8>>)> {
    let read = (0..600usize, 0..400usize, any::<bool>(), prop::collection::vec(0..400usize, 0..4));
    let k = prop_oneof![3..12usize, 12..70usize, 70..255usize, Just(255usize)];
    (k, any::<u64>(), prop_oneof![Just(3u8), Just(1)], prop::collection::vec(read, 0..24)).prop_map(
        |(k, seed, letters, reads)| {
            let genome: Vec<u8> = random(seed, 1000).iter().map(|base| base & letters).collect();
            let reads = reads.into_iter().map(|(start, len, flip, errors)| {
                let mut read = genome[start..start + len].to_vec();
                errors.into_iter().filter(|&at| at < len).for_each(|at| read[at] ^= 2);
                if flip { opposite(&read) } else { read }
            });
            (k, reads.collect())
        },
    )
}

/// Checks every kind of query on the k-mers of `reads` against a hash map of the k-mers in `sequences`.
fn check_queries(index: &FmIndex, sequences: &[Vec<u8>], reads: &[Vec<u8>]) {
    let k = index.shape().k;
    let mut truth = HashMap::new();
    for (number, sequence) in sequences.iter().enumerate() {
        for (offset, kmer) in sequence.windows(k).enumerate() {
            let location = Location { sequence: number as u64, offset: offset as u64 };
            truth.insert(opposite(kmer), (location, true));
            truth.insert(kmer.to_vec(), (location, false));
        }
    }
    let mut batch = Batch::new(k);
    let mut searcher = Searcher::default();
    let mut ids = Vec::new();
    for read in reads {
        batch.push_letters(0, 0, &read.iter().map(|&base| LETTERS[usize::from(base)]).collect::<Vec<_>>());
    }
    let answers = index.find_all(&mut batch, &mut searcher);
    index.ids(answers, &mut ids);
    let kmers: Vec<_> = reads.iter().flat_map(|read| read.windows(k)).collect();
    assert_eq!(batch.windows(), kmers.len());
    assert_eq!(
        answers.count(0..kmers.len()),
        kmers.iter().filter(|&&kmer| truth.contains_key(kmer)).count() as u64
    );
    let mut known = None;
    for (number, &kmer) in kmers.iter().enumerate() {
        let hit = answers.hit(number);
        known = hit.map(|hit| (hit.row(), index.locate_near(hit.row(), known).unwrap()));
        assert_eq!(hit.zip(known).map(|(hit, (_, at))| (at, hit.is_reverse())), truth.get(kmer).copied());
        if number % 7 == 0 {
            assert_eq!(index.find(kmer), hit);
            assert_eq!(hit.and_then(|hit| index.id(hit.row())), ids[number]);
            let stored = hit.map(|hit| if hit.is_reverse() { opposite(kmer) } else { kmer.to_vec() });
            assert_eq!(ids[number].and_then(|id| index.kmer(id)), stored);
            assert_eq!(index.edges(kmer), naive_edges(kmer, |kmer| truth.contains_key(kmer)));
        }
    }
    // Looking up each k-mer as a query of its own must give the same hits.
    let mut lone = Batch::new(k);
    kmers.iter().for_each(|kmer| lone.push_codes(0, 0, kmer));
    let hits = |answers: &Answers| (0..kmers.len()).map(|slot| answers.hit(slot)).collect::<Vec<_>>();
    assert_eq!(hits(answers), hits(index.find_all(&mut lone, &mut Searcher::default())));

    let mut stored = sequences.iter().flat_map(|sequence| sequence.windows(k));
    let mut ids = Vec::new();
    index.for_each_edges(|rows, edges| {
        for (&row, &edges) in rows.iter().zip(edges) {
            assert_eq!(edges, naive_edges(stored.next().unwrap(), |kmer| truth.contains_key(kmer)));
            ids.push(index.id(row).unwrap());
        }
    });
    ids.sort_unstable();
    assert!(stored.next().is_none() && ids.into_iter().eq(0..index.kmers()));
    assert_eq!(index.kmer(index.kmers()), None);
}

/// Checks that [`Stepper`] agrees with single rank queries from each of `rows`, for every base.
fn check_steps(bwt: Bwt, rows: &[u64]) {
    let mut stepper = Stepper::new(bwt);
    // The chunks have an odd length, so that the last SIMD vector is not full.
    for (rows, turn) in rows.chunks(MANY - 3).flat_map(|rows| (0..4).map(move |turn| (rows, turn))) {
        let bases = std::array::from_fn(|index| ((index + turn) % 4) as u8);
        let starts: [u64; MANY] = std::array::from_fn(|index| rows[index % rows.len()]);
        let ends = std::array::from_fn(|index| (starts[index] + (index * index / 64) as u64).min(bwt.rows()));
        let mut low = starts;
        let mut high = ends;
        let mut next = starts;
        let mut here = [false; MANY];
        stepper.extend(&bases, &mut low, &mut high, rows.len());
        stepper.step(&bases, &mut next, &mut here, rows.len());
        for (index, &base) in bases[..rows.len()].iter().enumerate() {
            assert!((low[index]..high[index]).eq(bwt.rank(base, starts[index])..bwt.rank(base, ends[index])));
            assert_eq!(here[index].then_some(next[index]), bwt.step(base, starts[index]));
        }
    }
}

fn naive_edges(kmer: &[u8], has: impl Fn(&[u8]) -> bool) -> u8 {
    let edge = |base: u8| {
        let after = [&kmer[1..], &[base]].concat();
        let before = [&[base], &kmer[..kmer.len() - 1]].concat();
        (u8::from(has(&after)) | u8::from(has(&before)) << 4) << base
    };
    (0..4).map(edge).sum()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 48,
        rng_seed: prop::test_runner::RngSeed::Fixed(5),
        ..ProptestConfig::default()
    })]

    #[test]
    fn the_bwt_is_that_of_a_naive_sort((k, reads) in reads(), division in divisions(), block in 6..10u32) {
        let sequences = distinct(&reads, k);
        let shape = shape(k, 1 << block);
        let bytes = index_bytes(&sequences, shape, division).unwrap();
        prop_assert!(bytes == index_bytes(&sequences, shape, UNDIVIDED).unwrap());
        let mut suffixes = Vec::new();
        for (number, sequence) in sequences.iter().enumerate() {
            suffixes.extend((0..=sequence.len()).map(|at| (&sequence[at..], number, sequence[..at].last())));
        }
        suffixes.sort();
        let index = FmIndex::from_bytes(&bytes).unwrap();
        prop_assert_eq!(index.bwt().rows(), suffixes.len() as u64);
        for (row, (_, _, before)) in suffixes.into_iter().enumerate() {
            prop_assert_eq!(index.back(row as u64).map(|(base, _)| base), before.copied());
        }
        check_steps(index.bwt(), &Vec::from_iter(0..index.bwt().rows()));
        prop_assert_eq!(index.pieces(false).map(|piece| piece.codes).collect::<Vec<_>>(), sequences);
    }

    #[test]
    fn queries_agree_with_a_hash_map((k, reads) in reads(), block in 6..10u32) {
        let sequences = distinct(&reads[..reads.len() / 2], k);
        check_queries(&index(&sequences, shape(k, 1 << block)), &sequences, &reads);
    }

    #[test]
    fn a_batch_is_answered_without_keeping_rows((k, reads) in reads()) {
        let sequences = distinct(&reads[..reads.len() / 2], k);
        let index = index(&sequences, Shape { ids: false, locate: false, ..shape(k, 64) });
        let stored: HashSet<&[u8]> = sequences.iter().flat_map(|sequence| sequence.windows(k)).collect();
        let is_reverse = |kmer: &[u8]| match stored.contains(kmer) {
            true => Some(false),
            false => stored.contains(&opposite(kmer)[..]).then_some(true),
        };
        let mut batch = Batch::new(k);
        let mut searcher = Searcher::default();
        let kmers: Vec<_> = reads.iter().flat_map(|read| read.windows(k)).collect();
        reads.iter().for_each(|read| batch.push_codes(0, 0, read));
        kmers.iter().for_each(|kmer| batch.push_codes(0, 0, kmer));
        let answers = index.find_all(&mut batch, &mut searcher);
        for (slot, kmer) in kmers.iter().chain(&kmers).enumerate() {
            prop_assert_eq!((answers.is_reverse(slot), answers.hit(slot)), (is_reverse(kmer), None));
        }
    }

    #[test]
    fn a_repeated_kmer_is_refused((k, reads) in reads(), pick: prop::sample::Index, flip: bool, counts: bool, division in divisions()) {
        let mut sequences = distinct(&reads, k);
        prop_assume!(!sequences.is_empty());
        let kmer = pick.get(&sequences)[..k].to_vec();
        sequences.push(if flip { opposite(&kmer) } else { kmer });
        let outcome = index_bytes(&sequences, Shape { counts, ..shape(k, 64) }, division);
        prop_assert!(matches!(outcome, Err(build::Error::Repeated(_))));
    }
}

#[test]
fn long_sequences_are_cut_and_answer_across_the_cuts() {
    let lengths = [PIECE_KMERS + 20, PIECE_KMERS + 21, 21, 2 * PIECE_KMERS + 500];
    let sequences: Vec<_> = lengths.iter().map(|&len| random(len as u64, len)).collect();
    let bytes = index_bytes(&sequences, shape(21, 64), Division { workers: 3, round_bases: 2, memory: 9000 })
        .unwrap();
    assert!(bytes == index_bytes(&sequences, shape(21, 64), UNDIVIDED).unwrap());
    let index = FmIndex::from_bytes(&bytes).unwrap();
    let continues: Vec<_> = index.pieces(false).map(|piece| piece.continues).collect();
    assert_eq!(continues, [false, false, true, false, false, true, true]);
    assert_eq!(index.bases(), lengths.iter().sum::<usize>() as u64);
    check_queries(&index, &sequences, &[opposite(&sequences[1]), sequences[3].clone()]);
}

/// Sequences that are nearly all A put nearly all rows in one bin, which must be split again and again.
#[test]
fn a_bin_with_nearly_all_rows_is_sorted_in_little_memory() {
    let rare = random(3, 6000 * 3);
    let read: Vec<u8> = rare.chunks(3).map(|draw| if draw == [0; 3] { 1 } else { 0 }).collect();
    for k in [64, 255] {
        let sequences = distinct(std::slice::from_ref(&read), k);
        let shape = Shape { counts: true, ..shape(k, 64) };
        let bytes =
            index_bytes(&sequences, shape, Division { workers: 2, round_bases: 2, memory: 4000 }).unwrap();
        assert!(bytes == index_bytes(&sequences, shape, UNDIVIDED).unwrap());
        check_queries(&FmIndex::from_bytes(&bytes).unwrap(), &sequences, &[read[..1000].to_vec()]);
    }
}

#[test]
fn a_bin_of_equal_rows_that_exceeds_the_memory_is_refused() {
    let shape = Shape { locate: false, ..shape(31, 64) };
    let outcome = index_bytes(&[vec![0; 5000]], shape, Division { memory: 200, ..UNDIVIDED });
    assert!(matches!(outcome, Err(build::Error::Repeated(kmer)) if kmer == "A".repeat(31)));
}

#[test]
fn every_cut_and_every_changed_byte_is_refused() {
    let bytes = index_bytes(&distinct(&[random(1, 300)], 5), shape(5, 64), UNDIVIDED).unwrap();
    for at in 0..bytes.len() {
        assert!(FmIndex::from_bytes(&bytes[..at]).is_err());
        let mut changed = bytes.clone();
        changed[at] ^= 1 << (at % 8);
        assert!(FmIndex::from_bytes(&changed).is_err());
    }
}

#[test]
fn damage_under_a_right_checksum_causes_no_panic() {
    let read = random(2, 400);
    let bytes = index_bytes(&distinct(std::slice::from_ref(&read), 5), shape(5, 64), UNDIVIDED).unwrap();
    let body = bytes.len() - 8;
    let mut accepted = 0;
    for (at, rotation) in (0..body).flat_map(|at| [(at, 1), (at, 4)]) {
        let mut changed = bytes.clone();
        // Rotating a byte keeps its number of set bits, so the checks of the rank counts do not see the damage.
        changed[at] = if rotation == 1 { changed[at].rotate_left(1) } else { changed[at] ^ 1 << rotation };
        let checksum = crc32fast::hash(&changed[..body]);
        changed[body..][..4].copy_from_slice(&checksum.to_le_bytes());
        let Ok(index) = FmIndex::from_bytes(&changed) else { continue };
        accepted += usize::from(changed != bytes);
        index.for_each_edges(|rows, _| {
            for &row in rows {
                drop((index.locate(row), index.id(row).map(|id| index.kmer(id))));
            }
        });
        let mut batch = Batch::new(index.shape().k);
        batch.push_codes(0, 0, &read);
        index.find_all(&mut batch, &mut Searcher::default());
    }
    assert!(accepted > 0);
}

/// Tests a BWT of over 2³² rows that repeats ACGT, but has a `$` in place of the C at row 1 of every 2²⁰ rows.
#[test]
fn ranks_and_ids_hold_past_row_2_to_the_32() {
    const PERIOD: u64 = 1 << 20;
    let rows = (1 << 32) + 8 * PERIOD;
    let quarter = rows / 4;
    let pieces = rows / PERIOD;
    let symbol_counts = SymbolCounts { bases: [quarter, quarter - pieces, quarter, quarter], pieces };
    let mut memory = crate::cpu::zeroed((Block::LINE.count(rows) * 64) as usize).unwrap();
    let (mut lines, mut sentinels, mut row) =
        (bytemuck::cast_slice_mut::<_, Line>(&mut memory).iter_mut(), Vec::new(), 0);
    let next = || {
        row += 32;
        let sentinel = if (row - 32) % PERIOD == 0 { 2 } else { 0 };
        Ok::<_, ()>(if row > rows { [0; 3] } else { [0xcccc_cccc, 0xaaaa_aaaa, sentinel] })
    };
    let emit = |words: &[u64], offsets: &[u8]| {
        sentinels.extend_from_slice(offsets);
        lines.next().map(|line| line.copy_from_slice(words)).ok_or(())
    };
    block::encode(Block::LINE, Block::LINE.count(rows), symbol_counts.first_rows(), next, emit).unwrap();
    let directory =
        Directory::scan(bytemuck::cast_slice(&memory), &sentinels, Block::LINE, symbol_counts).unwrap();
    let bwt = directory.over(bytemuck::cast_slice(&memory), &sentinels);
    let probes =
        || [1 << 32, (1 << 32) + 3 * PERIOD, rows - 500].into_iter().flat_map(|row| row - 500..row + 500);
    for row in probes() {
        let sentinels = (row + PERIOD - 2) / PERIOD;
        let first = [pieces, pieces + quarter, 2 * quarter, 3 * quarter];
        let rank =
            |base: u64| first[base as usize] + (row + 3 - base) / 4 - if base == 1 { sentinels } else { 0 };
        assert_eq!([0, 1, 2, 3].map(|base| bwt.rank(base, row)), [0, 1, 2, 3].map(rank));
        let back = (row % PERIOD != 1).then(|| ((row % 4) as u8, rank(row % 4)));
        assert_eq!(bwt.back(row), back);
        assert!(back.is_none_or(|(base, previous)| bwt.forward(previous) == Some((base, row))));
    }
    check_steps(bwt, &Vec::from_iter(probes()));

    // Every row starts a k-mer but row 1 of every 2²⁰, so the ids pass 2³² too.
    let lines = &mut bytemuck::cast_slice_mut::<_, Line>(&mut memory)[..bits::line_count(rows) as usize];
    let mut slots = lines.iter_mut();
    let mut row = 0;
    let next = || {
        row += 64;
        Ok(if row > rows { 0 } else { !(u64::from((row - 64) % PERIOD == 0) << 1) })
    };
    bits::encode(rows, 0, next, |line| slots.next().map(|slot| *slot = *line).ok_or(())).unwrap();
    let starts = Bits(lines);
    assert!(starts.is_consistent(rows, rows - pieces) && starts.rank(rows - 1) > Some(1 << 32));
    for row in probes() {
        let id = (row % PERIOD != 1).then(|| row - (row + PERIOD - 2) / PERIOD);
        assert_eq!(starts.rank(row), id);
        assert!(id.is_none_or(|id| starts.select(id) == Some(row)));
    }
}
