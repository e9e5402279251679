//! Cells of tab-separated tables that hold users' text.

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
