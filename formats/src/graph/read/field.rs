//! Reads the short fields of a graph file, such as names and tags, and makes the errors about them.

use crate::Cause;
use crate::input::MAX_NAME;
use crate::text::{Text, is_gap};

/// An error with the message `what`, for a defect that only a graph file can have.
pub(super) fn wrong(what: impl Into<String>) -> Cause {
    Cause::Graph(what.into())
}

/// The error for `byte`, which is not a base, in the sequence of a unitig.
pub(super) fn no_base(byte: u8) -> Cause {
    if !is_gap(byte) {
        return Cause::letter(byte);
    }
    wrong(format!(
        "'{}' is no base, so this is no unitig; `unitide build` makes a graph, and `index --sequences` takes genomes or reads",
        char::from(byte)
    ))
}

/// Buffers `text` up to the first byte for which `ends` is true, and returns the number of bytes before that byte.
pub(super) fn field_len(text: &mut Text, ends: impl Fn(u8) -> bool) -> Result<usize, Cause> {
    let ends = |byte: &u8| *byte == 0 || ends(*byte);
    let len = match text.bytes().iter().position(ends) {
        Some(len) => len,
        None => {
            let held = text.peek(MAX_NAME + 1)?;
            held.iter().position(ends).unwrap_or(held.len())
        }
    };
    match text.bytes().get(len) {
        _ if len > MAX_NAME => Err(Cause::TooLong { what: "a name or a tag", limit: MAX_NAME }),
        Some(0) => Err(Cause::Zero),
        _ => Ok(len),
    }
}

/// Consumes the field that starts `text`, up to the first byte that `ends` accepts, and copies it into `field`.
pub(super) fn take_field(
    text: &mut Text,
    field: &mut Vec<u8>,
    ends: impl Fn(u8) -> bool,
) -> Result<(), Cause> {
    let len = field_len(text, ends)?;
    field.clear();
    field.extend_from_slice(&text.bytes()[..len]);
    text.consume(len);
    Ok(())
}

/// Parses decimal `digits`. Returns `None` if they are empty, are not all digits, or overflow.
pub(super) fn number(digits: &[u8]) -> Option<u64> {
    let append = |value: u64, digit: &u8| {
        digit.is_ascii_digit().then_some(())?;
        value.checked_mul(10)?.checked_add(u64::from(digit - b'0'))
    };
    digits.iter().try_fold(0, append).filter(|_| !digits.is_empty())
}
