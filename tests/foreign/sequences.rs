//! The samples of inputs to `build`, `count` and `query`.

use std::io::Write;

use crate::common::digest::digest;
use crate::common::dna::Rng;
use crate::common::stderr;
use crate::{piped, printed, samples};

/// The blocks of BGZF, without the empty one that marks the end.
pub fn bgzf(text: &[u8]) -> Vec<u8> {
    let block = |piece: &[u8]| {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(piece).unwrap();
        let body = encoder.finish().unwrap().split_off(10);
        let size = (body.len() as u16 + 17).to_le_bytes();
        [b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0", &size[..], &body].concat()
    };
    text.chunks(60_000).flat_map(block).collect()
}

const NUMBERED_TWICE: &str = "unitigs=1 kmers=40 sequences=aac45fe7c448 counts=21f18593b881 links=-";
const DUMP: &str = "unitigs=1 kmers=40 sequences=6b1a244c0e27 counts=6ded19e41bec links=-";

/// A file, its k, further options, its digest at `-a 1`, and the word in its one warning if it has one.
const READABLE: [(&str, usize, &str, &str, Option<&str>); 11] = [
    ("numbered-twice.fa", 21, "", NUMBERED_TWICE, None),
    ("numbered-twice.fa", 21, "--input-format sequences", NUMBERED_TWICE, None),
    ("numbered.fa", 21, "", "unitigs=1 kmers=40 sequences=fd91de957f2e counts=b5e9c0a95783 links=-", None),
    ("jellyfish.fa", 21, "", DUMP, Some("Jellyfish")),
    ("jellyfish.fa", 21, "--input-format kmers", DUMP, None),
    (
        "jellyfish.fa",
        21,
        "--input-format sequences",
        "unitigs=1 kmers=40 sequences=6b1a244c0e27 counts=d4e8a632e405 links=-",
        None,
    ),
    (
        "jellyfish-small.fa",
        21,
        "--input-format kmers",
        "unitigs=1 kmers=5 sequences=9a0fd74c4468 counts=3bc39411485c links=-",
        None,
    ),
    (
        "wrapped-qualities.fq",
        21,
        "",
        "unitigs=6 kmers=409 sequences=02511e773453 counts=8882407d978a links=9830b6da3f81",
        None,
    ),
    (
        "frames.fa.lz4",
        21,
        "",
        "unitigs=11 kmers=502 sequences=a4545359b464 counts=3dea45723cce links=3c8296707c96",
        None,
    ),
    (
        "spades.fastg",
        22,
        "",
        "unitigs=11 kmers=376 sequences=9a79f4dde096 counts=5a7960f09fb2 links=9b4d287bf4c8",
        None,
    ),
    ("primes.fa", 21, "", "unitigs=1 kmers=43 sequences=c6aa402f7c83 counts=4ccc468defcf links=-", None),
];

#[test]
fn each_input_gives_its_graph_from_a_file_and_from_a_pipe() {
    let folder = samples();
    for (file, k, options, expected, warning) in READABLE {
        let build = format!("build -q -a 1 -k {k} {options}");
        let bytes = std::fs::read(folder.path(file)).unwrap();
        for output in [
            folder.run(&format!("{build} {file} -w 3")),
            folder.run(&format!("{build} {file} --serial")),
            piped(&folder, &format!("{build} - -w 3"), &bytes),
        ] {
            let (graph, messages) = printed(output);
            assert_eq!(digest(&graph, k), expected, "{file} {options}");
            assert_eq!(messages.lines().count(), warning.iter().len(), "{file} {options}: {messages}");
            assert!(messages.contains(warning.unwrap_or_default()), "{messages}");
        }
    }
}

#[test]
fn count_and_query_read_them_too() {
    let folder = samples();
    for (file, k, options, expected, _) in READABLE {
        let kmers = folder.ok(&format!("count {file} -a 1 -k {k} {options}")).lines().count();
        assert!(expected.contains(&format!(" kmers={kmers} ")), "{file}");
        folder.ok(&format!("build {file} -a 1 -k {k} {options} -o graph.fa --index graph.udx"));
        let table = folder.ok(&format!("query graph.udx {file} {options}"));
        let rows: Vec<Vec<_>> = table.lines().skip(1).map(|row| row.split('\t').collect()).collect();
        assert!(
            !rows.is_empty() && rows.iter().all(|row| row[1] == row[2] && row[1] != "0"),
            "{file}: {table}"
        );
    }
}

#[test]
fn the_kmers_of_fastg_are_kept_whatever_the_cut_off() {
    assert_eq!(digest(&samples().ok("build spades.fastg -k 22 -a 3"), 22), READABLE[9].3);
}

#[test]
fn refusals_name_the_file_and_the_cause() {
    let folder = samples();
    folder.write("cat.txt", "");
    folder.write("names.txt", "cat.txt\n");
    for (arguments, words) in [
        ("wrapped-short.fq", "wrapped-short.fq: record 2: the quality string is shorter"),
        ("cut-off.fasta.lz4", "cut-off.fasta.lz4: the lz4 data are cut off"),
        ("bad-checksum.lz4", "bad-checksum.lz4: the lz4 data are damaged (the checksum does not match)"),
        ("genome.fa --tmp nowhere", "nowhere"),
        ("paths.txt", "paths.txt: not FASTA"),
        ("paths.txt", "--list"),
        ("names.txt", "--list"),
    ] {
        let message = folder.refused(&format!("build -k 21 -a 1 {arguments}"));
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn what_gives_fewer_kmers_than_it_seems_to_is_warned_of() {
    let folder = samples();
    for (arguments, words) in [
        ("build stars.gfa", "stars.gfa: a segment with * has no sequence"),
        ("count one-star.gfa", "one-star.gfa: a segment with * has no sequence"),
        ("build no-end-block.fa.gz -a 1", "no-end-block.fa.gz: the BGZF end block is missing"),
    ] {
        let (_, messages) = printed(folder.run(&format!("{arguments} -k 21 -q")));
        assert!(messages.contains(words), "{messages}");
    }
}

#[test]
fn a_large_file_is_warned_of_once_however_it_is_divided() {
    let folder = samples();
    let mut rng = Rng(3);
    let segment = |at: usize| match at % 100 {
        99 if at > 1000 => format!("S\t{at}\t*\n"),
        _ => format!("S\t{at}\t{}\n", rng.dna(100)),
    };
    let text: String = (0..6000).map(segment).collect();
    let stored = bgzf(text.as_bytes());
    folder.write("late.gfa.gz", &stored);
    for output in [
        folder.run("count late.gfa.gz -q -w 4"),
        folder.run("count late.gfa.gz late.gfa.gz -q --serial"),
        piped(&folder, "count - -q -w 4", &stored),
    ] {
        let messages = stderr(&output);
        assert_eq!(
            ["no sequence", "truncated", "\n"].map(|words| messages.matches(words).count()),
            [1, 1, 2],
            "{messages}"
        );
    }
}

#[test]
fn several_processes_tell_of_a_dump_once() {
    let (_, messages) = printed(samples().run("build jellyfish.fa -k 21 -a 1 -q -n 2 -w 1"));
    assert_eq!(messages.matches("Jellyfish").count(), 1, "{messages}");
}
