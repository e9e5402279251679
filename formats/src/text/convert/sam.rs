//! The lines of SAM, with or without a header (SAM specification, section 1).

use std::cmp::Ordering;

use super::read::{Alignments, Read, reference_base};
use crate::input::MAX_NAME;
use crate::text::{Text, is_letter, is_line_end, is_number};
use crate::{Cause, quoted};

/// The number of SAM fields between FLAG and SEQ, which tell only where a read is aligned.
const ALIGNMENT_FIELDS: usize = 7;

/// Whether a file is SAM, judged by its first `line` and by `head`, the bytes at its start.
pub(super) fn is_first_line(line: &[u8], head: &[u8]) -> bool {
    if let [b'@', rest @ ..] = line {
        let is_header =
            [b"HD\t", b"SQ\t", b"RG\t", b"PG\t", b"CO\t"].iter().any(|tag| rest.starts_with(*tag));
        // A FASTQ header can start like a SAM header too, so a `+` line rules SAM out.
        return is_header && !head.split(|&byte| is_line_end(byte)).any(|line| line == b"+");
    }
    // Only the first six fields of a SAM line are tested, since a long read's line may not be buffered whole.
    let fields: Vec<_> = line.split(|&byte| byte == b'\t').take(6).collect();
    let [_, flags, _, position, mapping_quality, cigar] = fields[..] else { return false };
    let is_cigar = cigar.first().is_some_and(u8::is_ascii_digit)
        && cigar.iter().find(|byte| !byte.is_ascii_digit()).is_some_and(|byte| b"MIDNSHP=X".contains(byte));
    [flags, position, mapping_quality].into_iter().all(is_number) && (is_cigar || cigar == b"*")
}

#[derive(Default)]
pub(super) struct Sam {
    /// The text of the FLAG field of the last SAM line.
    flags: Vec<u8>,
}

impl Alignments for Sam {
    fn has_record(&mut self, input: &mut Text) -> Result<bool, Cause> {
        if input.offset() == 0 {
            input.skip_blank(b"#;")?;
        }
        Ok(input.skip_blank(b"@")?.is_some())
    }

    fn parse(&mut self, input: &mut Text, read: &mut Read) -> Result<(), Cause> {
        self.flags.clear();
        take_short_field(input, &mut read.name)?;
        take_short_field(input, &mut self.flags)?;
        let flags = str::from_utf8(&self.flags).ok().and_then(|digits| digits.parse().ok());
        read.flags =
            flags.ok_or_else(|| Cause::Line { line: quoted(&self.flags), expected: "a FLAG of SAM" })?;
        for _ in 0..ALIGNMENT_FIELDS {
            take_field(input, |_| Ok(()))?;
            take_tab(input)?;
        }
        if read.is_primary() && !is_absent(input)? {
            parse_letters(input, read)?;
        } else {
            take_field(input, |_| Ok(()))?;
            take_tab(input)?;
        }
        input.skip_line()
    }
}

/// Parses the SEQ and QUAL fields into `read`.
fn parse_letters(input: &mut Text, read: &mut Read) -> Result<(), Cause> {
    read.bases = take_field(input, |piece| match piece.iter().find(|&&letter| !is_letter(letter)) {
        Some(b'=') => Err(reference_base()),
        Some(&letter) => Err(Cause::letter(letter)),
        None => read.store(piece),
    })?;
    take_tab(input)?;
    read.has_qualities = !is_absent(input)?;
    if !read.has_qualities {
        return Ok(());
    }
    let qualities =
        take_field(input, |piece| match piece.iter().find(|letter| !letter.is_ascii_graphic()) {
            Some(&letter) => Err(Cause::unexpected(letter, "a quality value")),
            None => read.store(piece),
        })?;
    let bases = read.bases;
    match qualities.cmp(&bases) {
        Ordering::Equal => Ok(()),
        Ordering::Less if input.bytes().is_empty() => Err(Cause::CutOffRecord),
        Ordering::Less => Err(Cause::QualityLength { relation: "shorter", bases }),
        Ordering::Greater => Err(Cause::QualityLength { relation: "longer", bases }),
    }
}

/// Whether the next field of a SAM line is `*`, which stands for a missing value.
fn is_absent(input: &mut Text) -> Result<bool, Cause> {
    Ok(matches!(input.peek(2)?, [b'*'] | [b'*', b'\t' | b'\n' | b'\r', ..]))
}

/// Consumes a SAM field up to its tab or line end, passes its bytes to `visit` in parts, and returns its length.
fn take_field(input: &mut Text, mut visit: impl FnMut(&[u8]) -> Result<(), Cause>) -> Result<u64, Cause> {
    let start = input.offset();
    loop {
        let held = input.peek(1)?;
        let end = memchr::memchr3(b'\t', b'\n', b'\r', held);
        let len = end.unwrap_or(held.len());
        visit(&held[..len])?;
        input.consume(len);
        if end.is_some() || len == 0 {
            return Ok(input.offset() - start);
        }
    }
}

/// Appends the next field of a SAM line to `field`, and consumes the tab after it.
fn take_short_field(input: &mut Text, field: &mut Vec<u8>) -> Result<(), Cause> {
    take_field(input, |piece| match piece {
        _ if piece.contains(&0) => Err(Cause::Zero),
        _ if field.len() + piece.len() > MAX_NAME => Err(Cause::TooLong { what: "a name", limit: MAX_NAME }),
        _ => {
            field.extend_from_slice(piece);
            Ok(())
        }
    })?;
    take_tab(input)
}

/// Consumes the tab after a SAM field. It is an error if the line ends there.
fn take_tab(input: &mut Text) -> Result<(), Cause> {
    match input.peek(1)? {
        [b'\t', ..] => input.consume(1),
        [] => return Err(Cause::CutOffRecord),
        _ => return Err(Cause::Malformed("its line has fewer than the 11 tab-separated fields of SAM")),
    }
    Ok(())
}
