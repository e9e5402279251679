//! The table that decodes several symbols of a deflate block in one lookup.
//!
//! DNA compresses to many short matches, with a literal here and there. The usual decoder looks up a match's length and
//! then its distance, and must guess whether a literal or a match comes next. Here one *step* is up to two literals and
//! then a whole match. Either part may be empty, so there is nothing to guess.

use super::huffman::Code;
use super::symbol::{DISTANCES, END_OF_BLOCK, LENGTHS};

/// The number of bits that choose a step. A wider table takes longer to fill than it saves.
pub(super) const STEP_BITS: usize = 11;

/// The most bytes that a step's match copies.
pub(super) const STEP_COPY: usize = 64;

/// A step with no match copies nothing from this far back. Bytes that were written more recently would be slow to load.
const IDLE_DISTANCE: u16 = 1 << 10;

/// Up to two literals, and then a match.
#[derive(Clone, Copy)]
#[repr(C, align(8))]
pub(super) struct Step {
    pub literals: [u8; 2],
    pub literal_count: u8,
    /// The number of bits before the extra bits of the distance.
    pub coded_bits: u8,
    /// The match's distance, less its extra bits.
    pub distance: u16,
    pub length: u8,
    /// The number of all the step's bits.
    pub bits: u8,
}

impl Step {
    const EMPTY: Self = Self {
        literals: [0; 2],
        literal_count: 0,
        coded_bits: 0,
        distance: IDLE_DISTANCE,
        length: 0,
        bits: 0,
    };

    /// Stands for bits that start with no whole step. No match has its distance.
    const NONE: Self = Self { distance: 0, ..Self::EMPTY };

    /// This step after one more literal, whose codeword has `bits` bits.
    #[inline(always)]
    fn after(self, literal: u8, bits: usize) -> Self {
        Self {
            literals: [literal, self.literals[0]],
            literal_count: self.literal_count + 1,
            coded_bits: self.coded_bits + bits as u8,
            bits: self.bits + bits as u8,
            ..self
        }
    }
}

/// The steps of one block.
pub(super) struct Steps {
    /// For each value of the next bits, the longest step that they start with.
    pub table: [Step; 1 << STEP_BITS],
    /// For each number of bits, the steps that are chosen by just so many and have room for another literal.
    open: [Vec<(u16, Step)>; STEP_BITS + 1],
    /// For each number of bits, the match lengths that take just so many together with their extra bits.
    lengths: [Vec<(u16, u8)>; STEP_BITS + 1],
}

impl Default for Steps {
    fn default() -> Self {
        Self { table: [Step::NONE; _], open: Default::default(), lengths: Default::default() }
    }
}

impl Steps {
    /// Fills the table from the code of the `symbols`, which are literals and lengths, and that of the `distances`.
    #[inline(always)]
    pub fn set(&mut self, symbols: &Code, distances: &Code) {
        self.list_lengths(symbols);
        let Self { table, open, lengths } = self;
        open.iter_mut().for_each(Vec::clear);
        open[0].push((0, Step::EMPTY));
        table[0] = Step::NONE;
        // The table for one more bit is two copies of the last, and the steps that are chosen by just so many bits.
        for width in 1..=STEP_BITS {
            table.copy_within(..1 << (width - 1), 1 << (width - 1));
            let (shorter, wider) = open.split_at_mut(width);
            let mut add = |bits: u16, step: Step| {
                table[usize::from(bits) % (1 << STEP_BITS)] = step;
                if step.literal_count < 2 && width < STEP_BITS {
                    wider[0].push((bits, step));
                }
            };
            for first in 1..=width {
                for word in symbols.of_length(first).iter().take_while(|word| word.symbol < END_OF_BLOCK) {
                    for &(bits, step) in &shorter[width - first] {
                        add(word.bits | bits << first, step.after(word.symbol as u8, first));
                    }
                }
                for word in distances.of_length(width - first) {
                    let Some(&(distance, extra_bits)) = DISTANCES.get(usize::from(word.symbol)) else {
                        continue;
                    };
                    let coded_bits = width as u8;
                    let step = Step { coded_bits, distance, bits: coded_bits + extra_bits, ..Step::EMPTY };
                    for &(bits, length) in &lengths[first] {
                        add(bits | word.bits << first, Step { length, ..step });
                    }
                }
            }
        }
    }

    fn list_lengths(&mut self, symbols: &Code) {
        self.lengths.iter_mut().for_each(Vec::clear);
        for width in 1..STEP_BITS {
            for word in symbols.of_length(width).iter().rev().take_while(|word| word.symbol > END_OF_BLOCK) {
                let Some(&(least, extra_bits)) = LENGTHS.get(usize::from(word.symbol - END_OF_BLOCK - 1))
                else {
                    continue;
                };
                let Some(list) = self.lengths.get_mut(width + usize::from(extra_bits)) else { continue };
                let lengths = least..(least + (1 << extra_bits)).min(STEP_COPY as u16 + 1);
                list.extend(lengths.map(|length| (word.bits | (length - least) << width, length as u8)));
            }
        }
    }
}
