//! Pairs in the commands that write tables, and mates that are out of step.

use std::collections::HashSet;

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
