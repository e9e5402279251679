//! Which files get paths, what is refused, and damaged sections.

use std::fs;

use crate::common::dna::Rng;
use crate::common::{Folder, stderr};

const A: &str = "AACCTGAGTCATTGCA";

fn two_genomes() -> Folder {
    let folder = Folder::new();
    folder.write("a.fa", format!(">one first\n{A}\n>two\nacguRYaaccug\nagt\n"));
    folder.write("b.fa", ">x:1\nAACCTGATTG\n");
    folder.ok("build a.fa b.fa -k 5 -o pan.fa --index pan.udx --paths");
    folder
}

#[track_caller]
fn usage_error(folder: &Folder, arguments: &str, cause: &str) {
    let output = folder.run(arguments);
    assert!(output.status.code() == Some(2) && stderr(&output).contains(cause), "{}", stderr(&output));
}

#[test]
fn letters_come_back_in_upper_case_with_t_and_n() {
    let folder = two_genomes();
    assert_eq!(folder.ok("dump pan.udx --sample a"), format!(">one\n{A}\n>two\nACGTNNAACCTGAGT\n"));
    assert_eq!(folder.ok("dump pan.udx --sample b --region x:1"), ">x:1\nAACCTGATTG\n");
    assert_eq!(folder.ok("dump pan.udx --sample b --region x:1:9"), ">x:1:9\nTG\n");
    for (flags, cause) in [
        ("--sample c", "no sample named"),
        ("--sample a --region three:1-2", "no contig is named"),
        ("--sample a --region one:0-2", "is no region"),
        ("--sample a --region one:17-20", "has only 16 letters"),
    ] {
        assert!(folder.refused(&format!("dump pan.udx {flags} -o out.fa")).contains(cause), "{flags}");
    }
}

#[test]
fn records_tables_and_archives_keep_their_samples() {
    let folder = two_genomes();
    folder.ok("build a.fa b.fa -k 5 --color-by record -o pan.fa --index pan.udx --paths");
    assert_eq!(folder.ok("dump pan.udx --sample x:1 --sample one"), format!(">x:1\nAACCTGATTG\n>one\n{A}\n"));
    folder.write("table.tsv", "p\tb.fa\nq\tb.fa\np\ta.fa\n");
    folder.ok("build --samples table.tsv -k 5 -o pan.fa --index pan.udx --paths");
    let names = folder.ok("dump pan.udx --sample p");
    assert_eq!(Vec::from_iter(names.lines().step_by(2)), [">x:1", ">one", ">two"]);
    folder.write("reads.fq", "@r\nAACCTG\n+\nIIIIII\n".repeat(2));
    let mut tar = std::process::Command::new("tar");
    assert!(
        tar.current_dir(folder.root())
            .args(["cf", "all.tar", "a.fa", "reads.fq", "b.fa"])
            .status()
            .unwrap()
            .success()
    );
    folder.ok("build all.tar -k 5 -o pan.fa --index pan.udx --paths");
    assert_eq!(folder.ok("dump pan.udx --sample b"), ">x:1\nAACCTGATTG\n");
    assert!(folder.refused("dump pan.udx --sample reads").contains("has no path"));
}

#[test]
fn reads_get_no_paths_and_a_search_says_so() {
    let folder = two_genomes();
    folder.write("reads.fq", "@r\nAACCTGG\n+\nIIIIIII\n".repeat(2));
    let build = folder.run("build reads.fq a.fa -k 5 -o pan.fa --index pan.udx --paths");
    assert!(stderr(&build).contains("1 files hold reads, so their samples get no paths"));
    let search = folder.run("locate pan.udx reads.fq --min-coverage 0.8");
    assert!(stderr(&search).contains("1 of the index's samples have no paths"));
    assert_eq!(search.stdout.iter().filter(|&&byte| byte == b'\n').count(), 5);
}

#[test]
fn options_that_lose_kmers_are_refused() {
    let folder = two_genomes();
    for (flags, cause) in [
        ("-a 2", "has the cut-off 2"),
        ("--min-samples 2", "--min-samples"),
        ("--max-count 9", "--max-count"),
        ("--none-of b", "--none-of"),
        ("--graph pan.fa", "index --paths --samples"),
        ("--no-colors", "needs colours"),
    ] {
        usage_error(
            &folder,
            &format!("build a.fa b.fa -k 5 -o new.fa --index new.udx --paths {flags}"),
            cause,
        );
    }
    usage_error(&folder, "index pan.fa --paths -o new.udx", "needs --samples");
    usage_error(&folder, "index --sequences a.fa --paths -o new.udx", "--sequences");
    folder.ok("index pan.fa -o plain.udx");
    assert!(folder.refused("locate plain.udx a.fa").contains("has no paths"));
}

#[test]
fn a_file_that_is_not_its_samples_own_is_an_error() {
    let folder = two_genomes();
    for layout in ["-w 1", "-n 2"] {
        let index = format!("index pan.fa --paths --samples table.tsv -o new.udx {layout}");
        folder.write("table.tsv", "a\ta.fa\nb\ta.fa\n");
        let error = folder.refused(&index);
        assert!(error.contains("a.fa: record 1: the k-mer at position 3 of \"one\""), "{error}");
        folder.write("table.tsv", "c\ta.fa\n");
        assert!(folder.refused(&index).contains("table.tsv: the graph has no sample named \"c\""));
    }
    folder.write("table.tsv", "a\ta.fa\n");
    assert!(folder.refused("index pan.fa --paths --samples table.tsv -o a.fa").contains("a.fa"));
}

#[test]
fn a_damaged_section_is_an_error_and_never_a_panic() {
    let folder = two_genomes();
    let whole = fs::read(folder.path("pan.udx")).unwrap();
    let size = unitide::Index::open(folder.path("pan.udx")).unwrap().stats().bytes.paths as usize;
    let start = whole.len() - 8 - size.next_multiple_of(64);
    let rng = &mut Rng(1);
    let mut refused = 0;
    for at in (start..start + size).flat_map(|at| [at; 6]) {
        let mut bytes = whole.clone();
        bytes[at] ^= 1 + rng.below(255) as u8;
        folder.write("damaged.udx", &bytes);
        assert!(unitide::Index::open(folder.path("damaged.udx")).is_err());
        let (body, checksum) = bytes.split_last_chunk_mut::<8>().unwrap();
        *checksum = u64::from(crc32fast::hash(body)).to_le_bytes();
        folder.write("mended.udx", &bytes);
        let index = unitide::Index::open(folder.path("mended.udx")).unwrap();
        let run = Default::default();
        let spelled = index.spell("a", Some("two:1-99"), &run).and(index.spell("b", Some("x:1:1-99"), &run));
        refused += usize::from(spelled.and(index.places(&[("a", A)], Default::default(), &run)).is_err());
    }
    assert!(refused > 4 * size, "{refused} of {}", 6 * size);
}

#[test]
fn the_stored_fixture_still_answers() {
    let folder = Folder::new();
    folder.copy_fixtures(&["index-v2-paths.udx", "index-v2-paths.fa"]);
    let spelled = folder.ok("dump index-v2-paths.udx --sample first --sample second");
    assert_eq!(spelled, folder.read("index-v2-paths.fa"));
    assert_eq!(folder.ok("locate index-v2-paths.udx index-v2-paths.fa --exact").lines().count(), 3);
}
