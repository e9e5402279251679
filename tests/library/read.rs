//! Graph files as iterators.

use unitide::index::Strand::{Forward, Reverse};
use unitide::{ReadOptions, read_graph};

use crate::common::Folder;
use crate::common::dna::Rng;
use crate::{all, fasta};

fn reading(folder: &Folder) -> ReadOptions {
    let mut options = ReadOptions::default();
    options.run.tmp = Some(folder.root().into());
    options
}

#[test]
fn every_form_of_a_graph_gives_the_same_records() {
    let folder = Folder::new();
    let rng = &mut Rng(2);
    let genome = rng.dna(20_000);
    let mut sequences = rng.reads(&genome, 100, 10, 100);
    // Lengths around those at which a unitig is put aside, spilled, and paired up in parts.
    sequences.extend(
        [1_900, 9_650, 10_240, 10_250, 20_490, 33_000, 163_840, 163_850, 700_000].map(|len| rng.dna(len)),
    );
    folder.fasta("in.fa", &sequences);
    let mut options = reading(&folder);
    options.k = Some(21);
    for counts in ["", "--kmer-counts"] {
        let expected = folder.ok(&format!("build in.fa -k 21 -a 1 {counts}"));
        options.kmer_counts = !counts.is_empty();
        for (workers, form) in [(1, "g.fa"), (3, "g.gfa.gz"), (2, "g.fa --no-links"), (4, "g.gfa --no-links")]
        {
            folder.ok(&format!("build in.fa -k 21 -a 1 {counts} -o {form}"));
            options.run.workers = Some(workers);
            let unitigs = all(read_graph(folder.path(form.split(' ').next().unwrap()), &options));
            assert!(fasta(&unitigs, 21) == expected, "{form} {counts}");
        }
    }
}

#[test]
fn links_are_those_of_the_file_by_record_number() {
    let folder = Folder::new();
    // The stem also overlaps the last segment, but the file does not say so.
    folder.write("g.gfa", "L\tleaf\t+\tstem\t-\t4M\nS\tstem\tAACCTGA\nS\tleaf\tGACTCAG\nS\t0\tCTGATTG\n");
    let mut options = reading(&folder);
    let links = |options: &ReadOptions| {
        let of = |unitig: &unitide::Unitig| {
            unitig.links.iter().map(|l| (l.from_strand, l.to, l.to_strand)).collect()
        };
        all(read_graph(folder.path("g.gfa"), options)).iter().map(of).collect::<Vec<Vec<_>>>()
    };
    assert_eq!(links(&options), [vec![(Forward, 1, Reverse)], vec![(Forward, 0, Reverse)], vec![]]);
    let unitigs = all(read_graph(folder.path("g.gfa"), &options));
    assert_eq!((&*unitigs[1].sequence, unitigs[1].count), ("GACTCAG", 3));
    options.links = false;
    assert_eq!(links(&options), [[]; 3]);
}

#[test]
fn a_faulty_file_fails_before_any_record() {
    let folder = Folder::new();
    let refusal = |text: &str| {
        folder.write("g.gfa", text);
        let error = read_graph(folder.path("g.gfa"), &reading(&folder)).unwrap_err();
        assert_eq!(error.path(), Some(&*folder.path("g.gfa")));
        error
    };
    let stem = "H\tks:i:5\nS\ta\tAACCTGA\n";
    assert!(refusal(&format!("{stem}L\ta\t+\tb\t+\t4M\n")).to_string().contains("no record has that name"));
    let twice = format!("{stem}S\tb\tCTGAGTC\nS\tb\tCTGATTG\nL\ta\t+\tb\t+\t4M\n");
    assert!(refusal(&twice).to_string().contains("several records"));
    assert_eq!(refusal(&format!("{stem}S\tb\tCTG\n")).record(), Some(2));
    assert_eq!(folder.names(), ["g.gfa"]);
}
