//! Cells of tab-separated tables.

/// Appends `cell` to `text`, in quotes where a reader of TSV would otherwise misread it.
///
/// R, pandas and Python's `csv` take a cell that starts with `"` as quoted, and read on to the next `"`.
#[inline]
pub fn push_cell(text: &mut Vec<u8>, cell: &[u8]) {
    if cell.first() != Some(&b'"') {
        return text.extend_from_slice(cell);
    }
    text.push(b'"');
    for &byte in cell {
        if byte == b'"' {
            text.push(b'"');
        }
        text.push(byte);
    }
    text.push(b'"');
}

/// Quotes the cell that fills `text` from `start` on, where a reader of TSV would otherwise misread it.
#[inline]
pub fn quote_from(text: &mut Vec<u8>, start: usize) {
    if text.get(start) == Some(&b'"') {
        let cell = text.split_off(start);
        push_cell(text, &cell);
    }
}

/// Appends a tab and then `value` in decimal, or a dot if `value` is `None`.
#[inline]
pub fn number_cell(text: &mut Vec<u8>, value: Option<u64>) {
    text.push(b'\t');
    match value {
        Some(value) => number(text, value),
        None => text.push(b'.'),
    }
}

/// Appends `value` in decimal.
#[inline]
pub fn number(text: &mut Vec<u8>, value: u64) {
    text.extend_from_slice(itoa::Buffer::new().format(value).as_bytes());
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_a_cell_that_starts_with_a_quote_is_quoted() {
        for (cell, expected) in [("a\"b", "a\"b"), ("", ""), ("\"a\"b", "\"\"\"a\"\"b\"")] {
            let mut text = Vec::new();
            super::push_cell(&mut text, cell.as_bytes());
            assert_eq!(text, expected.as_bytes());
        }
    }
}
