//! The checks that `verify` and `compare` make of a graph's colours.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use cluster::Result;
use debruijn::color::{Colors, SetBlocks, key};
use formats::graph::read::Reader;
use formats::quoted;

use super::workspace::Workspace;

/// Returns the bytes needed to check a graph's colours: the colours themselves, 8 for each set and 16 for each sample.
pub fn memory(reader: &Reader) -> u64 {
    let of = |colors: &Colors| colors.memory() + 8 * colors.sets() + 16 * colors.samples() as u64;
    reader.coloring().colors().map_or(0, |colors| of(colors))
}

/// Describes the first fault in `colors`, if any. `kmers` gives how many k-mers of the graph have each colour set.
pub fn fault(colors: &Colors, kmers: &[u64], workspace: &Workspace) -> Result<Option<String>> {
    let names = &colors.names;
    if let Some([first, second]) = names.first_repeat(&names.sorted()) {
        return Ok(Some(format!("samples {first} and {second} are both named {}", quoted(names.get(first)))));
    }
    let mut members = SetBlocks::default();
    let mut earlier_key = Vec::new();
    let mut sample_kmers = vec![0; colors.samples()];
    for (set, &kmers) in (0..).zip(kmers) {
        workspace.scratch.halt().check()?;
        colors.read_blocks(set, &mut members);
        members.iter().for_each(|sample| sample_kmers[sample] += kmers);
        let key = key::of(&members.blocks, colors.samples());
        let why = match () {
            () if members.blocks.is_empty() => "has no samples",
            () if kmers == 0 => "is in no run",
            () if key <= earlier_key => "repeats the set before it, or is out of order",
            () => {
                earlier_key = key;
                continue;
            }
        };
        return Ok(Some(format!("set {set} of its colours {why}")));
    }
    let wrong = (0..colors.samples()).find(|&sample| sample_kmers[sample] != colors.kmers_of(sample));
    Ok(wrong.map(|sample| {
        let stated = colors.kmers_of(sample);
        format!(
            "its colours give {} {stated} k-mers, and its runs {}",
            quoted(names.get(sample)),
            sample_kmers[sample]
        )
    }))
}

/// Returns, for each colour set, a hash of its samples' names that does not depend on their order.
pub fn set_hashes(colors: &Colors, workspace: &Workspace) -> Result<Vec<u64>> {
    let hasher = BuildHasherDefault::<DefaultHasher>::default();
    let names: Vec<u64> = colors.names.iter().map(|name| hasher.hash_one(name)).collect();
    let mut members = SetBlocks::default();
    let hash = |set| {
        colors.read_blocks(set, &mut members);
        workspace.scratch.halt().check()?;
        Ok(members.iter().fold(0, |sum: u64, sample| sum.wrapping_add(names[sample])))
    };
    (0..colors.sets()).map(hash).collect()
}

/// Describes a difference between the sample names of the two graphs at `paths`, if there is any.
pub fn different_samples(colors: [Option<&Colors>; 2], paths: &[String; 2]) -> Option<String> {
    [[0, 1], [1, 0]].into_iter().find_map(|[this, other]| {
        let ours = &colors[this]?.names;
        let Some(Colors { names: theirs, .. }) = colors[other] else {
            return Some(format!("{} has colours, and {} has none", paths[this], paths[other]));
        };
        let sorted = theirs.sorted();
        let name = ours.iter().find(|name| theirs.find(&sorted, name).is_none())?;
        Some(format!("the sample {} of {} is not in {}", quoted(name), paths[this], paths[other]))
    })
}
