//! How a message names a unitig.

use std::fmt;

use formats::quoted;

use super::table::take_number;

/// A unitig's name and its place in its file. Messages give both, since records may share a name.
#[derive(Clone, Copy)]
pub struct Label<'a> {
    pub name: &'a [u8],
    /// The unitig's position in its file, from 0. Messages show it counted from 1.
    pub number: u64,
}

impl<'a> Label<'a> {
    pub fn encode(self) -> Vec<u8> {
        [&self.number.to_le_bytes(), self.name].concat()
    }

    pub fn decode(mut bytes: &'a [u8]) -> Self {
        let number = take_number(&mut bytes);
        Self { name: bytes, number }
    }
}

impl fmt::Display for Label<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} (#{})", quoted(self.name), self.number + 1)
    }
}

/// Returns the message for two unitigs, at the positions `numbers` in their file, that have the same `name`.
pub fn shared_name(name: &[u8], mut numbers: [u64; 2]) -> String {
    numbers.sort_unstable();
    format!("two unitigs are named {} (#{} and #{})", quoted(name), numbers[0] + 1, numbers[1] + 1)
}
