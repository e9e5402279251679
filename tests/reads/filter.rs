//! `unitide filter` against brute force.

use std::collections::HashSet;
use std::io::Read as _;

use serde_json::{Value, json};

use crate::common::dna::Rng;
use crate::common::{Folder, case, stderr};
use crate::records::{Read, Spelling, kmers, letters, pairs, tally};

fn unzipped(folder: &Folder, name: &str) -> String {
    let mut text = String::new();
    let file = std::fs::File::open(folder.path(name)).unwrap();
    flate2::read::MultiGzDecoder::new(file).read_to_string(&mut text).unwrap();
    text
}

/// Runs one seeded case, in which the reads are single, in two files or interleaved.
fn check(seed: u64) {
    let rng = &mut Rng(seed);
    let folder = Folder::new();
    let k = [31, 12, 9, 55, 20, 127, 3][seed as usize % 7];
    let genomes = [rng.dna(20_000), rng.dna(5000)];
    folder.fasta("a.fa", &genomes[..1]);
    folder.fasta("b.fa", &genomes[1..]);
    let wants_a = seed % 4 == 3;
    folder.ok(&match wants_a {
        true => format!("build --colors a.fa b.fa -k {k} -o pan.fa --index host.udx"),
        false => format!("index --sequences a.fa b.fa -k {k} -o host.udx"),
    });
    let known: HashSet<_> =
        genomes[..2 - usize::from(wants_a)].iter().flat_map(|genome| kmers(genome, k)).collect();

    let all = pairs(rng, &genomes.concat(), k, 2500, seed % 5 < 2);
    let spelling = Spelling {
        is_fastq: rng.below(3) > 0,
        width: [usize::MAX, usize::MAX, 60][rng.below(3)],
        line_end: ["\n", "\n", "\r\n"][rng.below(3)],
    };
    folder.write("all", spelling.text(all.iter().flatten()));
    folder.write("first", spelling.text(all.iter().map(|pair| &pair[0])));
    folder.write("second", spelling.text(all.iter().map(|pair| &pair[1])));
    let (inputs, mates) =
        [("all", 1), ("-1 first -2 second", 2), ("all --interleaved", 2)][seed as usize % 3];
    let records: Vec<&[Read]> = all.as_flattened().chunks(mates).collect();
    let tallies: Vec<_> = records.iter().map(|reads| tally(reads, k, &known)).collect();

    for (min_hits, percent) in [(2, 1), (1, 0), (3, 50), (0, 100)] {
        let deplete = rng.below(2) == 0;
        let matches = |&(kmers, found): &(usize, usize)| found >= min_hits && 100 * found >= percent * kmers;
        let chosen = |is_written: bool| {
            let kept = records
                .iter()
                .zip(&tallies)
                .filter(move |(_, tally)| (matches(tally) != deplete) == is_written);
            kept.map(|(&reads, _)| reads)
        };
        let rule = format!(
            "filter host.udx {inputs} --min-hits {min_hits} --threshold {} {} {}",
            percent as f64 / 100.0,
            if deplete { "--deplete" } else { "" },
            if wants_a { "--any-of a" } else { "" },
        );
        let context = format!("seed {seed}, {spelling:?}: {rule}");
        let layout = ["-w 1 -m 64M", "-w 2", "-w 5"][rng.below(3)];
        let written = folder.ok(&format!("{rule} {layout} --rest rest.gz --summary summary.json"));
        assert!(written == spelling.plain().text(chosen(true).flatten()), "{context}");
        assert!(unzipped(&folder, "rest.gz") == spelling.plain().text(chosen(false).flatten()), "{context}");
        let bases = |reads: &[Read]| reads.iter().map(|read| read.letters.len()).sum::<usize>();
        let summary = json!({
            "records": records.len(),
            "matched": tallies.iter().filter(|tally| matches(tally)).count(),
            "written": chosen(true).count(),
            "bases": bases(all.as_flattened()),
            "bases_written": chosen(true).map(bases).sum::<usize>(),
        });
        assert_eq!(
            serde_json::from_str::<Value>(&folder.read("summary.json")).unwrap(),
            summary,
            "{context}"
        );

        if mates == 2 {
            folder.ok(&format!("{rule} -w 3 -o 1.fq -O 2.fq --rest 3.fq --rest2 4.fq --report run.json"));
            for (name, is_written, mate) in
                [("1.fq", true, 0), ("2.fq", true, 1), ("3.fq", false, 0), ("4.fq", false, 1)]
            {
                let expected = spelling.plain().text(chosen(is_written).map(|reads| &reads[mate]));
                assert!(folder.read(name) == expected, "{name}, {context}");
            }
            let mut by_percent = vec![0; 101];
            for (kmers, found) in tallies.iter().filter(|(kmers, _)| *kmers > 0) {
                by_percent[(100 * found).div_ceil(*kmers)] += 1;
            }
            let report: Value = serde_json::from_str(&folder.read("run.json")).unwrap();
            assert_eq!(report["records_by_percent_found"], json!(by_percent), "{context}");
        }
    }
}

#[test]
fn every_output_is_that_of_brute_force() {
    let cases = std::env::var("UNITIDE_GRAPHS").map_or(12, |cases| cases.parse().unwrap());
    (0..cases).for_each(check);
}

#[test]
fn sequences_in_memory_match_as_records_do() {
    let rng = &mut Rng(7);
    let folder = Folder::new();
    let genome = rng.dna(10_000);
    folder.fasta("host.fa", &[&genome]);
    folder.ok("index --sequences host.fa -k 21 -o host.udx");
    let known: HashSet<_> = kmers(&genome, 21).into_iter().collect();
    let lengths = (0..3000).map(|number| if number % 400 == 7 { 300_000 } else { number % 200 });
    let sequences: Vec<_> = lengths.map(|len| letters(rng, &genome, 21, len)).collect();
    let matches = |sequence: &String| {
        let all = kmers(sequence, 21);
        let found = all.iter().filter(|&kmer| known.contains(kmer)).count();
        found >= 2 && 100 * found >= all.len()
    };
    let index = unitide::Index::open(folder.path("host.udx")).unwrap();
    let answers = index.matching(&sequences, &Default::default(), &Default::default()).unwrap();
    assert!(answers.iter().copied().eq(sequences.iter().map(matches)) && answers.contains(&true));
}

#[test]
fn an_index_of_sequences_is_that_of_their_simplitigs() {
    let rng = &mut Rng(8);
    let folder = Folder::new();
    let genome = rng.dna(3000);
    folder.fasta("reads.fa", &rng.reads(&genome, 100, 5, 50));
    folder.write("empty.fa", "");
    for (input, layout) in [("reads.fa", ""), ("reads.fa", "--counts --locate -n 2"), ("empty.fa", "--ids")] {
        folder.ok(&format!("build {input} -k 15 -a 1 --simplitigs -o graph.fa --index built.udx {layout}"));
        folder.ok(&format!("index --sequences {input} -k 15 -o direct.udx {layout}"));
        let [built, direct] =
            ["built.udx", "direct.udx"].map(|name| std::fs::read(folder.path(name)).unwrap());
        assert!(built == direct, "{input} {layout}");
    }
}

#[test]
fn alignments_become_fastq_and_other_inputs_are_refused() {
    let folder = Folder::new();
    let everyday = case("everyday");
    folder.ok(&format!("index --sequences {everyday}/data/a.fa -k 21 -o a.udx"));
    folder.ok(&format!("filter a.udx {everyday}/unaligned.bam -o reads.fq"));
    assert!(folder.read("reads.fq").starts_with('@'));
    assert_eq!(
        folder.ok("query a.udx reads.fq"),
        folder.ok(&format!("query a.udx {everyday}/unaligned.bam"))
    );

    folder.write("graph.gfa", "S\t0\tACGT\n");
    assert!(folder.refused("filter a.udx graph.gfa -o out.fa").contains("graph.gfa: it holds a graph"));
    assert!(folder.refused("filter a.udx reads.fq --any-of x -o out.fq").contains("no colours"));
    assert!(folder.refused("filter a.udx reads.fq --rest reads.fq -o out.fq").contains("reads.fq"));
    for (options, why) in
        [("-O x.fq", "paired"), ("--rest2 x.fq", "needs --rest"), ("--rest -", "standard output")]
    {
        let output = folder.run(&format!("filter a.udx reads.fq {options}"));
        assert!(output.status.code() == Some(2) && stderr(&output).contains(why), "{options}");
    }
}

#[test]
fn noisy_long_reads_match_at_their_exact_number_of_hits_and_no_higher() {
    for k in [31, 15, 12] {
        let rng = &mut Rng(k as u64);
        let folder = Folder::new();
        let genome = rng.dna(30_000);
        folder.fasta("host.fa", &[&genome]);
        folder.ok(&format!("index --sequences host.fa -k {k} -o host.udx"));
        let known: HashSet<_> = kmers(&genome, k).into_iter().collect();
        let index = unitide::Index::open(folder.path("host.udx")).unwrap();
        for pieces in 2..40usize {
            let mut piece = || genome[rng.below(29_000)..][..k + rng.below(40)].to_owned() + &rng.dna(1);
            let start: String = (0..pieces).map(|_| piece()).collect();
            let read = rng.dna(50 * (pieces % 4).pow(3)) + &start + &rng.dna(12_000);
            let hits = kmers(&read, k).iter().filter(|&kmer| known.contains(kmer)).count() as u64;
            for min_hits in [hits / 2, hits, hits + 1] {
                let mut rule = unitide::index::FilterRule::default();
                rule.threshold = 0.0;
                rule.min_hits = min_hits;
                let answer = index.matching([&read], &rule, &Default::default()).unwrap();
                assert_eq!(answer, [min_hits <= hits], "k = {k}, {pieces} pieces, {min_hits} of {hits}");
            }
        }
    }
}
