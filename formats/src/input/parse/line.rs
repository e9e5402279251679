//! The parts of a line that several parsers read alike.

use super::sink::Sink;
use crate::Cause;
use crate::input::kernel::Kernel;

/// Advances `text` past the end of its first line. Returns false if `text` ran out before the line ended.
#[inline(always)]
pub fn skip_line(kernel: impl Kernel, text: &mut &[u8]) -> Result<bool, Cause> {
    match text[kernel.line_len(text)..].split_first() {
        Some((0, _)) => Err(Cause::Zero),
        Some((_, rest)) => {
            *text = rest;
            Ok(true)
        }
        None => {
            *text = &[];
            Ok(false)
        }
    }
}

/// Packs a line of sequence from `text` into `sink`. Returns false if `text` ran out before the line ended.
#[inline(always)]
pub fn sequence_line(kernel: impl Kernel, text: &mut &[u8], sink: &mut Sink) -> Result<bool, Cause> {
    loop {
        *text = &text[sink.bases(kernel, text)..];
        match text.first() {
            None => return Ok(false),
            Some(b'\n' | b'\r') => {
                *text = &text[1..];
                return Ok(true);
            }
            Some(b' ' | b'\t' | 0x0b | 0x0c) => *text = &text[1..],
            Some(_) => *text = &text[sink.gap(text)?..],
        }
    }
}

/// Moves a record's name from `text` into `sink`. Returns false if `text` ran out before the name ended.
pub fn name(text: &mut &[u8], sink: &mut Sink) -> Result<bool, Cause> {
    let (used, rest) = text.split_at(sink.name(text)?);
    sink.keep_header_start(used)?;
    *text = rest;
    if !text.is_empty() {
        sink.end_name();
    }
    Ok(!text.is_empty())
}

/// Advances `text` past the rest of a header or a comment line, as [`skip_line`] does. A header's text goes to `sink`.
#[inline(always)]
pub fn header_line(kernel: impl Kernel, text: &mut &[u8], sink: &mut Sink) -> Result<bool, Cause> {
    let line = *text;
    let has_ended = skip_line(kernel, text)?;
    if sink.is_in_header {
        sink.keep(&line[..line.len() - text.len() - usize::from(has_ended)], 0);
        sink.keep(if has_ended { b"\n" } else { b"" }, 0);
        sink.is_in_header = !has_ended;
    }
    Ok(has_ended)
}
