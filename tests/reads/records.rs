//! Seeded reads of every awkward shape, the files that hold them, and their k-mers by brute force.

use std::collections::HashSet;

use crate::common::dna::{Rng, canonical, reverse_complement};

#[derive(Clone)]
pub struct Read {
    pub header: String,
    pub letters: String,
    pub qualities: String,
}

/// How a file spells its records.
#[derive(Clone, Copy, Debug)]
pub struct Spelling {
    pub is_fastq: bool,
    pub width: usize,
    pub line_end: &'static str,
}

impl Spelling {
    pub fn plain(self) -> Self {
        Self { width: usize::MAX, line_end: "\n", ..self }
    }

    pub fn text<'a>(self, reads: impl IntoIterator<Item = &'a Read>) -> String {
        let end = self.line_end;
        let wrap = |text: &str| {
            text.as_bytes()
                .chunks(self.width)
                .map(|line| str::from_utf8(line).unwrap())
                .collect::<Vec<_>>()
                .join(end)
        };
        let record = |Read { header, letters, qualities }: &Read| match self.is_fastq {
            true => format!("@{header}{end}{}{end}+{end}{}{end}", wrap(letters), wrap(qualities)),
            false => format!(">{header}{end}{}{end}", wrap(letters)),
        };
        reads.into_iter().map(record).collect()
    }
}

/// Letters that are foreign but for a stretch of `genome`, on either strand, with some N and lower case.
pub fn letters(rng: &mut Rng, genome: &str, k: usize, len: usize) -> String {
    let shared = [0, k - 1, k, k + 1, k + 2, len / 2, len][rng.below(7)].min(len).min(genome.len());
    let start = rng.below(genome.len() - shared + 1);
    let before = rng.below(len - shared + 1);
    let text = rng.dna(before) + &genome[start..start + shared] + &rng.dna(len - shared - before);
    let mut text = if rng.below(2) == 0 { text } else { reverse_complement(&text) }.into_bytes();
    for _ in 0..rng.below(3).min(len) {
        let at = rng.below(len);
        text[at] = [b'N', b'A', text[at].to_ascii_lowercase()][rng.below(3)];
    }
    String::from_utf8(text).unwrap()
}

/// Pairs of short reads, some of them empty. With `has_long`, a few mates are longer than a chunk.
pub fn pairs(rng: &mut Rng, genome: &str, k: usize, count: usize, has_long: bool) -> Vec<[Read; 2]> {
    let mut read = |number: usize, mate: usize| {
        let len = match rng.below(count / 4 + 10) {
            0 if has_long => 100_000 + rng.below(200_000),
            _ => [0, k, 100, 150, 150, rng.below(300)][rng.below(6)],
        };
        let header = format!("r{number}/{mate}{}", ["", " a comment\twith >@ in it"][number % 2]);
        Read { header, letters: letters(rng, genome, k, len), qualities: rng.letters(b"IF:#5", len) }
    };
    (0..count).map(|number| [read(number, 1), read(number, 2)]).collect()
}

pub fn kmers(letters: &str, k: usize) -> Vec<String> {
    let letters = letters.to_ascii_uppercase();
    let windows = (k..=letters.len()).map(|end| &letters[end - k..end]);
    windows.filter(|kmer| !kmer.contains('N')).map(canonical).collect()
}

/// The k-mers of `reads`, and how many of them are `known`.
pub fn tally(reads: &[Read], k: usize, known: &HashSet<String>) -> (usize, usize) {
    let all: Vec<_> = reads.iter().flat_map(|read| kmers(&read.letters, k)).collect();
    (all.len(), all.iter().filter(|&kmer| known.contains(kmer)).count())
}
