//! A ceiling that is too low is refused with one that will do, and that one is kept.

use crate::common::Folder;
use crate::common::dna::Rng;

#[test]
#[cfg(target_os = "linux")]
fn the_ceiling_that_a_refusal_names_is_kept() {
    // A chain in which every unitig joins, is short, and is in the one component.
    let (folder, unitigs) = (Folder::new(), 40_000);
    let genome = Rng(1).dna(unitigs + 30);
    folder.fasta("chain.fa", &(0..unitigs).map(|start| &genome[start..start + 31]).collect::<Vec<_>>());
    for command in ["clean", "components"] {
        for layout in ["", "-w 1", "-n 2 -w 1"] {
            let command = format!("{command} chain.fa -k 31 -o out {layout}");
            let refusal = folder.refused(&format!("{command} -m 12M"));
            let least = refusal.rsplit_once("needs at least -m ").unwrap().1;
            folder.ok(&format!("{command} -m {least} --report run.json"));
            let report: serde_json::Value = serde_json::from_str(&folder.read("run.json")).unwrap();
            let ceiling = least.trim_end_matches('M').parse::<u64>().unwrap() << 20;
            for process in report["processes"].as_array().unwrap() {
                let peak = process["peak_memory_bytes"].as_u64().unwrap();
                assert!((1..=ceiling).contains(&peak), "{command}: {peak} bytes under -m {least}");
            }
        }
    }
}
