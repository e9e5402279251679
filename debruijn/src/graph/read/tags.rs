//! The tags of a FASTA header or a GFA segment.

use super::{Format, Reader, State, Step, field_len};
use crate::input::text::{is_line_end, is_space};
use crate::input::{Cause, quoted};

/// The most counts in one event.
const PIECE_COUNTS: usize = 16 << 10;

/// What a unitig's tags have said so far.
#[derive(Default)]
pub(super) struct Tags {
    pub len: Option<u64>,
    sum: Option<u64>,
    mean: Option<f64>,
    /// The number and the sum of the counts in `ab`.
    pub counted: Option<(u64, u64)>,
    pub counts: Vec<u32>,
    /// The first two fields after the name, if they are bare numbers.
    bare: [Option<u64>; 2],
    fields: usize,
}

impl Tags {
    pub fn clear(&mut self) {
        *self = Self { counts: std::mem::take(&mut self.counts), ..Self::default() };
    }

    pub fn count_sum(&self, len: u64) -> Option<u64> {
        let abyss = self.bare[1].filter(|_| self.bare[0] == Some(len));
        self.sum.or(abyss).or(self.counted.map(|(_, sum)| sum))
    }

    /// The k that the counts imply, where the mean's one decimal leaves no doubt.
    pub fn implied_k(&self, len: u64) -> Option<usize> {
        let kmers = self.counted.map(|(counts, _)| counts).or_else(|| {
            let sum = self.sum? as f64;
            let mean = self.mean?;
            (sum < 8.0 * mean * mean).then(|| (sum / mean).round() as u64)
        })?;
        (len + 1).checked_sub(kmers).filter(|k| (3..=255).contains(k)).map(|k| k as usize)
    }
}

pub(super) fn number(digits: &[u8]) -> Option<u64> {
    let append = |value: u64, digit: &u8| {
        digit.is_ascii_digit().then_some(())?;
        value.checked_mul(10)?.checked_add(u64::from(digit - b'0'))
    };
    digits.iter().try_fold(0, append).filter(|_| !digits.is_empty())
}

/// Whether a sign is `+`.
pub(super) fn sign(sign: &[u8]) -> Option<bool> {
    matches!(sign, b"+" | b"-").then(|| sign == b"+")
}

impl Reader {
    /// Reads one tag, or ends the line.
    pub(super) fn tag(&mut self) -> Result<Option<Step>, Cause> {
        let is_fasta = self.format == Format::Fasta;
        if self.text.skip_until(|byte| is_line_end(byte) || !is_space(byte))?.is_none_or(is_line_end) {
            self.state = if is_fasta { State::Sequence } else { State::Complete };
            return Ok(None);
        }
        self.tags.fields += 1;
        match self.text.peek(5)? {
            [b'a', b'b', b':', b'Z', b':', ..] => {
                self.text.consume(5);
                self.tags.counted.get_or_insert_default();
                self.state = State::Counts;
                return Ok(None);
            }
            [b'L', b':', b'+' | b'-', ..] | [b'0'..=b'9', ..] if is_fasta => {}
            [b'L', b'N', b':', ..] | [b'K', b'C', b':', ..] | [b'k', b'm', b':', ..] => {}
            _ => {
                let ends = |byte| byte == 0 || (is_space(byte) && (is_fasta || byte != b' '));
                return if self.text.skip_until(ends)? == Some(0) { Err(Cause::Zero) } else { Ok(None) };
            }
        }
        let len = field_len(&mut self.text, is_space)?;
        let tag = &self.text.bytes()[..len];
        let malformed = |expected| Cause::Line { line: quoted(tag), expected };
        let integer =
            || tag[3..].strip_prefix(b"i:").and_then(number).ok_or_else(|| malformed("an integer tag"));
        let mut step = None;
        match tag {
            [b'L', b'N', ..] => self.tags.len = Some(integer()?),
            [b'K', ..] => self.tags.sum = Some(integer()?),
            // The mean only helps to suggest a k.
            [b'k', ..] if self.witness.k().is_some() => {}
            [b'k', ..] => {
                self.tags.mean = tag.get(5..).and_then(|mean| str::from_utf8(mean).ok()?.parse().ok())
            }
            [b'L', _, from, b':', to @ .., b':', to_sign @ (b'+' | b'-')] if !to.is_empty() => {
                to.clone_into(&mut self.other_name);
                self.witness.link(*from == b'+', to, *to_sign == b'+');
                step = Some(Step::Link(*from == b'+', *to_sign == b'+'));
            }
            [b'L', ..] => return Err(malformed("a link such as L:+:7:-")),
            _ => {
                if let Some(bare) = self.tags.bare.get_mut(self.tags.fields - 1) {
                    *bare = number(tag);
                }
            }
        }
        self.text.consume(len);
        Ok(step)
    }

    /// Reads the next counts of an `ab` tag, which spaces or commas separate.
    pub(super) fn counts(&mut self) -> Result<Option<Step>, Cause> {
        let Tags { counts, counted, .. } = &mut self.tags;
        let (number_of_counts, sum) = counted.get_or_insert_default();
        counts.clear();
        while counts.len() < PIECE_COUNTS {
            if !self
                .text
                .skip_until(|byte| byte != b' ' && byte != b',')?
                .is_some_and(|byte| byte.is_ascii_digit())
            {
                self.state = State::Tags;
                break;
            }
            let len = field_len(&mut self.text, |byte| is_space(byte) || byte == b',')?;
            let digits = &self.text.bytes()[..len];
            let count =
                number(digits).ok_or_else(|| Cause::Line { line: quoted(digits), expected: "a count" })?;
            let count = u32::try_from(count).unwrap_or(u32::MAX);
            counts.push(count);
            *number_of_counts = *number_of_counts + 1;
            *sum = sum.saturating_add(count.into());
            self.text.consume(len);
        }
        Ok((!counts.is_empty()).then_some(Step::Counts))
    }
}
