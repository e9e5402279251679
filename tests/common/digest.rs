//! The fingerprint in which `tests/cases` gives its right answers.
//!
//! Each of its three sums adds up 64-bit BLAKE2b hashes, so that it ignores the order of records,
//! their ids and strands, and where a cycle starts.

use std::collections::HashMap;

use super::dna::reverse_complement;

/// A record of a FASTA graph.
pub struct Record<'a> {
    pub name: &'a str,
    pub tags: Vec<&'a str>,
    pub sequence: &'a str,
}

pub fn records(fasta: &str) -> Vec<Record<'_>> {
    let lines: Vec<_> = fasta.lines().collect();
    let pairs = lines.chunks(2).map(|pair| (pair[0].strip_prefix('>').unwrap().split(' '), pair[1]));
    pairs
        .map(|(mut words, sequence)| Record { name: words.next().unwrap(), tags: words.collect(), sequence })
        .collect()
}

fn hash(text: &str) -> u64 {
    let hash = blake2b_simd::Params::new().hash_length(8).hash(text.as_bytes());
    u64::from_be_bytes(hash.as_bytes().try_into().unwrap())
}

/// The spelling that all forms of a unitig share, and the names of this form's two strands in it.
pub fn normal_form(sequence: &str, k: usize) -> (String, [char; 2]) {
    let strands = [(sequence.to_owned(), ['+', '-']), (reverse_complement(sequence), ['-', '+'])];
    let period = sequence.len() + 1 - k;
    if strands[0].0 == strands[1].0 {
        (sequence.to_owned(), ['o'; 2])
    } else if period > 1 && sequence[..k - 1] == sequence[period..] {
        let starts = (0..period).flat_map(|start| strands.iter().map(move |strand| (start, strand)));
        let (start, (text, signs)) =
            starts.min_by_key(|(start, (text, _))| &text[*start..start + k]).unwrap();
        (format!("{}{}", &text[start..period], &text[..start + k - 1]), *signs)
    } else {
        strands.into_iter().min().unwrap()
    }
}

pub fn digest(fasta: &str, k: usize) -> String {
    let records = records(fasta);
    let node = |record: &Record<'_>| {
        let (spelling, signs) = normal_form(record.sequence, k);
        (hash(&spelling), signs)
    };
    let nodes: HashMap<_, _> = records.iter().map(|record| (record.name, node(record))).collect();
    let end =
        |name: &str, sign: &str| format!("{}{}", nodes[name].0, nodes[name].1[usize::from(sign == "-")]);
    let (mut kmers, mut sums) = (0, [0u128; 3]);
    for record in &records {
        kmers += record.sequence.len() + 1 - k;
        sums[0] += u128::from(nodes[record.name].0);
        for tag in &record.tags {
            match tag.split(':').collect::<Vec<_>>()[..] {
                ["KC", ..] => sums[1] += u128::from(hash(&format!("{} {tag}", nodes[record.name].0))),
                ["L", sign, to, to_sign] => {
                    sums[2] += u128::from(hash(&(end(record.name, sign) + &end(to, to_sign))))
                }
                _ => {}
            }
        }
    }
    let [sequences, counts, links] =
        sums.map(|sum| if sum == 0 { "-".into() } else { format!("{:012x}", sum % (1 << 48)) });
    format!("unitigs={} kmers={kmers} sequences={sequences} counts={counts} links={links}", records.len())
}
