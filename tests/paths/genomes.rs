//! Seeded samples, and what brute force says about them.

use std::collections::BTreeSet;

use crate::common::Folder;
use crate::common::dna::{Rng, awkward, canonical, reverse_complement};

pub const HEADER: &str = "query\tsample\tcontig\tstart\tend\tstrand\tidentity\tcoverage\n";

/// The records of each sample. Sample `i` is called `s{i}`, and its records `r0`, `r1` and so on.
pub struct Genomes(pub Vec<Vec<String>>);

impl Genomes {
    /// Relatives of one genome with tandem and inverted repeats, which also have awkward, short and empty records.
    pub fn new(rng: &mut Rng, k: usize, samples: usize) -> Self {
        let repeat = rng.dna(2 * k);
        let unit = rng.dna(k / 2 + 1);
        let parts = [
            rng.dna(1500),
            repeat.clone(),
            unit.repeat(9),
            rng.dna(700),
            reverse_complement(&repeat),
            rng.dna(k),
            repeat.repeat(2),
            "A".repeat(1100 + k),
            rng.dna(200),
        ];
        let ancestor = parts.concat();
        let shared = awkward(rng, k);
        let sample = |_| {
            let mut genome = ancestor.clone();
            for _ in 0..rng.below(12) {
                let at = rng.below(genome.len() - 40);
                let len = rng.below(4);
                let letters = if rng.below(4) == 0 { rng.letters(b"NNA", 3 * len) } else { rng.dna(len) };
                genome.replace_range(at..at + rng.below(4), &letters);
            }
            let mut records = vec![if rng.below(2) == 0 { genome } else { reverse_complement(&genome) }];
            records.extend(shared.iter().filter(|_| rng.below(2) == 0).cloned());
            records.extend([
                rng.dna(k - 1),
                String::new(),
                format!("NN{}N{}NNN", rng.dna(k), rng.dna(2)),
                "NN".into(),
            ]);
            records.extend(awkward(rng, k).into_iter().take(3));
            records
        };
        Self((0..samples).map(sample).collect())
    }

    /// Writes a FASTA file for each sample, and returns their names.
    pub fn write(&self, folder: &Folder) -> String {
        let write = |(sample, records): (usize, &Vec<String>)| {
            folder.fasta(&format!("s{sample}.fa"), records);
            format!("s{sample}.fa ")
        };
        self.0.iter().enumerate().map(write).collect()
    }

    /// A stretch of a record, on either strand.
    pub fn excerpt(&self, rng: &mut Rng, len: usize) -> String {
        let records = &self.0[rng.below(self.0.len())];
        let record = &records[rng.below(2) * rng.below(records.len())];
        let start = rng.below(record.len().saturating_sub(len) + 1);
        let text = &record[start..record.len().min(start + len)];
        if rng.below(2) == 0 { text.to_owned() } else { reverse_complement(text) }
    }

    /// The table that `locate --exact` must write for `queries`, which are named as records are.
    pub fn exact_places(&self, queries: &[String], k: usize) -> String {
        let mut table = HEADER.to_owned();
        for (number, query) in queries.iter().enumerate().filter(|(_, query)| !kmers(query, k).is_empty()) {
            let reverse = reverse_complement(query);
            for (sample, records) in self.0.iter().enumerate() {
                for (contig, record) in records.iter().enumerate() {
                    for (start, window) in record.as_bytes().windows(query.len()).enumerate() {
                        let strand = [(query, '+'), (&reverse, '-')]
                            .into_iter()
                            .find(|(text, _)| text.as_bytes() == window);
                        let end = start + query.len();
                        table.extend(strand.map(|(_, sign)| {
                            format!(
                                "r{number}\ts{sample}\tr{contig}\t{start}\t{end}\t{sign}\t1.0000\t1.0000\n"
                            )
                        }));
                    }
                }
            }
        }
        table
    }

    pub fn kmers_of(&self, sample: usize, k: usize) -> BTreeSet<String> {
        self.0[sample].iter().flat_map(|record| kmers(record, k)).collect()
    }
}

/// The canonical k-mers of `sequence` that span no N.
pub fn kmers(sequence: &str, k: usize) -> BTreeSet<String> {
    let windows = (k..=sequence.len()).map(|end| &sequence[end - k..end]);
    windows.filter(|kmer| !kmer.contains('N')).map(canonical).collect()
}
