//! Tells whether the records of a FASTA or GFA file carry k-mer counts.

use std::path::Path;

use super::read::MEAN_TAGS;
use crate::input::is_pipe;
use crate::input::syntax::{HEAD, head, lines};
use crate::text::{Text, is_line_end, is_space, open_stream};

/// Whether the first record of the FASTA or GFA file at `path` carries counts that the graph reader uses.
///
/// A pipe is not touched. It gives false, and so does a file that cannot be read.
pub fn carries_counts(path: &Path) -> bool {
    let search = || {
        // A decompressor touches only as much of its window as it has decompressed.
        let mut text = Text::open(open_stream(path).ok()?, HEAD, u64::MAX).ok()?;
        // A GFA segment has its tags after its sequence, which may be longer than the head.
        while let Some(b'A'..=b'Z') = text.skip_blank(b";#").ok()?
            && let [kind, b'\t', ..] = *text.peek(2).ok()?
        {
            if kind == b'S' {
                return segment_carries_counts(&mut text);
            }
            text.skip_until(is_line_end).ok()?;
        }
        Some(head_carries_counts(head(&mut text).ok()?))
    };
    !is_pipe(path) && search() == Some(true)
}

/// Whether `head`, the start of a text, shows a FASTA header or a GFA segment with k-mer counts.
pub fn head_carries_counts(head: &[u8]) -> bool {
    let Some(record) = head.strip_prefix(b">") else {
        let segment = lines(head).find(|line| line.starts_with(b"S\t")).unwrap_or_default();
        return segment.split(|&byte| byte == b'\t').skip(3).any(is_count_tag);
    };
    let (header, rest) = record.split_at(record.iter().take_while(|&&byte| !is_line_end(byte)).count());
    let mut tags = header.split(|&byte| is_space(byte)).filter(|word| !word.is_empty()).skip(1);
    let mut numbers = tags.clone().map(|word| str::from_utf8(word).ok()?.parse::<usize>().ok());
    // ABySS writes `>name length count`. The length must be true, as far as `head` shows the sequence.
    if let (Some(Some(len)), Some(Some(_))) = (numbers.next(), numbers.next()) {
        let bases = rest.iter().take_while(|&&byte| byte != b'>').filter(|&&byte| !is_space(byte)).count();
        return bases == len || (bases < len && head.len() >= HEAD && !rest.contains(&b'>'));
    }
    tags.any(is_count_tag)
}

/// Whether the GFA segment at the start of `text` has a tag with counts, or `None` if reading fails.
fn segment_carries_counts(text: &mut Text) -> Option<bool> {
    while text.skip_until(|byte| byte == b'\t' || is_line_end(byte)).ok()? == Some(b'\t') {
        text.consume(1);
        if is_count_tag(text.peek(b"KC:i:".len()).ok()?) {
            return Some(true);
        }
    }
    Some(false)
}

/// Whether `text` starts with a tag that holds a unitig's counts, their sum or their mean.
fn is_count_tag(text: &[u8]) -> bool {
    matches!(text, [a, b, b':', b'f' | b'i', b':', ..] if MEAN_TAGS.contains(&&[*a, *b]))
        || text.starts_with(b"KC:i:")
        || text.starts_with(b"ab:Z:")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_are_found_in_the_first_record_of_each_dialect() {
        let long_segment = format!("H\tVN:Z:1.0\nS\t0\t{}\tLN:i:99999\tKC:i:9\n", "A".repeat(99_999));
        let file = tempfile::NamedTempFile::new().unwrap();
        for (text, has_counts) in [
            (">SRR1_0 ka:f:25.0 L:+:1:-\nACGT\n", true),
            (">0 LN:i:4 KC:i:7 km:f:3.5\nACGT\n", true),
            (">0 LN:i:4 ab:Z:3 4\nACGT\n", true),
            (">0 4 7\nACGT\n", true),
            (&long_segment, true),
            (">0 5 7\nACGT\n", false),
            (">ka:f:25.0 LN:i:4\nACGT\n", false),
            ("@r ka:f:2\nACGT\n+\nIIII\n", false),
            ("S\t0\tACGT\tLN:i:4\n", false),
            ("", false),
        ] {
            std::fs::write(&file, text).unwrap();
            assert_eq!(carries_counts(file.path()), has_counts, "{text}");
        }
    }
}
