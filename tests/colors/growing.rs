//! Builds that start from graphs.

use crate::common::{Folder, stderr};
use crate::model::*;

#[test]
fn building_from_some_samples_and_adding_the_others_equals_building_from_all() {
    let folder = Folder::new();
    for seed in 0..24 {
        let (k, count) = ([5, 8, 21, 32, 65, 130][seed % 6], [2, 5, 70, 9, 140][seed % 5]);
        let samples = Samples::awkward(seed as u64, k, if k > 65 { count.min(9) } else { count });
        let files = samples.write(&folder);
        let (first, second) = files.split_at(1 + seed * 7 % (files.len() - 1));
        let (first, second) = (first.join(" "), second.join(" "));
        let options = format!(
            "--kmer-counts -a {} {}",
            1 + seed % 2,
            ["-w 1", "-w 3", "-n 2 -w 1", "--serial"][seed % 4]
        );
        let start = ["a.fa", "a.gfa", "a.fa.gz"][seed % 3];
        folder.ok(&format!("build --colors {first} {second} -k {k} {options} -o all.fa"));
        folder.ok(&format!("build --colors {first} -k {k} {options} -o {start}"));
        folder.ok(&format!("build --colors {second} -k {k} {options} --simplitigs -o b.fa"));
        assert_same_files(&folder, "all.fa", &format!("build --graph {start} {second} {options}"));
        assert_same_files(&folder, "all.fa", &format!("build --graph {start} --graph b.fa {options}"));

        folder.ok(&format!("build {first} {second} -k {k} {options} --min-samples 2 -o shared.fa"));
        assert_same_files(
            &folder,
            "shared.fa",
            &format!("build --graph {start} {second} {options} --min-samples 2"),
        );
    }
}

#[test]
fn dropping_a_sample_renumbers_the_rest_and_keeps_the_counts() {
    let (folder, samples) = (Folder::new(), Samples::awkward(1, 11, 70));
    folder.ok(&format!("build --colors {} -k 11 --kmer-counts -o all.fa", samples.write(&folder).join(" ")));
    let mut nodes = samples.all_nodes();
    nodes.retain(|_, counts| {
        let sum = counts.values().sum();
        let kept = counts.keys().filter(|&&sample| sample != 0 && sample != 9);
        *counts = kept.map(|&sample| (sample - 1 - usize::from(sample > 9), 0)).collect();
        counts.values_mut().next().map(|count| *count = sum).is_some()
    });
    folder.ok("build --graph all.fa --drop s9,s0 -o less.fa");
    assert_graph(&folder, "less.fa", &nodes, 11, "--drop");
    assert_same_files(&folder, "less.fa", "build --graph all.fa --drop s9,s0 --serial");
    assert!(folder.refused("build --graph all.fa --drop s70 -o x.fa").contains("s70"));
    assert!(folder.refused("build --graph all.fa s3.fa -o x.fa").contains("s3"));
}

#[test]
fn plain_graphs_merge_whatever_the_cut_off_and_bring_their_means() {
    let folder = Folder::new();
    // Logan's unitigs have a mean and no sum.
    folder.write("logan.fa", ">SRR1_0 ka:f:2.6\nAACCTGA\n");
    folder.fasta("reads.fa", &["CCTGAGT", "TGAGT", "GGGTT"]);
    for layout in ["-w 2", "--serial"] {
        let output = folder.run(&format!("build --graph logan.fa reads.fa -k 5 --kmer-counts {layout}"));
        assert!(stderr(&output).contains("mean"), "{}", stderr(&output));
        assert_eq!(
            output.stdout,
            b">0 LN:i:7 KC:i:9 km:f:3.0 ab:Z:3 3 3\nAACCTGA\n>1 LN:i:5 KC:i:2 km:f:2.0 ab:Z:2\nACTCA\n"
        );
    }
    folder.ok("build --colors --graph logan.fa reads.fa -k 5 -o both.fa");
    assert_eq!(folder.ok("colors both.fa"), "sample\tname\tkmers\n0\tlogan\t3\n1\treads\t4\n");
}
