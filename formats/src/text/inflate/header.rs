//! Reads the header of a deflate block, with its Huffman codes (RFC 1951, sections 3.2.3 to 3.2.7).

use super::bits::Bits;
use super::symbol::{DISTANCES, END_OF_BLOCK, LENGTHS};
use super::{Inflater, State, Stop};

/// The order in which a header gives the codeword lengths of the code for codeword lengths.
const LENGTH_ORDER: [usize; 19] = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15];

/// For that code's symbols from 16 on, the least number of lengths that each stands for, and its number of extra bits.
const REPEATS: [(u16, u8); 3] = [(3, 2), (3, 3), (11, 7)];

const FEWEST_SYMBOLS: usize = END_OF_BLOCK as usize + 1;

const BAD_CODE: Stop = Stop::Damaged("a block's Huffman code is invalid");

impl Inflater {
    /// Reads the next block's header. `input` does not move unless all of it is there.
    pub(super) fn start_block(&mut self, input: &mut Bits<'_>) -> Result<(), Stop> {
        let mut bits = *input;
        let is_last = bits.take(1)? == 1;
        self.state = match bits.take(2)? {
            0 => {
                bits.at = bits.at.next_multiple_of(8);
                let len = bits.take(16)?;
                if bits.take(16)? != len ^ 0xffff {
                    return Err(Stop::Damaged("a block's two lengths differ"));
                }
                State::Stored(len)
            }
            1 => {
                let symbols: [u8; 288] = std::array::from_fn(|symbol| match symbol {
                    144..256 => 9,
                    256..280 => 7,
                    _ => 8,
                });
                self.set_codes(&symbols, &[5; 32])?
            }
            2 => self.read_codes(&mut bits)?,
            _ => return Err(Stop::Damaged("a block is of no known type")),
        };
        self.is_last_block = is_last;
        *input = bits;
        Ok(())
    }

    fn read_codes(&mut self, bits: &mut Bits<'_>) -> Result<State, Stop> {
        let symbols = FEWEST_SYMBOLS + bits.take(5)?;
        let distances = 1 + bits.take(5)?;
        let mut own_lengths = [0; LENGTH_ORDER.len()];
        for &symbol in &LENGTH_ORDER[..4 + bits.take(4)?] {
            own_lengths[symbol] = bits.take(3)? as u8;
        }
        // The code of the distances is not needed yet, so it lends its memory.
        let code = &mut self.distances;
        if symbols > FEWEST_SYMBOLS + LENGTHS.len() || distances > DISTANCES.len() || !code.set(&own_lengths)
        {
            return Err(BAD_CODE);
        }
        let mut lengths = Vec::with_capacity(symbols + distances);
        while lengths.len() < symbols + distances {
            let (length, times) = match bits.symbol(code)? {
                length @ ..16 => (length as u8, 1),
                16 => (*lengths.last().ok_or(BAD_CODE)?, bits.number(&REPEATS, 0)?),
                symbol => (0, bits.number(&REPEATS, symbol - 16)?),
            };
            lengths.resize(lengths.len() + times, length);
        }
        if lengths.len() > symbols + distances || lengths[usize::from(END_OF_BLOCK)] == 0 {
            return Err(BAD_CODE);
        }
        self.set_codes(&lengths[..symbols], &lengths[symbols..])
    }

    fn set_codes(&mut self, symbols: &[u8], distances: &[u8]) -> Result<State, Stop> {
        if !(self.symbols.set(symbols) && self.distances.set(distances)) {
            return Err(BAD_CODE);
        }
        self.steps.set(&self.symbols, &self.distances);
        Ok(State::Symbols)
    }
}
