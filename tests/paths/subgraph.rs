//! `subgraph` against a search over the links that the whole graph's file lists.

use std::collections::{BTreeMap, BTreeSet};

use crate::common::Folder;
use crate::common::dna::Rng;
use crate::genomes::{Genomes, kmers};

fn lines_of<'a>(gfa: &'a str, kind: &str) -> Vec<Vec<&'a str>> {
    gfa.lines().filter(|line| line.starts_with(kind)).map(|line| line.split('\t').collect()).collect()
}

/// The names of the unitigs of `gfa` that share a k-mer with `query`, and of those within `radius` of one.
fn near<'a>(gfa: &'a str, query: &str, k: usize, radius: usize) -> BTreeSet<&'a str> {
    let flip = |sign| if sign == "+" { "-" } else { "+" };
    let sequences = BTreeMap::from_iter(lines_of(gfa, "S").into_iter().map(|cells| (cells[1], cells[2])));
    let both_ways = |cells: Vec<&'a str>| {
        [
            ((cells[1], cells[2]), (cells[3], cells[4])),
            ((cells[3], flip(cells[4])), (cells[1], flip(cells[2]))),
        ]
    };
    let links = Vec::from_iter(lines_of(gfa, "L").into_iter().flat_map(both_ways));
    let wanted = kmers(query, k);
    let matched = sequences.iter().filter(|(_, sequence)| !kmers(sequence, k).is_disjoint(&wanted));
    // For each unitig on a strand that has been reached, the fewest k-mers between a matched unitig and what follows.
    let mut between =
        BTreeMap::from_iter(matched.flat_map(|(&name, _)| [((name, "+"), 0), ((name, "-"), 0)]));
    loop {
        let before = between.clone();
        for (from, to) in &links {
            if let Some(kmers) = between.get(from).filter(|&&kmers| kmers < radius) {
                let further = kmers + sequences[to.0].len() + 1 - k;
                between.entry(*to).and_modify(|known| *known = further.min(*known)).or_insert(further);
            }
        }
        if between == before {
            return between.into_keys().map(|(name, _)| name).collect();
        }
    }
}

#[test]
fn a_part_has_the_near_unitigs_their_links_and_their_colours() {
    for (seed, k) in [31, 12, 21, 40].into_iter().enumerate() {
        let folder = Folder::new();
        let rng = &mut Rng(seed as u64);
        let genomes = Genomes::new(rng, k, 4);
        folder.ok(&format!("build --colors {} -k {k} --kmer-counts -o pan.gfa", genomes.write(&folder)));
        let whole = folder.read("pan.gfa");
        let whole_matrix = folder.ok("matrix pan.gfa --rows runs --label name");
        let query = genomes.0[0][0][1400..1700].to_owned();
        folder.fasta("query.fa", &[&query]);
        for radius in [0, 1, k, k + 1, 400] {
            folder.ok(&format!(
                "subgraph pan.gfa --around query.fa --radius {radius} -o part.gfa --bandage part.csv"
            ));
            let part = folder.read("part.gfa");
            let names = near(&whole, &query, k, radius);
            let without_colours =
                |gfa| Vec::from_iter(lines_of(gfa, "S").into_iter().map(|cells| cells[..7].to_vec()));
            let mut segments = without_colours(&whole);
            segments.retain(|cells| names.contains(cells[1]));
            assert!(without_colours(&part) == segments, "seed {seed}, radius {radius}");
            let mut links = lines_of(&whole, "L");
            links.retain(|cells| names.contains(cells[1]) && names.contains(cells[3]));
            assert_eq!(lines_of(&part, "L"), links);
            let rows =
                whole_matrix.lines().skip(1).filter(|row| names.contains(row.split(':').next().unwrap()));
            assert!(folder.ok("matrix part.gfa --rows runs --label name").lines().skip(1).eq(rows));
            assert_eq!(folder.read("part.csv").lines().count(), names.len() + 1);
        }
        folder.ok("subgraph pan.gfa --around s0.fa s1.fa s2.fa s3.fa -o all.gfa");
        assert!(folder.read("all.gfa") == whole);
        folder.ok("subgraph pan.gfa --around query.fa -o part.fa.gz");
        folder.ok("index part.fa.gz -o part.udx");
    }
}

#[test]
fn bandage_gets_each_nodes_samples_and_an_empty_part_is_a_graph() {
    let folder = Folder::new();
    folder.fasta("a.fa", &["AACCTGAGTC"]);
    folder.fasta("b.fa", &["AACCTGATTG"]);
    folder.fasta("foreign.fa", &["TTTTTTT"]);
    folder.ok("build --colors a.fa b.fa -k 5 -o pan.fa");
    folder.ok("subgraph pan.fa --around a.fa --radius 1 -o part.gfa --bandage part.csv");
    let table = folder.read("part.csv");
    let rows = BTreeSet::from_iter(table.lines().skip(1).map(|row| row.splitn(3, ',').last().unwrap()));
    assert_eq!(rows, ["a b,2,query", "a,1,query", "b,1,"].into());
    assert_eq!(BTreeSet::from_iter(table.lines().map(|row| row.split(',').nth(1))).len(), 4);
    folder.ok("subgraph pan.fa --around foreign.fa -o none.gfa");
    assert_eq!(folder.ok("matrix none.gfa"), "sequence\ta\tb\n");
}
