//! Connected components.

use crate::common::dna::Rng;
use crate::common::{Folder, stderr};

#[test]
fn ends_that_share_a_junction_are_connected_only_through_a_link() {
    let folder = Folder::new();
    let segments = "H\tks:i:5\nS\tleft\tCTGAGTC\nS\tapart\tGGGGC\nS\tright\tCTGATTG\n";
    folder.write("fork.gfa", segments);
    assert_eq!(folder.ok("components fork.gfa"), "unitig\tcomponent\nleft\t0\napart\t1\nright\t2\n");
    folder.write("stem.gfa", format!("{segments}S\tstem\tTCAGGTT\n"));
    assert_eq!(folder.ok("components stem.gfa"), "unitig\tcomponent\nleft\t0\napart\t1\nright\t0\nstem\t0\n");
}

#[test]
fn a_long_chain_takes_few_rounds_in_any_order() {
    let (mut rng, folder, unitigs) = (Rng(1), Folder::new(), 8000);
    let genome = rng.dna(unitigs + 30);
    let mut kmers: Vec<&str> = (0..unitigs).map(|start| &genome[start..start + 31]).collect();
    for _ in ["in order", "shuffled"] {
        folder.fasta("chain.fa", &kmers);
        let output = folder.run("components chain.fa -k 31 -w 2");
        let table = String::from_utf8_lossy(&output.stdout);
        assert_eq!(table.lines().filter(|line| line.ends_with("\t0")).count(), unitigs);
        let printed = stderr(&output);
        let rounds = printed.split("after ").nth(1).and_then(|rest| rest.split(' ').next());
        assert!(rounds.unwrap().parse::<u32>().unwrap() <= unitigs.ilog2() + 3, "{printed}");
        (1..unitigs).for_each(|index| kmers.swap(index, rng.below(index + 1)));
    }
}
