//! Parses the tags of a unitig in a FASTA header or a GFA segment line.

use super::fasta::omitted_prefix;
use super::field::{field_len, number};
use super::{Coloring, Dialect, Reader, State, Step};
use crate::text::{is_line_end, is_space};
use crate::{Cause, quoted};

const PIECE_COUNTS: usize = 16 << 10;

/// The tags for a unitig's mean k-mer count: `km` of BCALM 2, `ka` of Logan, `DP` of SPAdes and Bandage, `dp` of Flye.
pub const MEAN_TAGS: [&[u8; 2]; 4] = [b"km", b"ka", b"DP", b"dp"];

/// The sum of a unitig's k-mer counts, and the `margin` by which the true sum may differ because of rounding.
#[derive(Clone, Copy)]
pub(super) struct CountSum {
    pub value: u64,
    pub margin: u64,
}

/// A unitig's mean k-mer count as a tag states it, and the `margin` by which rounding may have changed it.
struct Mean {
    value: f64,
    margin: f64,
}

impl Mean {
    fn parse(text: &[u8]) -> Option<Self> {
        let text = str::from_utf8(text).ok()?;
        let value = text.parse().ok().filter(|value| (0.0..f64::INFINITY).contains(value))?;
        let (digits, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let decimals = digits.split_once('.').map_or(0, |(_, decimals)| decimals.len());
        let last_digit = 10f64.powf(exponent.parse::<f64>().ok()? - decimals as f64);
        // The margin allows for rounding to the last printed digit, and for tools that compute the mean as an `f32`.
        Some(Self { value, margin: last_digit / 2.0 + value * f64::from(f32::EPSILON) })
    }
}

#[derive(Default)]
pub(super) struct Tags {
    /// The unitig's length as the file states it, in an `LN` tag or in GFA 2's length field.
    pub len: Option<u64>,
    pub has_ln: bool,
    sum: Option<u64>,
    /// The mean k-mer count, or the text of its tag if that could not be parsed.
    mean: Option<Result<Mean, String>>,
    /// How many k-mer counts the unitig's `ab` tag has listed, and their sum.
    pub counted: Option<(u64, u64)>,
    pub counts: Vec<u32>,
    /// The first two words after a FASTA record's name, if they are numbers, as in ABySS's `>name length count`.
    bare: [Option<u64>; 2],
    fields: usize,
}

impl Tags {
    pub fn clear(&mut self) {
        *self = Self { counts: std::mem::take(&mut self.counts), ..Self::default() };
    }

    /// Parses `number` as the unitig's mean k-mer count. If that fails, `tag` is kept for the error message.
    pub fn set_mean(&mut self, tag: &[u8], number: &[u8]) {
        self.mean = Some(Mean::parse(number).ok_or_else(|| quoted(tag)));
    }

    /// Returns an error if the tag for the mean count is malformed, unless other tags give the sum of the counts.
    pub fn check_mean(&self, len: u64, kmers: u64) -> Result<(), Cause> {
        match &self.mean {
            Some(Err(tag)) if self.count_sum(len, kmers).is_none() => {
                Err(Cause::Line { line: tag.clone(), expected: "a mean count such as 4.5" })
            }
            _ => Ok(()),
        }
    }

    /// The sum of the k-mer counts of a unitig of `len` bases and `kmers` k-mers: from exact tags, or else a mean.
    pub fn count_sum(&self, len: u64, kmers: u64) -> Option<CountSum> {
        let abyss = self.bare[1].filter(|_| self.bare[0] == Some(len));
        if let Some(value) = self.sum.or(abyss).or(self.counted.map(|(_, sum)| sum)) {
            return Some(CountSum { value, margin: 0 });
        }
        let mean = self.mean.as_ref()?.as_ref().ok()?;
        let times_kmers = |each: f64| (each * kmers as f64).round() as u64;
        let value = times_kmers(mean.value).min(kmers.saturating_mul(u32::MAX.into()));
        Some(CountSum { value, margin: times_kmers(mean.margin) })
    }

    /// Deduces k for a unitig of `len` bases, if the unitig's count tags reveal how many k-mers it has.
    pub fn implied_k(&self, len: u64) -> Option<usize> {
        let kmers = self.counted.map(|(counts, _)| counts).or_else(|| {
            let sum = self.sum? as f64;
            let mean = self.mean.as_ref()?.as_ref().ok()?.value;
            (sum < 8.0 * mean * mean).then(|| (sum / mean).round() as u64)
        })?;
        (len + 1).checked_sub(kmers).filter(|k| (3..=255).contains(k)).map(|k| k as usize)
    }
}

impl Reader {
    /// Reads the next tag on the unitig's FASTA header or GFA line, or notes that the line has ended.
    pub(super) fn tag(&mut self) -> Result<Option<Step>, Cause> {
        let is_fasta = self.dialect == Dialect::Fasta;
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
            [b'c', b'r', b':', b'Z', b':', ..] if !matches!(self.coloring, Coloring::Ignored) => {
                return self.begin_runs().map(|()| None);
            }
            [b'L', b':', b'+' | b'-', ..] | [b'0'..=b'9', ..] if is_fasta => {}
            [b'L', b'N', b':', ..] | [b'K', b'C', b':', ..] => {}
            [a, b, b':', b'f' | b'i', b':', ..] if MEAN_TAGS.contains(&&[*a, *b]) => {}
            _ => {
                let ends = |byte| byte == 0 || (is_space(byte) && (is_fasta || byte != b' '));
                return if self.text.skip_until(ends)? == Some(0) { Err(Cause::Zero) } else { Ok(None) };
            }
        }
        self.short_tag()
    }

    /// Reads a tag that holds a length, a sum or mean of counts, or a link. Such a tag is short enough to buffer whole.
    fn short_tag(&mut self) -> Result<Option<Step>, Cause> {
        let len = field_len(&mut self.text, is_space)?;
        let tag = &self.text.bytes()[..len];
        let malformed = |expected| Cause::Line { line: quoted(tag), expected };
        let integer =
            || tag[3..].strip_prefix(b"i:").and_then(number).ok_or_else(|| malformed("an integer tag"));
        let mut step = None;
        match tag {
            [b'L', b'N', ..] => {
                self.tags.len = Some(integer()?);
                self.tags.has_ln = true;
            }
            [b'K', ..] => self.tags.sum = Some(integer()?),
            // A tag with a mean k-mer count is not needed once the sum of counts is known and k has been deduced.
            [b'k' | b'D' | b'd', ..] if self.tags.sum.is_some() && self.evidence.k.is_some() => {}
            // A `DP` or `dp` depth may count bases and not k-mers, so it does not replace a mean already read.
            [b'D' | b'd', ..] if self.tags.mean.is_some() => {}
            [b'k' | b'D' | b'd', ..] => self.tags.set_mean(tag, &tag[5..]),
            [b'L', _, from, b':', to @ .., b':', to_sign @ (b'+' | b'-')] if !to.is_empty() => {
                let prefix = if self.links_omit_prefix { omitted_prefix(&self.name, to) } else { &[] };
                prefix.clone_into(&mut self.other_name);
                self.other_name.extend(to);
                self.evidence.add_link(*from == b'+', &self.other_name, *to_sign == b'+');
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

    /// Reads the next numbers of a unitig's `ab:Z:` tag, which lists the count of each k-mer.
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
            *number_of_counts += 1;
            *sum = sum.saturating_add(count.into());
            self.text.consume(len);
        }
        Ok((!counts.is_empty()).then_some(Step::Counts))
    }
}
