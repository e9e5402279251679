//! The serial reference for colours, straight from their definition: a list of samples for each k-mer.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use dataflows::build::{Samples, StartGraph};
use debruijn::color::{Colors, Fingerprint, Names, SampleSet, SetEncoder, key, write_file};
use debruijn::packed::Packed;
use formats::input::Inputs;

use super::compact::{Counts, Walk, canonical_kmers};
use super::read::read_as_it_stands;
use crate::colors::ColorTotals;
use crate::report::Report;
use crate::{Error, Event, Result, RunOptions};

/// A colour set: the indices of its samples, in ascending order.
pub(crate) type Set = Vec<usize>;

/// The samples that have a k-mer, and the k-mer's total count in those samples.
#[derive(Default)]
struct Holders {
    samples: BTreeSet<usize>,
    count: u32,
}

/// Returns a node for each k-mer that passes the filters, and the colour sets. `counts` has each sample's k-mers.
pub(super) fn nodes(
    run: &RunOptions,
    inputs: &Inputs,
    samples: &Samples,
    counts: Vec<Counts>,
    report: &mut Report,
) -> Result<(Vec<Walk>, Vec<Set>)> {
    let (rule, note) = samples.settle(&inputs.fastq_pipes());
    note.into_iter().for_each(|note| run.tell(Event::Note(note)));
    let mut kmers: HashMap<Box<[u8]>, Holders> = HashMap::new();
    let mut totals = Counts::default();
    let mut add = |kmer: Box<[u8]>, count: u32, holders: &[usize]| {
        let (total, _) = totals.0.entry(kmer.clone()).or_default();
        *total = total.saturating_add(count);
        if !holders.is_empty() {
            let known = kmers.entry(kmer).or_default();
            known.samples.extend(holders);
            known.count = known.count.saturating_add(count);
        }
    };
    for graph in &samples.graphs {
        add_graph(run, graph, report, &mut add)?;
    }
    for (sample, counts) in counts.into_iter().enumerate() {
        for (kmer, (count, forced)) in counts.0 {
            let has = forced || (rule.min_counts[sample]..=rule.max_count).contains(&count);
            add(kmer, count, has.then_some(sample).as_slice());
        }
    }
    report.histogram = totals.histogram();

    let mut numbers: BTreeMap<Set, usize> = BTreeMap::new();
    let mut sets = Vec::new();
    let mut nodes = Vec::new();
    for (kmer, Holders { samples, count }) in kmers {
        let has = |sample| samples.contains(sample);
        if rule.sizes.contains(&samples.len()) && rule.all_of.iter().all(has) && !rule.none_of.iter().any(has)
        {
            let number = *numbers.entry(Set::from_iter(samples)).or_insert_with_key(|set| {
                sets.push(set.clone());
                sets.len() - 1
            });
            let sets = Vec::from_iter(rule.keeps_sets.then_some(number));
            nodes.push(Walk { letters: kmer.into(), counts: vec![count], sets });
        }
    }
    Ok((nodes, sets))
}

/// Calls `add` with each k-mer of an input graph, its count and its samples, unless all its samples were dropped.
fn add_graph(
    run: &RunOptions,
    StartGraph { source, first_sample, dropped }: &StartGraph,
    report: &mut Report,
    add: &mut impl FnMut(Box<[u8]>, u32, &[usize]),
) -> Result<()> {
    let graph = read_as_it_stands(run, source.open(u64::MAX).map_err(Error::input)?)?;
    graph.file.mean_counts_note().into_iter().for_each(|note| run.tell(Event::Note(note)));
    let renumber = |set: Set| {
        let kept = set.into_iter().filter(|sample| !dropped.contains(sample));
        kept.map(|sample| first_sample + sample - dropped.partition_point(|&other| other < sample)).collect()
    };
    let sets: Vec<Set> =
        source.colors().map_or(vec![vec![0]], |colors| sets_of(colors)).into_iter().map(renumber).collect();
    for unitig in &graph.unitigs {
        report.records += 1;
        for (at, kmer) in canonical_kmers(&unitig.letters, report.k).into_iter().enumerate() {
            let set = &sets[unitig.sets.get(at).copied().unwrap_or(0)];
            if !set.is_empty() {
                report.occurrences = report.occurrences.saturating_add(unitig.counts[at].max(1).into());
                add(kmer, unitig.counts[at].max(1), set);
            }
        }
    }
    Ok(())
}

pub(crate) fn sets_of(colors: &Colors) -> Vec<Set> {
    let mut members = SampleSet::new(colors.samples());
    let read = |set| {
        colors.read_set(set, &mut members);
        members.iter().collect()
    };
    (0..colors.sets()).map(read).collect()
}

/// Renumbers the colour `sets` in `unitigs` in their final order. Returns the colours file's bytes and statistics.
pub(crate) fn number_sets(
    unitigs: &mut [Walk],
    sets: &[Set],
    names: &Names,
    k: usize,
) -> Result<(Vec<u8>, ColorTotals)> {
    let samples = names.len();
    let mut kmers = vec![0; sets.len()];
    unitigs.iter().flat_map(|unitig| &unitig.sets).for_each(|&set| kmers[set] += 1);
    let mut used: Vec<usize> = (0..sets.len()).filter(|&set| kmers[set] > 0).collect();
    used.sort_by_cached_key(|&set| match &sets[set] {
        few if 2 * few.len() <= samples => (false, few.clone()),
        most => (true, (0..samples).filter(|sample| most.binary_search(sample).is_err()).collect()),
    });

    let mut encoder = SetEncoder::new(samples).comparing_samples();
    let mut numbers = vec![0; sets.len()];
    for set in used {
        let mut members = SampleSet::new(samples);
        sets[set].iter().for_each(|&sample| members.insert(sample));
        numbers[set] = encoder.add(&key::of(&Vec::from_iter(members.blocks()), samples), kmers[set]) as usize;
    }
    let mut fingerprint = Fingerprint::default();
    let mut runs = 0;
    for unitig in unitigs {
        unitig.sets.iter_mut().for_each(|set| *set = numbers[*set]);
        let bases = Packed::from_letters(&unitig.letters).unwrap_or_default();
        fingerprint.add_bases(bases.padded(), 0..bases.len());
        for run in unitig.runs() {
            fingerprint.add_run(run);
            runs += 1;
        }
        fingerprint.end_record();
    }
    let (coded, totals) = encoder.finish();
    let mut file = Vec::new();
    write_file(&mut file, (k, fingerprint.sum), names, &totals, (&mut &coded[..], coded.len() as u64))
        .map_err(Error::output)?;
    Ok((file, ColorTotals::new(&totals, runs, names)))
}
