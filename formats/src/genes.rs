//! Reads the genes that a GFF3 file annotates.

use std::ops::Range;
use std::path::Path;

use crate::text::{BUFFER, Text, is_line_end, open_stream};
use crate::{Cause, Error};

/// The most bytes in a line of annotation.
const LONGEST_LINE: usize = 1 << 20;

/// The attributes that may name a gene, from the most to the least preferred.
const NAMING_ATTRIBUTES: [&[u8]; 5] = [b"gene=", b"Name=", b"gene_name=", b"locus_tag=", b"ID="];

/// A feature of a GFF3 file that stands for a whole gene.
#[derive(Debug, PartialEq, Eq)]
pub struct Gene {
    /// The name of the contig that holds the gene.
    pub contig: Vec<u8>,
    /// The gene's letters in its contig, counted from 0.
    pub range: Range<u64>,
    /// The gene's name, with `_` for every comma and white space.
    pub name: Vec<u8>,
}

/// Calls `visit` with each gene of the GFF3 file at `path`, which may be compressed.
///
/// A gene is a feature with no parent whose type is `CDS`, or ends in `gene` or `RNA`.
pub fn read_genes(path: &Path, mut visit: impl FnMut(Gene)) -> Result<(), Error> {
    let mut features = 0;
    let mut read = || {
        let mut text = Text::open(open_stream(path)?, BUFFER, u64::MAX)?;
        let mut line = Vec::new();
        // Any sequences come after all features, and start with `>`.
        while text.skip_blank(b"#")?.is_some_and(|first| first != b'>') {
            features += 1;
            read_line(&mut text, &mut line)?;
            parse(&line)?.into_iter().for_each(&mut visit);
        }
        Ok(())
    };
    read().map_err(|cause: Cause| Error::new(path, cause).in_record(features))
}

fn read_line(text: &mut Text, line: &mut Vec<u8>) -> Result<(), Cause> {
    line.clear();
    while let held = text.peek(1)?
        && let len @ 1.. = held.iter().position(|&byte| is_line_end(byte)).unwrap_or(held.len())
    {
        line.extend_from_slice(&held[..len]);
        text.consume(len);
        if line.len() > LONGEST_LINE {
            return Err(Cause::TooLong { what: "the line", limit: LONGEST_LINE });
        }
    }
    Ok(())
}

/// The gene that a feature's `line` describes, or `None` for another kind of feature.
fn parse(line: &[u8]) -> Result<Option<Gene>, Cause> {
    let cells: Vec<&[u8]> = line.splitn(9, |&byte| byte == b'\t').collect();
    let [contig, _, kind, first, last, _, _, _, attributes] = cells[..] else {
        return Err(Cause::Malformed("not GFF3, which has nine columns between tabs"));
    };
    let number = |cell: &[u8]| str::from_utf8(cell).ok()?.trim().parse::<u64>().ok();
    let range = number(first).zip(number(last)).filter(|&(first, last)| (1..=last).contains(&first));
    let (first, last) =
        range.ok_or(Cause::Malformed("a feature needs a start from 1, and an end that is no less"))?;
    let attribute = |key: &[u8]| {
        attributes.split(|&byte| byte == b';').find_map(|pair| pair.trim_ascii().strip_prefix(key))
    };
    let is_gene = kind == b"CDS" || kind.ends_with(b"gene") || kind.ends_with(b"RNA");
    if !is_gene || attribute(b"Parent=").is_some() {
        return Ok(None);
    }
    let given = NAMING_ATTRIBUTES.into_iter().filter_map(attribute).find(|name| !name.is_empty());
    let mut name = unescape(given.unwrap_or(kind));
    name.iter_mut().filter(|byte| **byte == b',' || **byte <= b' ').for_each(|byte| *byte = b'_');
    Ok(Some(Gene { contig: unescape(contig), range: first - 1..last, name }))
}

/// Replaces each `%` and its two hexadecimal digits with the byte that they stand for.
fn unescape(mut text: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(text.len());
    while let Some(&byte) = text.split_off_first() {
        let digits = text.get(..2).filter(|digits| byte == b'%' && digits.iter().all(u8::is_ascii_hexdigit));
        let escaped = digits.and_then(|digits| u8::from_str_radix(str::from_utf8(digits).ok()?, 16).ok());
        text = &text[if escaped.is_some() { 2 } else { 0 }..];
        bytes.push(escaped.unwrap_or(byte));
    }
    bytes
}

#[cfg(test)]
mod tests {
    use super::*;

    fn gene(kind: &str, range: &str, attributes: &str) -> Result<Option<Gene>, Cause> {
        parse(format!("c%7C1\t.\t{kind}\t{range}\t.\t+\t.\t{attributes}").as_bytes())
    }

    #[test]
    fn a_gene_is_named_by_its_best_attribute_and_counted_from_zero() {
        let expected = Gene { contig: b"c|1".into(), range: 4..9, name: b"bla_X_5%".into() };
        assert_eq!(gene("CDS", "5\t9", "ID=a; gene=bla%2CX 5%;Name=b").unwrap(), Some(expected));
        assert_eq!(gene("tRNA", "1\t1", ".").unwrap().unwrap().name, b"tRNA");
    }

    #[test]
    fn parts_of_genes_are_passed_over_and_bad_ranges_are_refused() {
        assert_eq!(gene("CDS", "5\t9", "Parent=a"), Ok(None));
        assert_eq!(gene("region", "5\t9", "ID=a"), Ok(None));
        assert!(["0\t9", "9\t5", "x\t9", "5"].iter().all(|range| gene("gene", range, "ID=a").is_err()));
    }
}
