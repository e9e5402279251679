//! The iterators keep the memory ceiling. This is the only test in its process, whose peak it reads.

#![cfg(target_os = "linux")]

mod common;

use common::Folder;
use common::dna::Rng;

const CEILING: u64 = 24 << 20;

#[test]
fn more_than_the_ceiling_goes_in_and_comes_out() {
    let folder = Folder::new();
    let mut options = unitide::BuildOptions::default();
    options.count.min_count = 1;
    options.count.run.memory = Some(CEILING);
    options.count.run.tmp = Some(folder.root().into());
    options.kmer_counts = true;
    let mut rng = Rng(1);
    let sequences = (0..200_000).map(|_| rng.dna(60)).flat_map(|sequence| vec![sequence; 3]);
    let mut counts = 0;
    for unitig in unitide::unitigs(sequences, &options).unwrap() {
        counts += unitig.unwrap().kmer_counts.iter().sum::<u32>();
    }
    assert_eq!(counts, 200_000 * 30 * 3);

    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
    let peak: u64 = peak.trim().trim_end_matches(" kB").parse().unwrap();
    assert!(peak << 10 <= CEILING, "{peak} KiB");
}
