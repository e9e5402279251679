//! Unitigs that are too long for one record pass through every step, as chains and as cycles.

mod common;

use common::Folder;
use common::dna::Rng;

#[test]
fn cleaning_and_indexing_agree_with_the_serial_reference() {
    let folder = Folder::new();
    let rng = &mut Rng(1);
    let mut sequences = Vec::new();
    // Tips cut up the first two. The others are whole cycles when they are built.
    for (is_cycle, tips) in [(false, 3), (true, 2), (true, 0), (true, 0), (true, 0)] {
        let len = 34_000 + rng.below(9000);
        let mut genome = rng.dna(len);
        if is_cycle {
            genome += &genome.clone()[..20];
        }
        for _ in 0..tips {
            let start = rng.below(len - 40);
            sequences.push(genome[start..start + 40].to_owned() + &rng.dna(9));
        }
        sequences.extend(vec![genome; 3]);
    }
    folder.fasta("in.fa", &sequences);
    for counts in ["", "--kmer-counts"] {
        folder.ok(&format!("build in.fa -k 21 -a 1 {counts} -o graph.gfa -w 2 -m 26M --index built.udx"));
        let expected = folder.ok(&format!("clean graph.gfa {counts} --serial"));
        assert_eq!(expected.matches('>').count(), 5);
        // The low ceilings make the records short.
        for how in ["-w 1 -m 18M", "-n 2 -w 1 -m 24M"] {
            assert!(folder.ok(&format!("clean graph.gfa {counts} {how}")) == expected, "{counts} {how}");
            assert!(
                folder.ok(&format!("assemble in.fa -k 21 -a 1 {counts} {how}")) == expected,
                "{counts} {how}"
            );
        }
        assert!(folder.run("index graph.gfa").stdout == std::fs::read(folder.path("built.udx")).unwrap());
    }
}
