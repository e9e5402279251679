//! Pairs in the commands that write tables, and mates that are out of step.

use std::collections::HashSet;
use std::fs::File;
use std::io::Write;
use std::process::Command;
use std::time::Duration;

use crate::common::dna::Rng;
use crate::common::{Folder, stderr};
use crate::records::{Spelling, kmers, pairs, tally};

const FASTQ: Spelling = Spelling { is_fastq: true, width: usize::MAX, line_end: "\n" };

#[test]
fn a_pair_is_one_record_to_a_query_and_two_reads_to_a_build() {
    let rng = &mut Rng(1);
    let folder = Folder::new();
    let genome = rng.dna(8000);
    folder.fasta("host.fa", &[&genome]);
    folder.ok("index --sequences host.fa -k 21 -o host.udx");
    let known: HashSet<_> = kmers(&genome, 21).into_iter().collect();
    let all = pairs(rng, &genome, 21, 3000, true);
    folder.write("all.fq", FASTQ.text(all.iter().flatten()));
    folder.write("x_R1.fq", FASTQ.text(all.iter().map(|pair| &pair[0])));
    folder.write("x_R2.fq", FASTQ.text(all.iter().map(|pair| &pair[1])));
    let line = |(number, pair): (usize, &[_; 2])| {
        let (kmers, found) = tally(pair, 21, &known);
        format!("r{number}\t{kmers}\t{found}\n")
    };
    let lines: String = all.iter().enumerate().map(line).collect();
    for (inputs, times) in
        [("-1 x_R1.fq -2 x_R2.fq -w 4", 1), ("all.fq --interleaved -1 x_R1.fq -2 x_R2.fq", 2)]
    {
        let table = folder.ok(&format!("query host.udx {inputs}"));
        assert!(table == format!("name\tkmers\tfound\n{}", lines.repeat(times)), "{inputs}");
    }
    assert!(stderr(&folder.run("query host.udx x_R1.fq x_R2.fq")).contains("pair them with -1 and -2"));
    for arguments in ["-1 x_R1.fq -2 x_R2.fq --per-kmer", "-1 x_R1.fq"] {
        assert_eq!(folder.run(&format!("query host.udx {arguments}")).status.code(), Some(2));
    }
    for command in ["build", "count"] {
        assert!(
            folder.ok(&format!("{command} -1 x_R1.fq -2 x_R2.fq")) == folder.ok(&format!("{command} all.fq"))
        );
    }
}

#[test]
fn mates_that_are_out_of_step_leave_no_output() {
    let rng = &mut Rng(2);
    let folder = Folder::new();
    let genome = rng.dna(1000);
    folder.fasta("host.fa", &[&genome]);
    folder.ok("build --colors host.fa -k 21 -o pan.fa --index host.udx");
    let all = pairs(rng, &genome, 21, 4000, false);
    folder.write("first.fq", FASTQ.text(all.iter().map(|pair| &pair[0])));
    for lost in [0, 2345, 3999] {
        let kept = all.iter().enumerate().filter(|&(number, _)| number != lost);
        folder.write("second.fq", FASTQ.text(kept.map(|(_, pair)| &pair[1])));
        for command in ["filter host.udx -O out2 --rest rest", "query host.udx", "pseudoalign host.udx"] {
            let error = folder.refused(&format!("{command} -1 first.fq -2 second.fq -o out"));
            let named = ["first.fq", "second.fq", &format!("record {}:", lost + 1)];
            assert!(named.iter().all(|part| error.contains(part)), "{error}");
        }
    }
}

#[test]
fn two_pipes_from_one_writer_do_not_block_each_other() {
    let rng = &mut Rng(3);
    let folder = Folder::new();
    folder.fasta("host.fa", &[rng.dna(100)]);
    folder.ok("index --sequences host.fa -o host.udx");
    assert!(Command::new("mkfifo").args(["1", "2"]).current_dir(folder.root()).status().unwrap().success());
    let paths = ["1", "2"].map(|name| folder.path(name));
    let mates = [rng.dna(20), rng.dna(300)];
    let writer = std::thread::spawn(move || {
        let pipes = paths.map(|path| File::options().write(true).open(path).unwrap());
        for number in 0..20_000 {
            for (mut pipe, letters) in pipes.iter().zip(&mates) {
                pipe.write_all(format!(">r{number}\n{letters}\n").as_bytes()).unwrap();
            }
        }
    });
    let mut child = folder.command("query host.udx -1 1 -2 2 -w 1 -q -o found.tsv").spawn().unwrap();
    let has_ended = (0..1200).any(|_| {
        std::thread::sleep(Duration::from_millis(100));
        child.try_wait().unwrap().is_some()
    });
    child.kill().unwrap();
    assert!(child.wait().unwrap().success() && has_ended);
    writer.join().unwrap();
    assert_eq!(folder.read("found.tsv").lines().count(), 20_001);
}

#[test]
fn folders_pair_their_files_and_doubtful_inputs_get_a_word() {
    let folder = Folder::new();
    folder.write("host.fa", ">a\nAACCTGAGTC\n");
    folder.ok("build --colors host.fa -k 5 -o pan.fa --index host.udx");
    ["one", "two"].iter().for_each(|name| std::fs::create_dir(folder.path(name)).unwrap());
    for name in ["one/a.fa", "one/b.fa", "two/a.fa", "two/b.fa", "R1.fa", "R2.fa"] {
        folder.write(name, ">r\nAACCTG\n");
    }
    assert_eq!(folder.ok("query host.udx -1 one -2 two"), "name\tkmers\tfound\nr\t4\t4\nr\t4\t4\n");
    assert!(folder.refused("query host.udx -1 one -2 R2.fa").contains("one holds 2"));
    assert!(stderr(&folder.run("filter host.udx R1.fa R2.fa")).contains("named like mates"));
    folder.write("reads.fq", "@r\nAACCTG\n+\nIIIIII\n");
    assert!(stderr(&folder.run("filter host.udx R1.fa reads.fq")).contains("mix FASTA and FASTQ"));

    folder.write("hits.txt", format!("variant\taf\n{}\t1\n", "ACGT".repeat(1 << 20)));
    assert!(folder.refused("pseudoalign host.udx hits.txt -w 1 -m 40M -o out").contains("hits.txt"));
    assert_eq!(folder.ok("pseudoalign host.udx hits.txt -w 1 -m 1G --format themisto"), "0\n");
}
