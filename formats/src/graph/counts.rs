//! Tells whether the records of a FASTA or GFA file carry k-mer counts.

use std::io::Cursor;
use std::path::Path;

use super::read::{MEAN_TAGS, Reader};
use crate::input::syntax::HEAD;
use crate::text::{is_line_end, is_space, lines};

/// Whether the complete records in `head`, the start of a FASTA or GFA file, are valid unitigs for this `k`.
pub fn is_graph_of(head: &[u8], k: usize) -> bool {
    let last_record = memchr::memrchr(if head.starts_with(b">") { b'>' } else { b'\n' }, head);
    let whole = if head.len() < HEAD { head } else { &head[..last_record.unwrap_or(0)] };
    let read = || {
        let mut reader =
            Reader::from_source(Path::new(""), Box::new(Cursor::new(whole.to_vec())), Some(k), 0)?;
        while reader.next()?.is_some() {}
        Ok::<_, crate::Error>(())
    };
    read().is_ok()
}

/// Whether `head`, the start of a text, shows a FASTA header or a GFA segment with k-mer counts.
pub fn carries_counts(head: &[u8]) -> bool {
    let Some(record) = head.strip_prefix(b">") else {
        let segment = lines(head).find(|line| line.starts_with(b"S\t")).unwrap_or_default();
        // If the first GFA segment is too long for its tags to be seen, a `ks` header tag is taken to imply counts.
        let is_cut = head.len() >= HEAD && head.as_ptr_range().end == segment.as_ptr_range().end;
        return segment.split(|&byte| byte == b'\t').skip(3).any(is_count_tag)
            || is_cut && memchr::memmem::find(head, b"\tks:i:").is_some();
    };
    let (header, rest) = record.split_at(record.iter().take_while(|&&byte| !is_line_end(byte)).count());
    let mut tags = header.split(|&byte| is_space(byte)).filter(|word| !word.is_empty()).skip(1);
    let mut numbers = tags.clone().map(|word| str::from_utf8(word).ok()?.parse::<usize>().ok());
    // ABySS writes `>name length count`. Two numbers are read that way only if the first fits the sequence's length.
    if let (Some(Some(len)), Some(Some(_))) = (numbers.next(), numbers.next()) {
        let bases = rest.iter().take_while(|&&byte| byte != b'>').filter(|&&byte| !is_space(byte)).count();
        return bases == len || (bases < len && head.len() >= HEAD && !rest.contains(&b'>'));
    }
    tags.any(is_count_tag)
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
        let long_segment = format!("H\tks:i:31\nS\t0\t{}\tLN:i:99999\tKC:i:9\n", "A".repeat(99_999));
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
            assert_eq!(carries_counts(&text.as_bytes()[..text.len().min(HEAD)]), has_counts, "{text}");
        }
    }
}
