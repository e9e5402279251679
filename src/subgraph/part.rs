//! The chosen unitigs of a graph, held in memory, and their colours.

use std::collections::BTreeMap;
use std::io::{self, Write};

use debruijn::color::{Colors, Fingerprint, SetBlocks, SetEncoder, key, write_file};
use debruijn::fragment::{Lane, Text};
use debruijn::link::Handle;
use formats::Cause;
use formats::graph::read::{Event, Reader};
use formats::style::{Format, Head, Style, write_counts};

use super::outline::Outline;
use crate::{Error, Result, RunOptions};

/// Some unitigs of a graph, in the graph's order. A unitig's id here is its position among them.
#[derive(Default)]
pub(super) struct Part {
    k: usize,
    pub names: Vec<Vec<u8>>,
    pub texts: Vec<Text>,
    /// The sum of each unitig's counts. A k-mer counts 1 if the file gives no count.
    sums: Vec<u64>,
}

impl Part {
    /// Reads a graph for the second time, and keeps the unitigs with the numbers `chosen`, which ascend.
    pub fn read(mut reader: Reader, chosen: &[u64], run: &RunOptions) -> Result<Self> {
        let mut part = Self { k: reader.k(), ..Self::default() };
        let mut text = Text::default();
        let mut number = 0;
        while let Some(event) = reader.next().map_err(Error::input)? {
            let is_chosen = chosen.get(part.names.len()) == Some(&number);
            match event {
                Event::Bases(bases) if is_chosen => text.bases.extend(bases.padded(), 0..bases.len()),
                Event::Counts(counts) if is_chosen => text.counts.extend(counts),
                Event::Runs(runs) if is_chosen => runs.iter().for_each(|run| run.append_to(&mut text.runs)),
                Event::End(unitig) => {
                    run.check_halt()?;
                    number += 1;
                    if is_chosen {
                        part.names.push(unitig.name.into());
                        part.sums.push(unitig.count_sum.unwrap_or(unitig.len + 1 - part.k as u64));
                        part.texts.push(std::mem::take(&mut text));
                    }
                }
                _ => {}
            }
        }
        if part.names.len() < chosen.len() {
            return Err(Error::input(formats::Error::new(reader.path(), Cause::Changed)));
        }
        Ok(part)
    }

    /// Numbers the colour sets that this part uses anew, and writes them with the samples of `colors` to `output`.
    /// Returns the number of sets.
    pub fn write_colors(&mut self, colors: &Colors, output: &mut dyn Write) -> io::Result<u64> {
        // For each set that is used, first its number of k-mers, and then its new number. The sets keep their order.
        let mut used = BTreeMap::<u128, u64>::new();
        self.texts
            .iter()
            .flat_map(|text| &text.runs)
            .for_each(|run| *used.entry(run.set).or_default() += run.kmers);
        let mut encoder = SetEncoder::new(colors.samples());
        let mut members = SetBlocks::default();
        for (&set, value) in &mut used {
            colors.read_blocks(set as u64, &mut members);
            *value = encoder.add(&key::of(&members.blocks, colors.samples()), *value);
        }
        let mut fingerprint = Fingerprint::default();
        for Text { bases, runs, .. } in &mut self.texts {
            fingerprint.add_bases(bases.padded(), 0..bases.len());
            for run in runs {
                run.set = used[&run.set].into();
                fingerprint.add_run(*run);
            }
            fingerprint.end_record();
        }
        let (coded, totals) = encoder.finish();
        write_file(
            output,
            (self.k, fingerprint.sum),
            &colors.names,
            &totals,
            (&mut &coded[..], coded.len() as u64),
        )?;
        Ok(totals.sets)
    }

    /// Writes the unitigs with the links among them, and returns the number of links. `chosen` has each unitig's
    /// number in `outline`.
    pub fn write(
        &self,
        (outline, chosen): (&Outline, &[u64]),
        format: Format,
        output: &mut dyn Write,
    ) -> io::Result<u64> {
        let kmer_counts = self.texts.iter().all(|text| !text.counts.is_empty());
        let style = Style { format, k: self.k, kmer_counts };
        let in_part =
            |to: Handle| Some(Handle::new(chosen.binary_search(&to.id()).ok()? as u64, to.is_reversed()));
        let mut total = 0;
        output.write_all(style.preamble().as_bytes())?;
        for (id, unitig) in (0..).zip(&self.texts) {
            let links_from = |reversed| {
                let targets =
                    outline.successors(Handle::new(chosen[id as usize], reversed)).filter_map(in_part);
                targets.map(move |to| (Handle::new(id, reversed), to))
            };
            let mut links: Vec<_> = [false, true].into_iter().flat_map(links_from).collect();
            links.sort_unstable();
            let len = unitig.bases.len() as u64;
            let head = Head { id, len, sum: self.sums[id as usize], links: &links, names: Some(&self.names) };
            total += head.distinct_links().count() as u64;
            output.write_all(&record(style, &head, unitig))?;
        }
        Ok(total)
    }
}

/// The whole text of a unitig's record.
fn record(style: Style, head: &Head<'_>, unitig: &Text) -> Vec<u8> {
    let mut text = Vec::new();
    style.open(head, &mut text);
    for (number, (lane, after)) in style.lanes().into_iter().zip([Style::middle, Style::close]).enumerate() {
        match lane {
            Some(Lane::Bases) => debruijn::packed::spell(unitig.bases.bytes(), unitig.bases.len(), &mut text),
            Some(_) => write_counts(unitig.counts.iter().copied(), true, &mut text),
            None => {}
        }
        if number == style.lane_before_runs() {
            unitig.runs.iter().enumerate().for_each(|(index, &run)| style.run(run, index == 0, &mut text));
        }
        after(&style, head, &mut text);
    }
    text
}
