//! Long lists of inputs.

use crate::common::Folder;
use crate::common::dna::Rng;
use crate::{printed, samples};

#[test]
fn many_dumps_get_a_few_lines() {
    let folder = samples();
    let dump = folder.read("jellyfish.fa");
    let names: Vec<_> = (0..300).map(|at| format!("dump-{at}.fa")).collect();
    names.iter().for_each(|name| folder.write(name, &dump));
    folder.write("list", names.join("\n"));
    let (_, messages) = printed(folder.run("count --list list -k 21 -q -w 3"));
    let lines: Vec<_> = messages.lines().collect();
    assert_eq!(lines.len(), 4, "{messages}");
    assert!(lines.iter().zip(&names).all(|(line, name)| line.contains(name) && line.contains("Jellyfish")));
    assert!(lines[3].contains("any others"));
}

#[cfg(target_os = "linux")]
#[test]
fn a_list_of_200_000_inputs_is_built_within_40_mib() {
    let folder = Folder::new();
    let mut rng = Rng(1);
    let name = |at: usize| format!("genomes/of/a/large/collection/GCA_{:09}_genomic.fna", at % 1000);
    std::fs::create_dir_all(folder.path(&name(0)).parent().unwrap()).unwrap();
    (0..1000).for_each(|at| folder.fasta(&name(at), &[rng.dna(40)]));
    folder.write("list", (0..200_000).map(|at| name(at) + "\n").collect::<String>());
    let list = folder.path("list");
    folder.ok(&format!("build --list {} -m 40M -w 2 -o graph.fa --report report.json", list.display()));
    let graph = folder.read("graph.fa");
    assert_eq!([graph.matches('>').count(), graph.matches(" LN:i:40 KC:i:2000 ").count()], [1000; 2]);
    let report: serde_json::Value = serde_json::from_str(&folder.read("report.json")).unwrap();
    let peak = report["processes"][0]["peak_memory_bytes"].as_u64().unwrap();
    assert!((1 << 20..=40 << 20).contains(&peak), "{} KiB", peak >> 10);
}
