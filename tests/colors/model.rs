//! Samples to build from, and their colours by brute force.

use std::collections::BTreeMap;

use crate::common::digest::{digest, records};
use crate::common::dna::{Rng, awkward, canonical, reverse_complement};
use crate::common::{Folder, brute};

/// Each canonical k-mer with the samples that have it, and its count in each.
pub type Nodes = BTreeMap<String, BTreeMap<usize, u64>>;

/// The sequences of each sample. Sample 7 is named `s7`.
pub struct Samples {
    pub k: usize,
    pub sequences: Vec<Vec<String>>,
}

impl Samples {
    /// Each sample takes some of `pool`, whole or in part, on either strand and sometimes changed.
    pub fn drawn(rng: &mut Rng, pool: &[String], k: usize, samples: usize) -> Self {
        let mut sample = |_| {
            let mut sequences = Vec::new();
            for whole in pool {
                let (start, at) = (rng.below(whole.len()), rng.below(whole.len()));
                let copy = match rng.below(12) {
                    0..3 => continue,
                    3 => whole[start..].to_owned(),
                    4 => reverse_complement(&whole[..start]),
                    5 if rng.below(samples) < 8 => {
                        format!("{}{}{}", &whole[..at], rng.dna(1), &whole[at + 1..])
                    }
                    _ => whole.clone(),
                };
                sequences.extend(vec![copy; 1 + rng.below(4) / 2]);
            }
            sequences.truncate(if rng.below(15) == 0 { 0 } else { usize::MAX });
            sequences
        };
        Self { k, sequences: (0..samples).map(&mut sample).collect() }
    }

    pub fn awkward(seed: u64, k: usize, samples: usize) -> Self {
        let rng = &mut Rng(seed);
        let mut pool = awkward(rng, k);
        pool.dedup();
        Self::drawn(rng, &pool, k, samples)
    }

    /// Writes a file for each, and returns their names.
    pub fn write(&self, folder: &Folder) -> Vec<String> {
        let write = |(sample, sequences): (usize, &Vec<String>)| {
            folder.fasta(&format!("s{sample}.fa"), sequences);
            format!("s{sample}.fa")
        };
        self.sequences.iter().enumerate().map(write).collect()
    }

    /// The k-mers that a sample has from `least(sample)` to `most` times.
    pub fn nodes(&self, least: impl Fn(usize) -> u64, most: u64) -> Nodes {
        let mut nodes = Nodes::new();
        for (sample, sequences) in self.sequences.iter().enumerate() {
            for (kmer, count) in brute::count(sequences, self.k, least(sample)..=most) {
                nodes.entry(kmer).or_default().insert(sample, count);
            }
        }
        nodes
    }

    pub fn all_nodes(&self) -> Nodes {
        self.nodes(|_| 1, u64::MAX)
    }
}

/// The rows of a table after its header, as cells.
pub fn rows(table: &str) -> Vec<Vec<&str>> {
    table.lines().skip(1).map(|line| line.split('\t').collect()).collect()
}

/// The samples of each set of a graph or an index.
pub fn sets(folder: &Folder, file: &str) -> Vec<Vec<usize>> {
    let table = folder.ok(&format!("colors {file} --sets"));
    let set = |(number, row): (usize, Vec<&str>)| {
        let members: Vec<usize> = row[2].split(',').map(|sample| sample.parse().unwrap()).collect();
        assert_eq!(row[..2], [number.to_string(), members.len().to_string()]);
        members
    };
    rows(&table).into_iter().enumerate().map(set).collect()
}

/// The runs among a record's tags.
pub fn runs(tags: &[&str]) -> Vec<(usize, usize)> {
    let tag = tags.iter().find_map(|tag| tag.strip_prefix("cr:Z:")).unwrap();
    let pairs = tag.split(',').map(|run| run.split_once(':').unwrap());
    pairs.map(|(set, kmers)| (set.parse().unwrap(), kmers.parse().unwrap())).collect()
}

/// The set of each k-mer of a graph. Runs must be longest, and each set must be stored once and used.
#[track_caller]
pub fn colors_of(folder: &Folder, graph: &str, k: usize) -> BTreeMap<String, Vec<usize>> {
    let sets = sets(folder, graph);
    let mut colors = BTreeMap::new();
    for record in records(&folder.read(graph)) {
        let runs = runs(&record.tags);
        assert!(runs.windows(2).all(|pair| pair[0].0 != pair[1].0), "{runs:?}");
        let each: Vec<_> = runs.iter().flat_map(|&(set, kmers)| vec![set; kmers]).collect();
        assert_eq!(each.len(), record.sequence.len() + 1 - k);
        for (at, set) in each.into_iter().enumerate() {
            assert!(colors.insert(canonical(&record.sequence[at..at + k]), sets[set].clone()).is_none());
        }
    }
    assert_eq!(colors.values().collect::<std::collections::BTreeSet<_>>().len(), sets.len());
    colors
}

pub fn colors_in(nodes: &Nodes) -> BTreeMap<String, Vec<usize>> {
    nodes.iter().map(|(kmer, counts)| (kmer.clone(), counts.keys().copied().collect())).collect()
}

/// Checks a graph's sequences, counts, links and colours.
#[track_caller]
pub fn assert_graph(folder: &Folder, graph: &str, nodes: &Nodes, k: usize, what: &str) {
    let sums = nodes.iter().map(|(kmer, counts)| (kmer.clone(), counts.values().sum())).collect();
    assert_eq!(digest(&folder.read(graph), k), digest(&brute::graph(&sums, k), k), "{what}");
    assert!(colors_of(folder, graph, k) == colors_in(nodes), "other colours: {what}");
    for (sample, row) in rows(&folder.ok(&format!("colors {graph}"))).iter().enumerate() {
        let kmers = nodes.values().filter(|counts| counts.contains_key(&sample)).count();
        assert_eq!(row[2], kmers.to_string(), "{what}");
    }
}

/// Runs a command that writes a coloured graph to `other.fa`, and checks that both files are those of `graph`.
#[track_caller]
pub fn assert_same_files(folder: &Folder, graph: &str, command: &str) {
    folder.ok(&format!("{command} -o other.fa"));
    for end in ["", ".colors"] {
        let [first, second] =
            [graph, "other.fa"].map(|name| std::fs::read(folder.path(&format!("{name}{end}"))));
        assert!(first.unwrap() == second.unwrap(), "{graph}{end} differs from that of {command}");
    }
}

/// A graph's text without its `cr:Z:` tags.
pub fn without_runs(graph: &str) -> String {
    let mut parts = graph.split("cr:Z:");
    let mut plain = parts.next().unwrap().to_owned();
    for part in parts {
        plain.pop();
        plain += &part[part.find(char::is_whitespace).unwrap()..];
    }
    plain
}
