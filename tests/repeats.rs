//! Equal super-k-mers are merged while they are on disk, and no count is lost by it.

mod common;

use common::Folder;
use common::dna::{Rng, reverse_complement};

#[test]
fn many_copies_of_a_genome_take_the_scratch_of_few_and_keep_their_counts() {
    const COPIES: usize = 80;
    let (folder, genome) = (Folder::new(), Rng(1).dna(1_500_000));
    folder.fasta("pair.fa", &[reverse_complement(&genome), genome.clone()]);
    folder.write("list.txt", "pair.fa\n".repeat(COPIES / 2));
    let kmers = genome.len() - 30;
    let expected = format!(">0 LN:i:{} KC:i:{} km:f:{COPIES}.0\n", genome.len(), COPIES * kmers);
    for layout in ["-w 1 -m 17M", "-w 2 -m 25M --resume", "-n 2 -w 1 -m 24M"] {
        folder.ok(&format!("build --list list.txt {layout} -o g.fa --report run.json"));
        assert!(
            folder.read("g.fa") == format!("{expected}{}\n", common::dna::canonical(&genome)),
            "{layout}"
        );
        let report: serde_json::Value = serde_json::from_str(&folder.read("run.json")).unwrap();
        let processes = report["processes"].as_array().unwrap().iter();
        let scratch: u64 = processes.map(|process| process["peak_scratch_bytes"].as_u64().unwrap()).sum();
        // Unmerged, a base takes more than a byte.
        assert!(scratch < (COPIES * genome.len() * 7 / 10) as u64, "{layout}: {scratch} bytes");
    }
}
