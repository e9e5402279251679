//! Records must come back from blocks as they went in, at every k and minimizer length.

use std::convert::Infallible;

use super::*;
use crate::batch::{Batch, Run};
use crate::kmer::mix;
use crate::minimizer::{LONGEST_MINIMIZER, Order, Ordering};
use crate::superkmer::{Cutter, Framing, Header};

fn order(k: usize, l: usize) -> Order {
    Order::new(Partitioning { k, l, ordering: Ordering::Random, partitions: 1 }, &[], std::iter::empty())
}

/// The records of `reads` reads of a small genome that has a tandem repeat. Some have counts, and some are forced.
fn records(order: &Order, reads: u64) -> Vec<u8> {
    let mut batch = Batch::default();
    for read in 0..reads {
        let len = (order.layout().k as u64 + mix(read) % 120) as u32;
        let count = [1, 1, 1, 1, 1, 8, 9, 16, 17, u32::MAX][read as usize % 10];
        batch.runs.push(Run { start: batch.bases.len() as u32, len, count, forced: read % 23 == 22 });
        for at in (mix(!read) % 3000..).take(len as usize) {
            batch.bases.push(mix(if at < 200 { at % 3 } else { at }) as u8 & 3);
        }
    }
    let mut partitions = vec![Vec::new()];
    Cutter::new(true).cut(order, &batch, &mut partitions);
    partitions.remove(0)
}

/// The records in `bytes`, sorted, and with the junk after their last base cleared.
fn sorted(k: usize, mut bytes: &[u8]) -> Vec<Vec<u8>> {
    let mut records = Vec::new();
    while let Some((_, len)) = Framing::new(k, false).peek(bytes) {
        let mut record = bytes.split_off(..len).unwrap().to_vec();
        let last_base = Header::of(u32::from_le_bytes(record[..4].try_into().unwrap()).into()).bases(k) - 1;
        record[HEADER + last_base / 4] &= u8::MAX >> (6 - last_base % 4 * 2);
        records.push(record);
    }
    assert!(bytes.is_empty());
    records.sort();
    records
}

fn blocks(order: &Order, records: &[u8], shortens: bool) -> Vec<u8> {
    let mut blocks = Vec::new();
    BlockWriter::new(Framing::new(order.layout().k, false), order.layout(), shortens)
        .write(records, &mut blocks);
    blocks
}

fn restored(order: &Order, mut blocks: &[u8], free_bits: u32) -> Vec<u8> {
    let mut records = Vec::new();
    let mut reader = BlockReader::default();
    while let Some(block) = Block::take(&mut blocks) {
        records.extend(block.plain);
        let Ok(()) = reader.read(order, &block, free_bits, |hash, run| {
            for record in sorted(order.layout().k, run) {
                let tag = Header::of(u16::from_le_bytes([record[0], record[1]]).into()).tag;
                assert_eq!(u32::from(tag) >> free_bits, hash >> free_bits);
            }
            records.extend(run);
            Ok::<_, Infallible>(())
        });
    }
    assert!(blocks.is_empty());
    records
}

#[test]
fn records_come_back_at_every_k_and_minimizer_length() {
    for (k, l) in (3..=41).flat_map(|k| (2..=LONGEST_MINIMIZER.min(k - 1)).map(move |l| (k, l))) {
        let order = order(k, l);
        for reads in [0, 1, 60] {
            let records = records(&order, reads);
            let blocks = blocks(&order, &records, can_shorten(order.layout()));
            let restored = restored(&order, &blocks, (k + l) as u32 % (TAG_BITS + 1));
            assert!(sorted(k, &restored) == sorted(k, &records), "k={k} l={l}, {reads} reads");
        }
    }
}

#[test]
fn many_records_fill_several_blocks_and_shrink() {
    let order = order(31, 11);
    let records = records(&order, 10_000);
    let blocks = blocks(&order, &records, true);
    assert!(records.len() > 1 << 19 && blocks.len() < records.len() * 9 / 10, "{}", blocks.len());
    assert!(sorted(31, &restored(&order, &blocks, 6)) == sorted(31, &records));
}

#[test]
fn a_block_that_is_cut_off_is_not_taken() {
    let order = order(31, 11);
    for shortens in [false, true] {
        let blocks = blocks(&order, &records(&order, 5), shortens);
        assert!((0..blocks.len()).all(|len| Block::take(&mut &blocks[..len]).is_none()));
    }
}
