//! Making a shard from a batch of pieces, by sorting its suffixes in memory.

use std::io;

use libsais::SuffixArrayConstruction;

use super::column::{self, ColumnWriter};
use super::shard::{Group, plane};
use super::store::{Store, Writer};
use super::{PIECE_KMERS, Plan, Record, Records, Result, Shard, SymbolCounts};
use crate::color::members;
use crate::index::Shape;
use crate::index::format::SAMPLE_EVERY;
use crate::index::machine::{self, prefetch};

/// The most rows that one piece adds to a batch.
pub const PIECE_ROWS: usize = PIECE_KMERS + 255;

/// The most memory for each row of a batch, in bytes: its symbol and suffix, any set and count, and its
/// share of the twelve bytes that a piece takes, which has more than k rows.
pub fn bytes_per_row(shape: Shape) -> f64 {
    5.0 + 4.0 * f64::from(u8::from(shape.colors) + u8::from(shape.counts)) + 12.0 / (shape.k + 1) as f64
}

/// Reads pieces until they have `rows` rows, and makes their shard in stores like `store`.
pub fn sort<T: Store>(plan: &Plan, records: &mut Records, rows: usize, store: &T) -> Result<Shard<T>> {
    let mut memory = machine::zeroed(rows + PIECE_ROWS)?;
    let Shape { locate, colors, counts, .. } = plan.shape;
    // At each place of the text, what the columns of sets and of counts hold for its row.
    let by_place = |is_wanted: bool| machine::zeroed(4 * if is_wanted { rows + PIECE_ROWS } else { 1 });
    let (mut sets, mut kmer_counts) = (by_place(colors)?, by_place(counts)?);
    let sets: &mut [u32] = bytemuck::cast_slice_mut(&mut sets);
    let kmer_counts: &mut [u32] = bytemuck::cast_slice_mut(&mut kmer_counts);
    let mut len = 0;
    let mut text = Writer::new(store.blank());
    let mut record = Record::default();
    let mut symbol_counts = SymbolCounts::default();
    // Reserved whole, since growing would hold two copies; pages that stay unused cost nothing.
    let most = rows / (plan.shape.k + 1) + 1;
    let mut starts = Vec::<u32>::with_capacity(most);
    let mut origins = Vec::<u64>::with_capacity(most);
    while len < rows && records.read(&mut record)? {
        let (runs, own_counts) = record.values(plan.shape);
        if colors {
            mark_sets(runs, &mut sets[len..]);
        }
        if counts {
            kmer_counts[len..][..own_counts.len()].copy_from_slice(own_counts);
        }
        record.drop_values();
        text.put(record.words())?;
        let (sequence, offset) = record.origin();
        starts.push(len as u32);
        origins.push(sequence << plan.totals.offset_bits() | offset);
        for (symbol, base) in memory[len..].iter_mut().zip(record.codes()) {
            *symbol = base + 1;
        }
        len += record.bases() + 1;
    }
    let symbols = &mut memory[..len];
    let mut suffixes = machine::zeroed(4 * len)?;
    let suffixes: &mut [i32] = bytemuck::cast_slice_mut(&mut suffixes);
    let sorter = SuffixArrayConstruction::for_text(&*symbols).in_borrowed_buffer(&mut *suffixes);
    sorter.single_threaded().generalized_suffix_array().run().map_err(io::Error::other)?;

    let ends = starts.iter().skip(1).map(|&start| start as usize).chain([len]);
    for (&start, end) in starts.iter().zip(ends) {
        let piece = start as usize..end;
        describe(plan, &mut symbols[piece.clone()], if colors { &sets[piece] } else { &[] });
    }
    let mut groups = Writer::new(store.blank());
    let mut columns = ColumnWriter::all(store);
    for (number, chunk) in suffixes.chunks(64).enumerate() {
        let mut bytes = [0; 64];
        for (row, (byte, &suffix)) in bytes.iter_mut().zip(chunk).enumerate() {
            let ahead = suffixes.get(64 * (number + 1) + row).map_or(0, |&ahead| ahead as usize);
            prefetch(symbols, ahead);
            if counts {
                prefetch(kmer_counts, ahead);
            }
            *byte = symbols[suffix as usize];
        }
        let group = transpose(&bytes);
        symbol_counts = symbol_counts.plus(count(&group, chunk.len()));
        groups.put(&group)?;
        let places = |plane: usize| members(0, group[plane]).map(|row| chunk[row] as u32);
        for place in places(plane::MARKS) {
            if locate {
                let piece = starts.partition_point(|&start| start <= place) - 1;
                let offset = u64::from(place - starts[piece]);
                let is_stored = offset.is_multiple_of(SAMPLE_EVERY as u64);
                columns[column::LOCATIONS].put(if is_stored { origins[piece] + offset + 1 } else { 0 })?;
            }
            if colors {
                columns[column::SETS].put(sets[place as usize].into())?;
            }
        }
        if counts {
            places(plane::STARTS)
                .try_for_each(|place| columns[column::COUNTS].put(kmer_counts[place as usize].into()))?;
        }
    }
    let columns = ColumnWriter::finish_all(columns)?;
    Ok(Shard { symbol_counts, text: text.finish()?, rows: groups.finish()?, columns })
}

/// Puts 1 more than its set at the first k-mer of each run, and at every so many after it.
fn mark_sets(runs: &[[u32; 2]], mut sets: &mut [u32]) {
    for &[set, kmers] in runs {
        let (run, later) = sets.split_at_mut(kmers as usize);
        run.iter_mut().step_by(SAMPLE_EVERY).for_each(|mark| *mark = set + 1);
        sets = later;
    }
}

/// Replaces each symbol of a piece and its sentinel with the bits that the suffix there has in a group.
fn describe(plan: &Plan, piece: &mut [u8], sets: &[u32]) {
    const SENTINEL: u8 = 1 << 2;
    let planes = |base: u8| base >> 1 | (base & 1) << 1;
    piece.rotate_right(1);
    piece[1..].iter_mut().for_each(|symbol| *symbol = planes(*symbol - 1));
    piece[0] = SENTINEL;
    let kmers = piece.len() - plan.shape.k;
    piece[..kmers].iter_mut().for_each(|bits| *bits |= 1 << plane::STARTS);
    if plan.shape.locate {
        piece[..kmers].iter_mut().step_by(SAMPLE_EVERY).for_each(|bits| *bits |= 1 << plane::MARKS);
    }
    piece.iter_mut().zip(sets).for_each(|(bits, &set)| *bits |= u8::from(set > 0) << plane::MARKS);
}

/// Gathers bit `i` of every byte into word `i`.
fn transpose(bytes: &[u8; 64]) -> Group {
    let mut group = Group::default();
    for (index, eight) in bytes.as_chunks().0.iter().enumerate() {
        for (bit, word) in group.iter_mut().enumerate() {
            // The product has the low bit of each byte in its top byte.
            let spread = u64::from_le_bytes(*eight) >> bit & 0x0101_0101_0101_0101;
            *word |= spread.wrapping_mul(0x0102_0408_1020_4080) >> 56 << (8 * index);
        }
    }
    group
}

fn count(&[high, low, sentinels, ..]: &Group, rows: usize) -> SymbolCounts {
    let ones = |word: u64| u64::from(word.count_ones());
    let bases = u64::MAX >> (64 - rows) & !sentinels;
    let bases = [!high & !low, !high & low, high & !low, high & low].map(|rows| ones(rows & bases));
    SymbolCounts { bases, pieces: ones(sentinels) }
}
