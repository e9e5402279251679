//! Cleaning and components the plain way: on one thread, in memory, on letters.
//!
//! They are the references for the dataflows, and share with them only the reading of the file, the
//! thresholds' defaults and the text of the output. Every round looks at the whole graph afresh.

use std::collections::HashMap;
use std::io::Write;

use cluster::{Error, Result};
use debruijn::format::{Head, Style};
use debruijn::graph::read::{Event, Reader};
use debruijn::kmer::hash;
use debruijn::packed::Packed;
use debruijn::serial::{self, Path, reverse_complement};

use crate::clean::{self, Flaw, Settings, Thresholds};
use crate::components;
use crate::graph::Shape;
use crate::monitor::Observer;

/// Cleans the graph of `reader`.
pub fn clean(
    reader: Reader,
    settings: &Settings,
    observer: &Observer,
    out: &mut dyn Write,
) -> Result<clean::Outcome> {
    let (shape, _, paths) = read(reader, settings.kmer_counts)?;
    clean::uncounted_warning(&shape).into_iter().for_each(&**observer);
    let k = shape.k;
    let mut outcome = clean::Outcome::before(&shape);
    let mut unitigs = serial::recompact(&paths, k);
    loop {
        let flaws = flaws(&unitigs, &settings.limits.at(k));
        let Some(first) = flaws.iter().flatten().min().copied() else { break };
        let rest = unitigs.into_iter().zip(&flaws).filter(|&(_, &flaw)| flaw != Some(first));
        let rest: Vec<Path> = rest.map(|(unitig, _)| unitig).collect();
        outcome.removed[first as usize] += (flaws.len() - rest.len()) as u64;
        outcome.rounds += 1;
        unitigs = serial::recompact(&rest, k);
    }

    unitigs.retain(|unitig| unitig.letters.len() as u64 >= settings.min_length);
    serial::sort(&mut unitigs, k);
    let style = Style { format: settings.format, k, kmer_counts: settings.kmer_counts };
    let mut text = style.preamble().into_bytes();
    for ((id, unitig), links) in (0..).zip(&unitigs).zip(serial::links(&unitigs, k)) {
        let links = if settings.links { &links[..] } else { &[] };
        let head = Head { id, len: unitig.letters.len() as u64, sum: sum(unitig), links };
        style.record(&head, &unitig.letters, &unitig.counts, &mut text);
        outcome.totals.add(k, &head);
        *outcome.lengths.entry(head.len).or_default() += 1;
    }
    out.write_all(&text).map_err(Error::job)?;
    Ok(outcome)
}

/// Labels the components of the graph of `reader`, by a search from each unitig that has no label.
pub fn components(reader: Reader, out: &mut dyn Write) -> Result<components::Outcome> {
    let (shape, names, unitigs) = read(reader, false)?;
    let links = serial::links(&unitigs, shape.k);
    let mut labels = vec![None; unitigs.len()];
    let mut sizes = Vec::new();
    let mut text = Vec::from(components::HEADER);
    for (first, name) in names.iter().enumerate() {
        let mut todo = vec![first];
        let mut size = 0;
        while let Some(unitig) = todo.pop() {
            if labels[unitig].is_none() {
                labels[unitig] = Some(sizes.len());
                size += 1;
                todo.extend(links[unitig].iter().map(|(_, to)| to.id() as usize));
            }
        }
        sizes.extend((size > 0).then_some(size));
        components::row(name, labels[first].unwrap_or_default(), &mut text);
    }
    out.write_all(&text).map_err(Error::job)?;
    let largest = sizes.iter().copied().max().unwrap_or(0);
    Ok(components::Outcome { unitigs: shape.unitigs, components: sizes.len() as u64, largest, rounds: 0 })
}

/// The file's names and unitigs. Unless `kmer_counts` are kept, a unitig's sum is spread over its k-mers.
fn read(mut reader: Reader, kmer_counts: bool) -> Result<(Shape, Vec<Vec<u8>>, Vec<Path>)> {
    let mut shape = Shape::of(&reader);
    let mut names = Vec::new();
    let mut unitigs = Vec::new();
    let mut letters = Vec::new();
    let mut counts = Vec::new();
    let mut owners = HashMap::new();
    while let Some(event) = reader.next().map_err(Error::job)? {
        match event {
            Event::Bases(bases) => letters.extend(bases.letters()),
            Event::Counts(more) if kmer_counts => counts.extend(more),
            Event::End(unitig) => {
                let sum = shape.add(&unitig, kmer_counts)?;
                let kmers = unitig.len + 1 - shape.k as u64;
                counts.extend(
                    (counts.len() as u64..kmers).map(|i| (sum / kmers + u64::from(i < sum % kmers)) as u32),
                );
                for kmer in [unitig.first.letters(), reverse_complement(&unitig.last.letters())] {
                    if let Some(other) = owners.insert(kmer, unitig.number).filter(|&u| u != unitig.number) {
                        return Err(shape.shared_kmer([other, unitig.number]));
                    }
                }
                names.push(unitig.name.to_vec());
                unitigs.push(Path {
                    letters: std::mem::take(&mut letters),
                    counts: std::mem::take(&mut counts),
                });
            }
            _ => {}
        }
    }
    Ok((shape, names, unitigs))
}

/// The flaw of each unitig, if it has one.
fn flaws(unitigs: &[Path], limits: &Thresholds) -> Vec<Option<Flaw>> {
    let k = limits.k as usize;
    // The k-mers that the two strands of each unitig start with, and who starts at each junction.
    let starts = |u: &Path| [u.letters[..k].to_vec(), reverse_complement(&u.letters[u.letters.len() - k..])];
    let starts: Vec<[Vec<u8>; 2]> = unitigs.iter().map(starts).collect();
    let junction = |unitig: usize, end: usize| &starts[unitig][end][..k - 1];
    let mut starting: HashMap<&[u8], Vec<(usize, usize)>> = HashMap::new();
    for (unitig, end) in (0..unitigs.len()).flat_map(|unitig| [(unitig, 0), (unitig, 1)]) {
        starting.entry(junction(unitig, end)).or_default().push((unitig, end));
    }

    let coverage: Vec<f64> = unitigs.iter().map(|u| sum(u) as f64 / u.counts.len() as f64).collect();
    let length = |unitig: usize| unitigs[unitig].letters.len() as u64;
    let strength = |u: usize| (coverage[u], length(u), place(&starts[u][0]).min(place(&starts[u][1])));
    let low = limits.low_ratio * typical(unitigs, &coverage);
    let flaw = |u: usize| {
        let is_dead = |end: usize| !starting.contains_key(&reverse_complement(junction(u, end))[..]);
        let rivals = |end: usize| starting[junction(u, end)].iter().copied().filter(|&(rival, _)| rival != u);
        let loses = |rival: usize, ratio: f64| {
            strength(u) < strength(rival) && coverage[u] <= ratio * coverage[rival]
        };
        let is_weak =
            |end: usize| coverage[u] <= low && rivals(end).any(|(rival, _)| loses(rival, limits.weak_ratio));
        match [is_dead(0), is_dead(1)] {
            [true, true] => (length(u) <= limits.island_length && coverage[u] <= low).then_some(Flaw::Island),
            [false, false] => {
                let bypasses = |(rival, end): (usize, usize)| {
                    junction(rival, end ^ 1) == junction(u, 1)
                        && length(u).abs_diff(length(rival)) <= (unitigs[u].counts.len() as u64 / 10).max(3)
                        && loses(rival, limits.bubble_ratio)
                };
                if length(u) <= limits.bubble_length && rivals(0).any(bypasses) {
                    return Some(Flaw::Bubble);
                }
                (length(u) <= limits.connection_length && is_weak(0) && is_weak(1))
                    .then_some(Flaw::Connection)
            }
            [head_is_dead, _] => {
                let attached = usize::from(head_is_dead);
                let is_better = |(rival, _): (usize, usize)| {
                    loses(rival, 1.0)
                        || length(rival) > limits.tip_length && coverage[u] <= 2.0 * coverage[rival]
                };
                if length(u) <= limits.tip_length && rivals(attached).any(is_better) {
                    return Some(Flaw::Tip);
                }
                (length(u) <= limits.tip_length.saturating_mul(3) && is_weak(attached))
                    .then_some(Flaw::WeakTip)
            }
        }
    };
    (0..unitigs.len()).map(flaw).collect()
}

/// The coverage at which half of all counts are reached, to five significant bits.
fn typical(unitigs: &[Path], coverage: &[f64]) -> f64 {
    let mut order: Vec<usize> = (0..unitigs.len()).collect();
    order.sort_by(|&a, &b| coverage[a].total_cmp(&coverage[b]));
    let total = unitigs.iter().map(sum).sum::<u64>();
    let mut so_far = 0;
    let median = order.into_iter().find(|&unitig| {
        so_far += sum(&unitigs[unitig]);
        so_far > total / 2
    });
    median.map_or(0.0, |unitig| f64::from_bits(coverage[unitig].to_bits() >> 48 << 48))
}

/// What breaks a tie: the hash of a k-mer's first junction, that junction, the strand, the last base.
fn place(kmer: &[u8]) -> (u64, Vec<u8>, bool, u8) {
    let (junction, last) = kmer.split_at(kmer.len() - 1);
    let pack = |letters: &[u8]| Packed::from_letters(letters).unwrap_or_default().bytes().to_vec();
    let forward = pack(junction);
    let reverse = pack(&reverse_complement(junction));
    let is_reversed = forward > reverse;
    let canonical = forward.min(reverse);
    (hash(&canonical, junction.len()), canonical, is_reversed, last[0])
}

fn sum(unitig: &Path) -> u64 {
    unitig.counts.iter().copied().map(u64::from).sum()
}
