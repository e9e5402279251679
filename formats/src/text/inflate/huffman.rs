//! The Huffman codes of a deflate block (RFC 1951, section 3.2.2).

/// The most bits in a codeword.
pub(super) const LONGEST: usize = 15;

/// The most symbols in an alphabet.
const MOST_SYMBOLS: usize = 288;

/// Codewords of up to this many bits are decoded by one lookup.
const DIRECT_BITS: usize = 10;

/// A symbol and its codeword, whose first bit is the lowest.
#[derive(Clone, Copy, Default)]
pub(super) struct Codeword {
    pub symbol: u16,
    pub bits: u16,
}

/// A canonical Huffman code.
pub(super) struct Code {
    /// The codewords by length, and then by symbol.
    codewords: [Codeword; MOST_SYMBOLS],
    /// For each length, the number of shorter codewords.
    starts: [u16; LONGEST + 2],
    /// For each value of the next bits, the symbol times 16 plus its codeword's length, or 0 if that is longer.
    direct: [u16; 1 << DIRECT_BITS],
}

impl Default for Code {
    fn default() -> Self {
        Self { codewords: [Codeword::default(); _], starts: [0; _], direct: [0; _] }
    }
}

impl Code {
    /// Makes this the code in which the symbols have codewords of these `lengths`, with 0 for an unused symbol. Returns
    /// false if no such code exists, or if it leaves codewords unused. A code of one bit or none may leave some.
    pub fn set(&mut self, lengths: &[u8]) -> bool {
        let mut counts = [0u16; LONGEST + 1];
        lengths.iter().for_each(|&length| counts[usize::from(length)] += 1);
        let mut next_bits = [0u32; LONGEST + 2];
        for length in 1..=LONGEST {
            self.starts[length + 1] = self.starts[length] + counts[length];
            next_bits[length + 1] = 2 * (next_bits[length] + u32::from(counts[length]));
        }
        let is_complete = next_bits[LONGEST + 1] == 2 << LONGEST;
        if !is_complete && (counts[1] > 1 || self.starts[LONGEST + 1] > counts[1]) {
            return false;
        }

        let mut places = self.starts;
        for (symbol, length) in (0..).zip(lengths).filter(|pair| *pair.1 > 0) {
            let length = usize::from(*length);
            let bits = (next_bits[length] as u16).reverse_bits() >> (16 - length);
            self.codewords[usize::from(places[length])] = Codeword { symbol, bits };
            next_bits[length] += 1;
            places[length] += 1;
        }
        // The table for one more bit is two copies of the last, and the codewords of just that length.
        self.direct[0] = 0;
        for length in 1..=DIRECT_BITS {
            self.direct.copy_within(..1 << (length - 1), 1 << (length - 1));
            for word in &self.codewords[self.starts[length].into()..self.starts[length + 1].into()] {
                self.direct[usize::from(word.bits)] = word.symbol << 4 | length as u16;
            }
        }
        true
    }

    /// The codewords of `length` bits, in the order of their symbols.
    #[inline(always)]
    pub fn of_length(&self, length: usize) -> &[Codeword] {
        &self.codewords[self.starts[length].into()..self.starts[length + 1].into()]
    }

    /// The symbol whose codeword starts `bits`, and that codeword's length.
    #[inline(always)]
    pub fn decode(&self, bits: u64) -> Option<(usize, usize)> {
        match usize::from(self.direct[bits as usize % (1 << DIRECT_BITS)]) {
            0 => self.decode_long(bits as u16),
            entry => Some((entry >> 4, entry % 16)),
        }
    }

    /// Codewords of one length are consecutive numbers, if their first bit is read as the highest.
    #[cold]
    fn decode_long(&self, bits: u16) -> Option<(usize, usize)> {
        (DIRECT_BITS + 1..=LONGEST).find_map(|length| {
            let words = self.of_length(length);
            let number = |bits: u16| bits.reverse_bits() >> (16 - length);
            let index = number(bits).checked_sub(number(words.first()?.bits))?;
            Some((words.get(usize::from(index))?.symbol.into(), length))
        })
    }
}
