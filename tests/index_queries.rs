//! Every kind of query against a hash map, through the commands and the library.

mod common;

use std::collections::{BTreeMap, HashMap};

use common::digest::{normal_form, records};
use common::dna::{Rng, canonical, reverse_complement};
use common::{Folder, graph_cases};
use unitide::Index;
use unitide::index::{Edges, KmerArray, Marks, Strand};

/// The unitig, offset and strand of each k-mer, on both strands.
type Truth = HashMap<String, (usize, usize, char)>;

fn windows(sequence: &str, k: usize) -> impl Iterator<Item = &str> {
    (k..=sequence.len()).map(move |end| &sequence[end - k..end])
}

fn sequences(fasta: &str) -> Vec<String> {
    records(fasta).iter().map(|record| record.sequence.to_owned()).collect()
}

fn truth(sequences: &[String], k: usize) -> Truth {
    let mut truth = Truth::new();
    for (number, sequence) in sequences.iter().enumerate() {
        for (offset, kmer) in windows(sequence, k).enumerate() {
            truth.insert(reverse_complement(kmer), (number, offset, '-'));
            truth.insert(kmer.to_owned(), (number, offset, '+'));
        }
    }
    truth
}

/// Each k-mer on both strands, each of those with one base off, and as many random ones.
fn probes(truth: &Truth, k: usize, rng: &mut Rng) -> Vec<String> {
    let mut probes: Vec<String> = truth.keys().cloned().collect();
    probes.sort();
    for number in 0..probes.len() {
        let (mut off, at) = (probes[number].clone(), rng.below(k));
        let others = "ACGT".replace(&off[at..=at], "");
        off.replace_range(at..=at, &rng.letters(others.as_bytes(), 1));
        probes.extend([off, rng.dna(k)]);
    }
    probes
}

fn neighbors(truth: &Truth, kmer: &str) -> [Vec<String>; 2] {
    let before = "ACGT".chars().map(|base| format!("{base}{}", &kmer[..kmer.len() - 1]));
    let after = "ACGT".chars().map(|base| format!("{}{base}", &kmer[1..]));
    [
        before.filter(|kmer| truth.contains_key(kmer)).collect(),
        after.filter(|kmer| truth.contains_key(kmer)).collect(),
    ]
}

/// Holds both of `query`'s tables for `reads` against the truth, and returns each found k-mer's id.
fn check_query(
    folder: &Folder,
    truth: &Truth,
    k: usize,
    reads: &[String],
    run: &str,
) -> BTreeMap<String, u64> {
    folder.fasta("queries.fa", reads);
    let table = folder.ok(&format!("query graph.udx queries.fa --per-kmer {run}"));
    let (mut lines, mut summary, mut ids) =
        (table.lines(), "name\tkmers\tfound\n".to_owned(), BTreeMap::new());
    assert_eq!(lines.next(), Some("name\tposition\tkmer\tfound\tid\tunitig\toffset\tstrand"));
    for (number, read) in reads.iter().enumerate() {
        let (mut kmers, mut found) = (0, 0);
        for (position, kmer) in windows(read, k).enumerate().filter(|(_, kmer)| !kmer.contains('N')) {
            let line = lines.next().unwrap();
            let answer = truth.get(kmer).map_or("0\t.\t.\t.\t.".into(), |(unitig, offset, strand)| {
                let id = *ids
                    .entry(canonical(kmer))
                    .or_insert_with(|| line.split('\t').nth(4).unwrap().parse().unwrap());
                found += 1;
                format!("1\t{id}\t{unitig}\t{offset}\t{strand}")
            });
            assert_eq!(line, format!("r{number}\t{position}\t{kmer}\t{answer}"));
            kmers += 1;
        }
        summary += &format!("r{number}\t{kmers}\t{found}\n");
    }
    assert_eq!(lines.next(), None);
    assert_eq!(folder.ok(&format!("query graph.udx queries.fa {run}")), summary);
    ids
}

fn check_library(index: &Index, truth: &Truth, probes: &[String], ids: &BTreeMap<String, u64>) {
    let found = index.contains_batch(probes).unwrap();
    for ((kmer, found), lookup) in probes.iter().zip(found).zip(index.lookup(probes)) {
        assert_eq!([found, index.contains(kmer).unwrap(), lookup.is_found()], [truth.contains_key(kmer); 3]);
        assert_eq!([index.id(kmer).unwrap(), lookup.id()], [ids.get(&canonical(kmer)).copied(); 2]);
        let location = index.locate(kmer).unwrap();
        let sign = |strand| if strand == Strand::Forward { '+' } else { '-' };
        assert_eq!(
            location.map(|at| (at.unitig as usize, at.offset as usize, sign(at.strand))),
            truth.get(kmer).copied()
        );
        assert_eq!((lookup.location(), lookup.strand()), (location, location.map(|at| at.strand)));
        assert_eq!(
            [index.predecessors(kmer).unwrap(), index.successors(kmer).unwrap()],
            neighbors(truth, kmer)
        );
    }
    assert_eq!(index.len(), ids.len() as u64);
    for (kmer, &id) in ids {
        let stored = index.kmer(id).unwrap();
        assert!(canonical(&stored) == *kmer && truth[&stored].2 == '+');
    }
    assert!(index.kmer(index.len()).is_err());
}

/// Edges in the low byte, and a mark above it.
struct Nodes(KmerArray);

impl Marks for Nodes {
    fn edges(&self, id: u64) -> Edges {
        Edges::from_bits(self.0.get(id) as u8)
    }

    fn mark(&mut self, id: u64) -> bool {
        let before = self.0.get(id);
        self.0.set(id, before | 1 << 42);
        before < 256
    }
}

fn check_walk(index: &Index, unitigs: &[String]) {
    let (mut nodes, mut walked) = (Nodes(KmerArray::new(index, 43).unwrap()), Vec::new());
    index.for_each_edges(|id, edges| nodes.0.set(id, edges.bits().into())).unwrap();
    index
        .walk_unitigs(&mut nodes, |unitig| walked.push(String::from_utf8(unitig.to_vec()).unwrap()))
        .unwrap();
    let [walked, unitigs] = [&walked[..], unitigs].map(|sequences| {
        let mut normal: Vec<_> =
            sequences.iter().map(|sequence| normal_form(sequence, index.k()).0).collect();
        normal.sort();
        normal
    });
    assert!(walked == unitigs);
}

#[test]
fn every_query_agrees_with_a_hash_map_on_every_case() {
    let (folder, mut rng) = (Folder::new(), Rng(1));
    for (case, k, _) in graph_cases() {
        std::fs::copy(&case, folder.path("case.fa")).unwrap();
        let mut unitigs = None;
        for kind in ["", "--simplitigs"] {
            let stored = sequences(
                &folder
                    .ok(&format!("build case.fa -k {k} -a 1 -w 2 {kind} --index graph.udx --ids --locate")),
            );
            let (truth, index) = (truth(&stored, k), Index::open(folder.path("graph.udx")).unwrap());
            let probes = probes(&truth, k, &mut rng);
            let ids = check_query(
                &folder,
                &truth,
                k,
                &[probes.clone(), sequences(&folder.read("case.fa"))].concat(),
                "",
            );
            check_library(&index, &truth, &probes, &ids);

            let some: Vec<&str> =
                probes.iter().step_by(probes.len().div_ceil(200)).map(String::as_str).collect();
            let mut expected = "kmer\tfound\tpredecessors\tsuccessors\n".to_owned();
            for &kmer in &some {
                let [before, after] = neighbors(&truth, kmer).map(|kmers| kmers.join(","));
                expected += &format!("{kmer}\t{}\t{before}\t{after}\n", u8::from(truth.contains_key(kmer)));
            }
            assert_eq!(folder.ok(&format!("neighbors graph.udx {}", some.join(" "))), expected, "{case}");

            let kmers = || stored.iter().flat_map(|sequence| windows(sequence, k));
            assert_eq!(sequences(&folder.ok("dump graph.udx")), stored);
            assert!(folder.ok("dump graph.udx --kmers").lines().eq(kmers()) && index.kmers().eq(kmers()));
            assert!(index.sequences().eq(stored.clone()));
            check_walk(&index, unitigs.get_or_insert(stored));
        }
    }
}

#[test]
fn long_records_and_many_reads_are_answered_in_order() {
    let (folder, mut rng, k) = (Folder::new(), Rng(2), 24);
    let genome = rng.dna(150_000);
    folder.fasta("genome.fa", &[&genome, &format!("{}{}", &genome[500..600], rng.dna(100))]);
    let stored = sequences(&folder.ok("build genome.fa -k 24 -a 1 --index graph.udx --ids --locate"));
    let (truth, index) = (truth(&stored, k), Index::open(folder.path("graph.udx")).unwrap());
    let mut reads = rng.reads(&genome, 100, 1, 60);
    let long = format!("{}NN{}{}", reverse_complement(&genome), rng.dna(500), &genome[..140_000]);
    reads.splice(700..700, [String::new(), "ACGT".into(), long, "N".repeat(300_000)]);
    let ids = check_query(&folder, &truth, k, &reads, "-w 3");
    assert!(
        folder.ok("query graph.udx queries.fa --per-kmer -w 2 -m 38M")
            == folder.ok("query graph.udx queries.fa --per-kmer -w 1")
    );

    let kmers = reads
        .iter()
        .enumerate()
        .flat_map(|(number, read)| windows(read, k).enumerate().map(move |(at, kmer)| (number, at, kmer)));
    let expected = kmers
        .filter(|(.., kmer)| !kmer.contains('N'))
        .map(|(number, at, kmer)| (number, at, ids.get(&canonical(kmer)).copied()));
    assert!(index.lookup(&reads).map(|kmer| (kmer.sequence, kmer.position, kmer.id())).eq(expected));
    assert!(index.sequences().eq(stored.clone()));
    check_walk(&index, &stored);
}

#[test]
fn several_files_of_any_format_make_one_table() {
    let folder = Folder::new();
    folder.fasta("graph.fa", &["GGATCACAGTCTAC"]);
    folder.ok("index graph.fa -k 9 -o graph.udx");
    folder.write("a.fq", "@one two\nggaucacagu\n+\nIIIIIIIIII\n");
    folder.write("b.fa", "");
    folder.write("c.fa", ">three\nGTAGACTG\nTGAA\n");
    assert_eq!(folder.ok("query graph.udx a.fq b.fa c.fa"), "name\tkmers\tfound\none\t2\t2\nthree\t4\t3\n");
    assert_eq!(
        folder.ok("query graph.udx a.fq --per-kmer"),
        "name\tposition\tkmer\tfound\none\t0\tGGATCACAG\t1\none\t1\tGATCACAGT\t1\n"
    );

    folder.write("cut.fq", "@one\nGGATCACAGT\n+\nIIIIIIIIII\n@two\nGGAT");
    assert!(folder.refused("query graph.udx a.fq cut.fq -w 3 -o found.tsv").contains("cut.fq"));
    assert!(folder.refused("neighbors graph.udx GGATCACAG GGAT").contains("k = 9"));
    assert!(folder.refused("neighbors graph.udx GGATNACAG").contains("GGATNACAG"));
    let index = Index::open(folder.path("graph.udx")).unwrap();
    assert!(
        index.id("GGATCACAG").is_err()
            && index.locate("GGATCACAG").is_err()
            && KmerArray::new(&index, 8).is_err()
    );
}
