//! The short fields of a graph file, and their faults.

use crate::Cause;
use crate::input::MAX_NAME;
use crate::input::syntax::is_gap;
use crate::text::Text;

/// A fault that only a graph file can have.
pub(super) fn wrong(what: impl Into<String>) -> Cause {
    Cause::Graph(what.into())
}

/// Why a byte cannot be in a unitig.
pub(super) fn no_base(byte: u8) -> Cause {
    if !is_gap(byte) {
        return Cause::letter(byte);
    }
    wrong(format!("'{}' is no base, so this is no unitig; `unitide build` makes a graph", char::from(byte)))
}

/// The length of the field that `text` starts with, all of which is then at hand.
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

/// Moves the field that `text` starts with into `field`.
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

/// The value of a field of decimal digits.
pub(super) fn number(digits: &[u8]) -> Option<u64> {
    let append = |value: u64, digit: &u8| {
        digit.is_ascii_digit().then_some(())?;
        value.checked_mul(10)?.checked_add(u64::from(digit - b'0'))
    };
    digits.iter().try_fold(0, append).filter(|_| !digits.is_empty())
}
