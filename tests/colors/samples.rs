//! How samples are named and read, and what is refused.

use crate::common::{Folder, stderr};

fn folder() -> Folder {
    let folder = Folder::new();
    folder.fasta("a.fa", &["AACCTGAGTC"]);
    folder.fasta("b.fa", &["AACCTGA"]);
    folder.write("r.fq", "@1\nAACCTG\n+\nIIIIII\n@2\nACCTGA\n+\nIIIIII\n");
    folder
}

#[test]
fn tables_are_read_as_people_save_them() {
    let folder = folder();
    for table in [
        "one\ta.fa\tb.fa\ntwo x\tr.fq\n",
        "\u{feff}Sample,File 1,File 2\r\n\"one\",\"a.fa\",b.fa\r\n,,\r\n\r\ntwo x,,r.fq\r\n",
        "\none, a.fa \rtwo x,r.fq,min-count=2\rone,./b.fa",
    ] {
        folder.write("table", table);
        folder.ok("build --samples table -k 5 -o graph.fa");
        assert_eq!(
            folder.ok("colors graph.fa"),
            "sample\tname\tkmers\n0\tone\t6\n1\ttwo x\t1\n",
            "{table:?}"
        );
    }
}

#[test]
fn a_fault_in_a_table_is_named_with_its_line() {
    let folder = folder();
    for (table, expected) in [
        ("one,a.fa\r\n\r\ntwo,gone.fa\r\n", "line 3: there is no file gone.fa"),
        ("one,gone.fa\n", "line 1: there is no file gone.fa"),
        ("name,file\n=cmd,a.fa\n", "line 2: a sample cannot be named"),
        ("one\ta.fa\nx,y\tb.fa\n", "line 2: a sample cannot be named"),
        ("one,a.fa\n.,b.fa\n", "line 2: a sample cannot be named"),
        ("one,a.fa,min-count=x\n", "line 1: "),
        ("one,a.fa\ntwo\n", "line 2: the sample"),
        ("name,file\n", "no samples"),
    ] {
        folder.write("table", table);
        let error = folder.refused("build --samples table -k 5 -o graph.fa");
        assert!(error.contains("table: ") && error.contains(expected), "{error}");
    }
}

#[test]
fn reads_are_cut_off_at_2_and_genomes_at_1_unless_told() {
    let folder = folder();
    for (options, kmers) in [("", [3, 1]), ("-a 1", [3, 3]), ("-a 2", [0, 1])] {
        folder.ok(&format!("build --colors b.fa r.fq -k 5 -o graph.fa {options}"));
        let expected = format!("sample\tname\tkmers\n0\tb\t{}\n1\tr\t{}\n", kmers[0], kmers[1]);
        assert_eq!(folder.ok("colors graph.fa"), expected);
    }
}

#[test]
fn names_that_clash_are_refused_and_mates_get_a_warning() {
    let folder = folder();
    for name in ["a.fq", "x_R1.fa", "x_R2.fa"] {
        folder.fasta(name, &["ACGTA"]);
    }
    let error = folder.refused("build --colors a.fa a.fq -k 5 -o graph.fa");
    assert!(error.contains("a.fa") && error.contains("a.fq"), "{error}");
    assert!(folder.refused("build a.fa b.fa --color-by record -k 5 -o graph.fa").contains("r0"));
    assert!(folder.refused("build a.fa b.fa --none-of c -k 5 -o graph.fa").contains("--none-of"));
    assert!(stderr(&folder.run("build --colors x_R1.fa x_R2.fa -k 5 -q -o graph.fa")).contains("--samples"));
}

#[test]
fn a_sample_with_no_kmer_left_gets_a_warning_unless_it_is_excluded() {
    let folder = Folder::new();
    folder.fasta("kept.fa", &["ACGTAAGGC"]);
    folder.fasta("host.fa", &["TTCTCTGA"]);
    folder.fasta("short.fa", &["ACG"]);
    for engine in ["", "--serial"] {
        let command = format!("build kept.fa host.fa short.fa --none-of host -k 5 -q -o graph.fa {engine}");
        let warnings = stderr(&folder.run(&command));
        assert!(warnings.contains("no k-mer is left in the sample \"short\":"), "{warnings}");
    }
}

#[test]
fn colours_with_nowhere_to_go_are_a_wrong_command_line() {
    let folder = folder();
    for options in ["a.fa", "a.fa -o graph --format abyss", "- -o graph.fa"] {
        assert_eq!(folder.run(&format!("build --colors -k 5 {options}")).status.code(), Some(2), "{options}");
    }
    folder.write("piped.fa", folder.ok("build --colors -k 5 a.fa --colors-out piped.fa.colors"));
    folder.ok("verify piped.fa");
}

#[test]
fn two_hundred_thousand_samples_build_and_more_than_the_limit_are_refused() {
    let folder = Folder::new();
    let records = |count: usize| {
        (0..count).map(|at| format!(">{at}\nAACCTGA{}\n", ["", "G"][at % 2])).collect::<String>()
    };
    folder.write("many.fa", records(200_000));
    folder.ok("build many.fa --color-by record -k 5 -o graph.fa");
    assert!(folder.ok("colors graph.fa").ends_with("199998\t199998\t3\n199999\t199999\t4\n"));
    folder.write("many.fa", records(1_000_001));
    assert!(
        folder
            .refused("build many.fa --color-by record -k 5 -o graph.fa")
            .contains("at most 1000000 samples")
    );
}
