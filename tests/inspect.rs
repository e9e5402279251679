//! `verify`, `compare` and `stats`, on sound graphs and on graphs with one flaw.

mod common;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use common::dna::{Rng, reverse_complement};
use common::{Folder, case, graph_cases, stderr};
use proptest::prelude::*;
use rustix::process::{Pid, Signal, kill_process};
use unitide::{BuildOptions, DifferenceKind, FaultKind, InspectOptions};

/// A FASTA graph that tests edit: each record's header fields and its sequence.
#[derive(Clone, Debug)]
struct Graph(Vec<(Vec<String>, String)>);

impl Graph {
    fn read(path: &Path) -> Self {
        let text = std::fs::read_to_string(path).unwrap();
        let lines: Vec<_> = text.lines().collect();
        let record = |pair: &[&str]| (pair[0][1..].split(' ').map(String::from).collect(), pair[1].into());
        Self(lines.chunks(2).map(record).collect())
    }

    fn of(sequences: impl IntoIterator<Item = String>) -> Self {
        Self(sequences.into_iter().enumerate().map(|(id, bases)| (vec![id.to_string()], bases)).collect())
    }

    fn sequences(&self) -> Vec<String> {
        self.0.iter().map(|(_, bases)| bases.clone()).collect()
    }

    /// Every other record on its other strand, under new names and in the opposite order.
    fn disguised(&self) -> Self {
        let flips = |id: &str| id.parse::<u64>().unwrap() % 2 == 0;
        let sign = |sign: &str, id: &str| if (sign == "+") != flips(id) { "+" } else { "-" };
        let record = |(fields, bases): &(Vec<String>, String)| {
            let id = &fields[0];
            let tag = |tag: &String| match tag.split(':').collect::<Vec<_>>()[..] {
                ["L", from, other, to] => format!("L:{}:u{other}:{}", sign(from, id), sign(to, other)),
                _ => tag.clone(),
            };
            let fields = [format!("u{id}")].into_iter().chain(fields[1..].iter().map(tag)).collect();
            (fields, if flips(id) { reverse_complement(bases) } else { bases.clone() })
        };
        Self(self.0.iter().rev().map(record).collect())
    }

    fn text(&self) -> String {
        self.0.iter().map(|(fields, bases)| format!(">{}\n{bases}\n", fields.join(" "))).collect()
    }
}

struct Bench {
    folder: Folder,
    options: InspectOptions,
}

impl Bench {
    fn new(k: usize) -> Self {
        let (folder, mut options) = (Folder::new(), InspectOptions::default());
        options.k = Some(k);
        (options.run.tmp, options.run.memory) = (Some(folder.root().into()), Some(16 << 20));
        Self { folder, options }
    }

    fn save(&self, name: &str, text: &str) -> PathBuf {
        let path = self.folder.path(name);
        std::fs::write(&path, text).unwrap();
        path
    }

    fn build(&self, input: &Path, name: &str, change: impl FnOnce(&mut BuildOptions)) -> PathBuf {
        let (mut options, path) = (BuildOptions::default(), self.folder.path(name));
        (options.count.k, options.count.min_count, options.count.serial) = (self.options.k.unwrap(), 1, true);
        change(&mut options);
        unitide::build(&[input], &path, &options).unwrap();
        path
    }

    fn fault(&self, path: &Path) -> Option<FaultKind> {
        unitide::verify(path, &self.options).unwrap().fault.map(|fault| fault.kind())
    }

    fn difference(&self, first: &Path, second: &Path) -> Option<DifferenceKind> {
        unitide::compare(first, second, &self.options).unwrap().difference.map(|difference| difference.kind())
    }

    /// The exit status of the command, and what it wrote.
    fn run(&self, command: &str, paths: &[&Path]) -> (Option<i32>, String) {
        let mut unitide = self.folder.command(&format!("{command} -k {}", self.options.k.unwrap()));
        let output = unitide.args(paths).output().unwrap();
        (output.status.code(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
    }
}

#[test]
fn awkward_graphs_pass_and_are_the_same_in_every_form() {
    for (name, k, digest) in graph_cases() {
        let (bench, input) = (Bench::new(k), PathBuf::from(&name));
        let fasta = bench.build(&input, "graph.fa", |_| {});
        let graph = Graph::read(&fasta);
        let forms = [
            bench.build(&input, "graph.gfa.gz", |options| options.kmer_counts = true),
            bench.save("disguised.fa", &graph.disguised().text()),
            bench.save("bare.fa", &Graph::of(graph.sequences()).disguised().text()),
        ];
        let stats = unitide::stats(&fasta, &bench.options).unwrap();
        assert!(digest.starts_with(&format!("unitigs={} kmers={} ", stats.unitigs, stats.kmers)), "{name}");
        let gfa = std::fs::read_to_string(bench.build(&input, "graph.gfa", |_| {})).unwrap();
        assert_eq!(stats.links as usize, gfa.lines().filter(|line| line.starts_with('L')).count(), "{name}");
        assert_eq!(bench.fault(&fasta), None, "{name}");
        for form in forms {
            assert_eq!(
                (bench.fault(&form), bench.difference(&fasta, &form)),
                (None, None),
                "{name} as {form:?}"
            );
            assert_eq!(
                unitide::stats(&form, &bench.options).unwrap().links,
                stats.links,
                "{name} as {form:?}"
            );
        }
    }
}

#[test]
fn each_flaw_is_named_and_exits_1() {
    let bench = Bench::new(21);
    let sound = bench.build(case("graphs/bubbles-k21.fa").as_ref(), "sound.fa", |_| {});
    let graph = Graph::read(&sound);
    let long = (0..graph.0.len()).max_by_key(|&at| (graph.0[at].0.len(), graph.0[at].1.len())).unwrap();
    let bases = graph.0[long].1.clone();
    let edited = |edit: &dyn Fn(&mut Graph)| {
        let mut graph = graph.clone();
        edit(&mut graph);
        graph
    };
    let added = |bases: &str| edited(&|graph| graph.0.push((vec!["extra".into()], bases.into())));
    let mut split = graph.sequences();
    split.splice(long..=long, [bases[..22].to_owned(), bases[2..].to_owned()]);

    use {DifferenceKind as D, FaultKind as F};
    for (flawed, fault, difference, words) in [
        (added(&reverse_complement(&bases[1..22])), Some(F::DoubledKmer), D::Unitig, "occurs twice"),
        (added(&bases), Some(F::DoubledKmer), D::Unitig, "occurs twice"),
        (Graph::of(split), Some(F::NotMaximal), D::Unitig, "not maximal"),
        (edited(&|graph| drop(graph.0[long].0.pop())), Some(F::MissingLink), D::Link, "is missing"),
        (edited(&|graph| graph.0[long].0[2] += "0"), None, D::Count, "ok"),
    ] {
        let flawed = bench.save("flawed.fa", &flawed.text());
        assert_eq!(bench.fault(&flawed), fault);
        assert_eq!(
            [bench.difference(&sound, &flawed), bench.difference(&flawed, &sound)],
            [Some(difference); 2]
        );
        let (status, message) = bench.run("verify", &[&flawed]);
        assert!(status == Some(fault.is_some().into()) && message.contains(words), "{message}");
        let (status, message) = bench.run("compare", &[&sound, &flawed]);
        assert!(status == Some(1) && message.contains("differ") && message.lines().count() == 1, "{message}");
    }
    assert_eq!(bench.run("compare", &[&sound, &sound]).0, Some(0));
    assert_eq!(bench.folder.names(), ["flawed.fa", "sound.fa"]);
}

#[test]
fn false_links_doubled_names_and_simplitigs_fail() {
    let bench = Bench::new(5);
    let branch = "S\ta\tAACCTGA\nS\tb\tCTGAGTC\nS\tc\tCTGATTG\nL\ta\t+\tb\t+\t4M\nL\tc\t-\ta\t-\t4M\n";
    for (more, fault) in [
        ("", None),
        ("L\tb\t+\tc\t+\t4M\n", Some(FaultKind::FalseLink)),
        ("L\tb\t+\tnone\t+\t4M\n", Some(FaultKind::FalseLink)),
        ("S\ta\tCGCGCG\n", Some(FaultKind::DoubledKmer)),
        ("S\ta\tCCCACA\n", Some(FaultKind::DoubledName)),
    ] {
        assert_eq!(bench.fault(&bench.save("graph.gfa", &format!("{branch}{more}"))), fault, "{more}");
    }
    let (status, message) =
        bench.run("verify", &[&bench.save("simplitigs.fa", ">0\nAACCTGAGTC\n>1\nCTGATTG\n")]);
    assert!(status == Some(1) && message.contains("branch at base 3, as simplitigs"), "{message}");
}

#[test]
fn a_long_cycle_is_the_same_from_any_start_with_its_counts() {
    let (bench, turn) = (Bench::new(33), Rng(1).dna(300_000));
    let record = |start: usize, flip: bool, changed: usize| {
        let mut bases = format!("{}{}", &turn[start..], &turn.repeat(2)[..start + 32]);
        let count = |at: usize| (at % turn.len() % 7 + usize::from(at == changed)).to_string();
        let mut counts: Vec<_> = (start..start + turn.len()).map(count).collect();
        if flip {
            bases = reverse_complement(&bases);
            counts.reverse();
        }
        format!(">0 KC:i:1 ab:Z:{} L:+:0:+ L:-:0:-\n{bases}\n", counts.join(" "))
    };
    let cycle = bench.save("cycle.fa", &record(0, false, usize::MAX));
    assert_eq!(bench.fault(&cycle), None);
    for (start, flip, changed, difference) in
        [(1, false, 0, None), (200_001, true, 0, None), (777, true, 250_000, Some(DifferenceKind::Count))]
    {
        assert_eq!(
            bench.difference(&cycle, &bench.save("other.fa", &record(start, flip, changed))),
            difference
        );
    }
    // The copy lies where the reader's pieces meet.
    let doubled = Graph::of([format!("{turn}{}", &turn[131_050..131_083])]);
    assert_eq!(bench.fault(&bench.save("doubled.fa", &doubled.text())), Some(FaultKind::DoubledKmer));
}

#[test]
fn stats_prints_figures_and_json() {
    let bench = Bench::new(5);
    let graph = bench.save("graph.fa", ">a 8 8\nAAACCTGA\n>b 7 3\nCTGAGTC\n>c 5 9\nCTGAT\n");
    let json: serde_json::Value = serde_json::from_str(&bench.run("stats --json", &[&graph]).1).unwrap();
    let expected = serde_json::json!({
        "k": 5, "unitigs": 3, "kmers": 8, "bases": 20, "links": 2, "links_computed": true, "dead_ends": 3,
        "shortest": 5, "n50": 7, "longest": 8, "count_sum": 20,
    });
    assert_eq!(json, expected);
    assert!(bench.run("stats", &[&graph]).1.contains("mean count        2.500"));
    let (status, message) = bench.run("stats -m 5M", &[&graph]);
    assert!(status == Some(1) && message.contains("needs at least -m"), "{message}");
}

#[test]
fn a_signal_removes_the_scratch_even_while_a_pipe_is_silent() {
    let folder = Folder::new();
    let mut child =
        folder.command("verify - -k 31").stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // More than a pipe and the reader's buffer hold, so the work has begun once this is written.
    let mut pipe = child.stdin.take().unwrap();
    write!(pipe, ">0\n{}", Rng(1).dna(2_000_000)).unwrap();
    assert_eq!(folder.names().len(), 1);
    kill_process(Pid::from_child(&child), Signal::INT).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!(
        (output.status.code(), stderr(&output).as_str()),
        (Some(1), "unitide: error: stopped by SIGINT\n")
    );
    assert!(folder.names().is_empty());
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 600, rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..Default::default()
    })]

    /// At a small k, a few short sequences are full of cycles, hairpins and palindromes.
    #[test]
    fn sequences_pass_just_if_they_are_the_graph_of_their_kmers(
        k in 3..7usize,
        sequences in prop::collection::vec("[ACGT]{0,5}|[AT]{0,6}|[AC]{0,6}", 1..4),
        seed: u64,
    ) {
        let bench = Bench::new(k);
        let mut rng = Rng(seed);
        let padded = sequences.iter().map(|tail| rng.dna(k) + tail);
        let given = bench.save("given.fa", &Graph::of(padded).text());
        let built = bench.build(&given, "built.fa", |_| {});
        prop_assert_eq!(bench.fault(&built), None);
        prop_assert_eq!(bench.fault(&given).is_none(), bench.difference(&given, &built).is_none());
    }
}
