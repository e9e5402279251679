//! Colours and counts in the index, and `pseudoalign`.

use unitide::Index;
use unitide::index::{Denominator, MatchRule};

use crate::common::Folder;
use crate::common::dna::{Rng, canonical, reverse_complement};
use crate::model::*;

/// Relatives of one genome, whose graph branches every few bases.
fn relatives(rng: &mut Rng, k: usize, count: usize, len: usize) -> Samples {
    let mut genomes = vec![rng.dna(len)];
    while genomes.len() < count {
        let mut child = genomes[rng.below(genomes.len())].clone();
        for _ in 0..len / 8 / count {
            let at = rng.below(len);
            child.replace_range(at..=at, &rng.dna(1));
        }
        genomes.push(child);
    }
    Samples { k, sequences: genomes.into_iter().map(|genome| vec![genome]).collect() }
}

/// Reads with errors and N, a whole sequence, and records with no k-mer.
fn reads(rng: &mut Rng, samples: &Samples, count: usize) -> Vec<String> {
    let all = samples.sequences.concat().join("N");
    let len = (samples.k + 119).min(all.len());
    let mut reads = vec![String::new(), "NNAC".into(), all.clone(), rng.dna(len)];
    for _ in 0..count {
        let mut read = all[rng.below(all.len() - len + 1)..][..len].to_owned();
        for _ in 0..rng.below(3) {
            let at = rng.below(len);
            read.replace_range(at..=at, &rng.letters(b"ACGTN", 1));
        }
        reads.push(if rng.below(2) == 0 { read } else { reverse_complement(&read) });
    }
    reads
}

/// The position of each k-mer of a read, and its samples and counts if it is found.
fn kmers<'a>(
    read: &str,
    nodes: &'a Nodes,
    k: usize,
) -> Vec<(usize, Option<&'a std::collections::BTreeMap<usize, u64>>)> {
    let starts = (0..(read.len() + 1).saturating_sub(k)).filter(|&at| !read[at..at + k].contains('N'));
    starts.map(|at| (at, nodes.get(&canonical(&read[at..at + k])))).collect()
}

fn check_query(folder: &Folder, reads: &[String], nodes: &Nodes, k: usize) {
    let sets = sets(folder, "graph.udx");
    let (by_kmer, by_record) =
        (folder.ok("query graph.udx reads.fa --per-kmer -w 2"), folder.ok("query graph.udx reads.fa"));
    assert!(by_kmer.lines().next().unwrap().ends_with("\tcount\tset"));
    let mut by_kmer = rows(&by_kmer).into_iter();
    let mut expected = String::from("name\tkmers\tfound\tmean_count\n");
    for (number, read) in reads.iter().enumerate() {
        let kmers = kmers(read, nodes, k);
        for (at, counts) in &kmers {
            let row = by_kmer.next().unwrap();
            let [.., count, set] = row[..] else { unreachable!() };
            assert_eq!(row[1], at.to_string());
            assert_eq!(count, counts.map_or(".".into(), |counts| counts.values().sum::<u64>().to_string()));
            let members = set.parse::<usize>().ok().map(|set| sets[set].clone());
            assert_eq!(
                members,
                counts.map(|counts| counts.keys().copied().collect()),
                "read {number} at {at}"
            );
        }
        let found: Vec<u64> =
            kmers.iter().filter_map(|(_, counts)| Some((*counts)?.values().sum())).collect();
        let mean =
            format!("{:.2}", found.iter().sum::<u64>() as f64 / found.len() as f64).replace("NaN", ".");
        expected += &format!("r{number}\t{}\t{}\t{mean}\n", kmers.len(), found.len());
    }
    assert!(by_kmer.next().is_none() && by_record == expected);
}

fn check_pseudoalign(
    folder: &Folder,
    reads: &[String],
    nodes: &Nodes,
    samples: &Samples,
    percent: usize,
    of: &str,
) {
    let index = Index::open(folder.path("graph.udx")).unwrap();
    let mut rule = MatchRule::default();
    rule.threshold = percent as f64 / 100.0;
    rule.of = if of == "all" { Denominator::All } else { Denominator::Found };
    let mut expected = ["name\tkmers\tfound\tsamples\n", "name\tsample\tkmers\thits\n", ""].map(String::from);
    for (number, read) in reads.iter().enumerate() {
        let kmers = kmers(read, nodes, samples.k);
        let found: Vec<_> = kmers.iter().filter_map(|kmer| kmer.1).collect();
        let whole = if of == "all" { kmers.len() } else { found.len() };
        let mut hits = vec![0; samples.sequences.len()];
        found.iter().flat_map(|counts| counts.keys()).for_each(|&sample| hits[sample] += 1);
        let matches: Vec<(usize, u64)> = hits
            .into_iter()
            .enumerate()
            .filter(|&(_, hits)| hits > 0 && 100 * hits as usize >= percent * whole)
            .collect();
        assert_eq!(index.matches(read, rule).unwrap().samples, matches);
        let names: Vec<_> = matches.iter().map(|(sample, _)| format!("s{sample}")).collect();
        let names = if names.is_empty() { ".".into() } else { names.join(",") };
        expected[0] += &format!("r{number}\t{}\t{}\t{names}\n", kmers.len(), found.len());
        expected[1].extend(
            matches.iter().map(|(sample, hits)| format!("r{number}\ts{sample}\t{}\t{hits}\n", kmers.len())),
        );
        expected[2] += &format!(
            "{number}{}\n",
            matches.iter().map(|(sample, _)| format!(" {sample}")).collect::<String>()
        );
    }
    for (format, expected) in ["tsv -w 1", "hits -w 2", "themisto -w 3"].iter().zip(expected) {
        let command = format!(
            "pseudoalign graph.udx reads.fa --threshold {} --of {of} --format {format}",
            rule.threshold
        );
        assert!(folder.ok(&command) == expected, "{command}");
    }
}

#[test]
fn every_answer_matches_brute_force_and_any_layout_writes_the_same_bytes() {
    let folder = Folder::new();
    for seed in 0..20 {
        let rng = &mut Rng(seed as u64);
        let (k, count) = ([6, 15, 31, 32, 70][seed % 5], [2, 9, 70, 130][seed % 4]);
        let samples = if seed % 3 == 0 {
            Samples::awkward(seed as u64, k, count)
        } else {
            relatives(rng, k, count, 2500)
        };
        let (nodes, reads) = (samples.all_nodes(), reads(rng, &samples, 150));
        folder.fasta("reads.fa", &reads);
        let build = format!(
            "build --colors {} -k {k} {}",
            samples.write(&folder).join(" "),
            ["", "--simplitigs"][seed / 2 % 2]
        );
        let layout =
            format!("--counts --block {} {}", 64 << (seed / 3 % 4), ["", "--ids", "--locate"][seed % 3]);
        folder.ok(&format!("{build} --kmer-counts -o graph.fa"));
        folder.ok(&format!("index graph.fa {layout} -w 1 -o graph.udx"));
        for other in [
            format!("index graph.fa {layout} -n 2 -w 2 -o other.udx"),
            format!(
                "{build} {layout} {} -o other.fa --index other.udx",
                ["-w 3", "--serial", "-n 2 -w 1"][seed % 3]
            ),
        ] {
            folder.ok(&other);
            assert!(
                std::fs::read(folder.path("graph.udx")).unwrap()
                    == std::fs::read(folder.path("other.udx")).unwrap(),
                "{other}"
            );
        }
        assert_eq!(folder.ok("colors graph.udx"), folder.ok("colors graph.fa"));
        check_query(&folder, &reads, &nodes, k);
        for (percent, of) in [
            (100, ["found", "all"][seed % 2]),
            ([80, 0, 7, 55][seed % 4], ["all", "found", "found"][seed % 3]),
        ] {
            check_pseudoalign(&folder, &reads, &nodes, &samples, percent, of);
        }
    }
}

/// So many reads make the index guide its searches, and the longest record crosses several batches.
#[test]
fn guided_searches_give_the_same_answers() {
    for (k, kind) in [(21, ""), (21, "--simplitigs"), (8, "--simplitigs"), (40, "--simplitigs")] {
        let (folder, rng) = (Folder::new(), &mut Rng(k as u64));
        let samples = relatives(rng, k, 40, 8000);
        let (nodes, reads) = (samples.all_nodes(), reads(rng, &samples, 3000));
        folder.fasta("reads.fa", &reads);
        let inputs = samples.write(&folder).join(" ");
        folder.ok(&format!("build --colors {inputs} -k {k} {kind} -o graph.fa --index graph.udx --counts"));
        check_query(&folder, &reads, &nodes, k);
        check_pseudoalign(&folder, &reads, &nodes, &samples, 90, "all");
        check_pseudoalign(&folder, &reads, &nodes, &samples, 100, "found");
    }
}

#[test]
fn counts_that_are_large_and_change_at_each_kmer_cross_the_cuts_of_a_long_unitig() {
    let (folder, rng) = (Folder::new(), &mut Rng(9));
    let sequence = rng.dna(150_000);
    let count =
        |_| [1 + rng.below(30) as u32, u32::MAX - rng.below(3) as u32, 1 << rng.below(32)][rng.below(3)];
    let counts: Vec<u32> = (30..sequence.len()).map(count).collect();
    let listed: Vec<_> = counts.iter().map(u32::to_string).collect();
    folder.write("graph.fa", format!(">0 ab:Z:{}\n{sequence}\n", listed.join(" ")));
    folder.ok("index graph.fa -k 31 --counts -w 1 -m 14M -o graph.udx");
    let index = Index::open(folder.path("graph.udx")).unwrap();
    assert!(index.lookup([&sequence]).map(|kmer| kmer.count().unwrap()).eq(counts.iter().copied()));
    assert_eq!(index.count(&sequence[7..38]).unwrap(), Some(counts[7]));
    assert!(index.id(&sequence[..31]).is_err() && index.set(&sequence[..31]).is_err());
    assert!(
        folder.ok("query graph.udx graph.fa --per-kmer").starts_with("name\tposition\tkmer\tfound\tcount\n")
    );

    folder.fasta("bare.fa", &[sequence]);
    assert!(folder.refused("index bare.fa -k 31 --counts -o bare.udx").contains("ab:Z:"));
    assert!(folder.refused("pseudoalign graph.udx bare.fa").contains("no colours"));
}

#[test]
fn format_2_is_read_and_written_unchanged_and_only_where_it_is_needed() {
    let folder = Folder::new();
    folder.copy_fixtures(&["colors-v1.fa", "colors-v1.fa.colors", "index-v2.udx"]);
    let stored = std::fs::read(folder.path("index-v2.udx")).unwrap();
    assert!(folder.run("index colors-v1.fa --counts --locate").stdout == stored);
    let index = Index::open(folder.path("index-v2.udx")).unwrap();
    for (kmer, counts) in Samples::awkward(1, 9, 70).all_nodes() {
        let set = index.colors().unwrap().set(index.set(&kmer).unwrap().unwrap()).unwrap();
        assert!(
            set.iter().eq(counts.keys())
                && index.count(&kmer).unwrap() == Some(counts.values().sum::<u64>() as u32)
        );
    }
    assert_eq!((index.stats().version, index.stats().samples), (2, Some(70)));

    folder.ok("index colors-v1.fa -k 9 --no-colors -o plain.udx");
    assert_eq!(Index::open(folder.path("plain.udx")).unwrap().stats().version, 1);
}

#[test]
fn a_damaged_or_cut_off_section_is_an_error_or_under_a_right_checksum_no_panic() {
    let folder = Folder::new();
    folder.copy_fixtures(&["colors-v1.fa", "index-v2.udx"]);
    let (stored, graph) = (std::fs::read(folder.path("index-v2.udx")).unwrap(), folder.read("colors-v1.fa"));
    let open = |bytes: &[u8]| {
        folder.write("changed.udx", bytes);
        Index::open(folder.path("changed.udx"))
    };
    let mut refused = 0;
    for at in 0..stored.len() - 8 {
        let mut changed = stored.clone();
        changed[at] ^= 1 << (at % 7);
        assert!(open(&stored[..at]).is_err() && open(&changed).is_err(), "at {at}");
        let (body, checksum) = changed.split_last_chunk_mut().unwrap();
        *checksum = u64::from(crc32fast::hash(body)).to_le_bytes();
        let Ok(index) = open(&changed) else {
            refused += 1;
            continue;
        };
        index.lookup([&graph]).for_each(|kmer| _ = (kmer.count(), kmer.set()));
        drop(index.matches(&graph, MatchRule::default()));
    }
    assert!(refused > stored.len() / 2);
}
