//! The files and tables that people have: sample sheets, archives, folders, annotations and alignments.

mod common;

use std::process::Command;

use common::digest::digest;
use common::dna::Rng;
use common::{Folder, case, stderr};

/// A copy of `tests/cases/everyday`, in which sample `a` has 390 k-mers of 21 bases and `b` has 330.
fn everyday() -> Folder {
    let folder = Folder::new();
    shell(&folder, &format!("cp -R '{}'/. .", case("everyday")));
    folder
}

#[track_caller]
fn shell(folder: &Folder, line: &str) {
    assert!(
        Command::new("sh").args(["-c", line]).current_dir(folder.root()).status().unwrap().success(),
        "{line}"
    );
}

/// The name and the k-mers of each sample that a build with `arguments` has.
#[track_caller]
fn samples(folder: &Folder, arguments: &str) -> String {
    folder.ok(&format!("build {arguments} -k 21 -o x.fa"));
    let table = folder.ok("colors x.fa");
    table
        .lines()
        .skip(1)
        .map(|line| line.split_once('\t').unwrap().1.replace('\t', ":"))
        .collect::<Vec<_>>()
        .join(" ")
}

#[track_caller]
fn warnings(folder: &Folder, arguments: &str) -> String {
    let output = folder.run(&format!("{arguments} -q"));
    assert!(output.status.success(), "{arguments}: {}", stderr(&output));
    stderr(&output)
}

#[test]
fn sample_tables_are_read_as_their_programs_write_them() {
    let folder = everyday();
    let tables = "columns.csv phenotypes.tsv row-names.csv semicolons.csv spaces.txt comments.tsv kmtricks.fof folders.tsv";
    folder.write("pattern.tsv", "file\tSample_ID\tnote\nasm/a/*.fasta\ta\tNA\nasm/b\tb\tx\n");
    for table in tables.split(' ').chain(["pattern.tsv"]) {
        assert_eq!(samples(&folder, &format!("--samples {table} -a 1")), "a:390 b:330", "{table}");
    }
    for (table, blamed) in [("no-names.tsv", "a_1.fq"), ("no-file.csv", "line 1")] {
        let error = folder.refused(&format!("build --samples {table} -k 21 -o y.fa"));
        assert!(error.contains(table) && error.contains(blamed), "{error}");
    }
}

#[test]
fn annotations_and_alignments_give_their_sequences() {
    let folder = everyday();
    for file in ["a.gbff", "a.embl", "a.gff", "unaligned.bam", "aligned.sam"] {
        for layout in ["-w 1", "-w 3", "--serial"] {
            let found = digest(&folder.ok(&format!("build {file} -k 21 -a 1 {layout}")), 21);
            assert_eq!(
                found, "unitigs=2 kmers=390 sequences=62e0cbdf07a9 counts=d2a4c8fbc5aa links=-",
                "{file}"
            );
        }
    }
    assert_eq!(samples(&folder, "--colors a.gbff unaligned.bam -a 1"), "a:390 unaligned:390");
    assert_eq!(samples(&folder, "--colors a.embl aligned.sam"), "a:390 aligned:0");
    folder.write("bare.gff", "##gff-version 3\nc\t.\tgene\t1\t9\t.\t+\t.\tID=g\n");
    assert!(folder.refused("build bare.gff").contains("##FASTA"));
}

#[test]
fn archives_and_folders_give_a_sample_for_each_file() {
    let folder = everyday();
    shell(
        &folder,
        "tar cf asm.tar asm/a asm/b && gzip -k data/b.fa && tar czf mixed.tgz hits.txt data/b.fa.gz a.gbff",
    );
    for inputs in ["batch.tar.xz", "asm/a/contigs.fasta asm/b/contigs.fasta", "asm", "asm.tar"] {
        for layout in ["-w 1", "-n 2 -w 2", "--serial"] {
            assert_eq!(samples(&folder, &format!("--colors {inputs} {layout}")), "a:390 b:330", "{inputs}");
        }
    }
    assert_eq!(samples(&folder, "--colors mixed.tgz"), "b:330 a:390");
    assert_eq!(folder.ok("build mixed.tgz -k 21 -a 1"), folder.ok("build data/b.fa a.gbff -k 21 -a 1"));
    assert_eq!(
        samples(&folder, "--color-by record --rename asm.tar"),
        samples(&folder, "--color-by record --rename asm")
    );
    assert!(folder.refused("build --colors asm asm.tar -o y.fa").contains("--samples"));

    folder.write("bad.fa", ">1\nACGT\n>2\nAC!T\n");
    shell(&folder, "tar cf bad.tar data/a.fa bad.fa && head -c 700 asm.tar > cut.tar");
    assert!(folder.refused("build bad.tar").contains("bad.tar: member bad.fa: record 2: "));
    assert!(folder.refused("build cut.tar").contains("cut off"));
}

#[test]
fn names_that_are_refused_or_taken_can_be_made_usable() {
    let folder = everyday();
    assert!(folder.refused("build --color-by record alleles.fa -k 21 -o y.fa").contains("--rename"));
    assert_eq!(samples(&folder, "--color-by record --rename alleles.fa"), "x_1:280 y:110 y~2:330");
}

#[test]
fn the_counts_in_a_graph_are_used_when_asked_for() {
    let folder = everyday();
    assert!(folder.ok("matrix gene.fa -k 21 --samples logan.tsv --value count").ends_with("\t25\n"));
    let graph = digest(&folder.ok("build logan.fa -k 21 --input-format graph"), 21);
    assert_eq!(graph, "unitigs=1 kmers=280 sequences=54efa44514a4 counts=b9cb3bfcf64a links=-");
    assert!(warnings(&folder, "build logan.fa -k 21").contains("--input-format graph"));

    // The counts of single k-mers come back too, along a unitig that is too long to hold in memory.
    let mut rng = Rng(5);
    let genome = rng.dna(400_000);
    folder.fasta("reads.fa", &[rng.reads(&genome, 500, 2, 1000), vec![genome]].concat());
    for graph in ["g.fa", "g.gfa.gz"] {
        folder.ok(&format!("build reads.fa -a 1 --simplitigs --kmer-counts -o {graph}"));
        let expected = folder.ok("build reads.fa -a 3 --kmer-counts");
        assert!(
            folder.ok(&format!("build {graph} --input-format graph -a 3 --kmer-counts")) == expected,
            "{graph}"
        );
    }
}

#[test]
fn a_table_of_hits_names_each_sequence_by_itself() {
    let folder = everyday();
    folder.ok("build --colors data/a.fa data/b.fa -k 21 -o x.fa --index x.udx");
    let column = |table: &str, at: usize| {
        Vec::from_iter(table.lines().skip(1).map(|line| line.split('\t').nth(at).unwrap().to_owned()))
    };
    let sequences = column(&folder.read("hits.txt"), 0);
    let matches = folder.ok("pseudoalign x.udx hits.txt");
    assert_eq!(
        (column(&matches, 0), column(&matches, 3)),
        (sequences.clone(), vec!["a".into(), "a,b".into()])
    );
    assert_eq!(column(&folder.ok("matrix hits.txt -k 21 --samples spaces.txt -a 1"), 0), sequences);
    folder.write("last.txt", "af\tvariant\n0.5\tACGT\n");
    assert!(folder.refused("pseudoalign x.udx last.txt").contains("a sequence first in each row"));
}

#[test]
fn an_output_is_compressed_as_its_name_says() {
    let folder = Folder::new();
    folder.fasta("a.fa", &[Rng(1).dna(700_000)]);
    let expected = folder.ok("build a.fa -a 1");
    for (extension, magic) in
        [("xz", &b"\xfd7zXZ"[..]), ("bz2", b"BZh"), ("lz4", b"\x04\x22\x4d\x18"), ("bgz", b"\x1f\x8b")]
    {
        let stored = ["-w 1", "-w 3"].map(|layout| {
            folder.ok(&format!("build a.fa -a 1 {layout} -o g.fa.{extension}"));
            std::fs::read(folder.path(&format!("g.fa.{extension}"))).unwrap()
        });
        assert!(stored[0].starts_with(magic) && stored[0] == stored[1], "{extension}");
        assert!(folder.ok(&format!("build g.fa.{extension} -a 1")) == expected, "{extension}");
    }
}

#[test]
fn no_output_replaces_a_list_a_table_or_colours() {
    let folder = everyday();
    folder.write("x.txt", "data/a.fa\n");
    folder.ok("build --colors data/a.fa data/b.fa -k 21 -o x.fa --index x.udx");
    for command in [
        "build --list x.txt -o x.txt",
        "query x.udx --list x.txt -o x.txt",
        "build --samples spaces.txt -o spaces.txt",
        "components x.fa -o x.fa.colors",
        "matrix x.fa --samples spaces.txt -o x.fa.colors",
        "build asm -o asm/a/contigs.fasta",
    ] {
        assert!(folder.refused(command).contains("is an input too"), "{command}");
    }
}

#[test]
fn results_that_mislead_get_a_warning() {
    let folder = everyday();
    shell(&folder, "cp data/a.fa s.R1.fa && cp data/a.fa s.R2.fa && head -c 100 data/a.fa > start.fa");
    shell(&folder, "(echo '>end' && grep -v '>' data/a.fa | tr -d '\\n' | cut -c 50-150) > end.fa");
    folder.write("reads.tsv", "r\tdata/a_1.fq\n");
    folder.ok("build --colors start.fa end.fa -k 21 -o x.fa");
    folder.ok("build --colors start.fa end.fa -k 33 -o long.fa");
    for (command, named) in [
        ("build --colors data/b.fa data/a_2.fq -k 21 -o y.fa", "a_2"),
        ("build --colors s.R1.fa s.R2.fa -k 21 -o y.fa", "paired reads"),
        ("matrix x.fa --format pyseer", "--rows runs"),
        ("clean x.fa -o y.fa", "colours"),
        ("matrix gene.fa -k 21 --samples reads.tsv --value count", "-a 1"),
        ("matrix x.fa --format pyseer --rows runs -o m.zst", "pyseer cannot read"),
        ("matrix long.fa --format fulgor -o f", "Fulgor"),
    ] {
        assert!(warnings(&folder, command).contains(named), "{command}");
    }
    assert_eq!(warnings(&folder, "matrix x.fa --format pyseer --rows runs -o m.gz"), "");
}
