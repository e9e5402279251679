//! Checks whether two files hold the same graph.
//!
//! Each graph becomes a set of `facts` that use no names. The graphs are the same if they state the
//! same facts.

use std::fmt;

use cluster::Result;
use formats::graph::read::Reader;
use formats::shown_path;

use super::colors::different_samples;
use super::facts::{COLORS, COUNTS, LINK, SUM, UNITIG, state};
use super::label::Label;
use super::links::{decode, describe};
use super::table::{Table, take_number};
use super::workspace::Workspace;

/// What [`compare`](super::compare()) found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Comparison {
    /// The number of unitigs in each graph, or zeros if their k differ.
    pub unitigs: [u64; 2],
    /// Whether both files have k-mer counts, in which case the counts were compared too.
    pub counts_compared: bool,
    /// A difference between the two graphs, if any. Of several, the kind first in [`DifferenceKind`] is chosen.
    pub difference: Option<Difference>,
}

/// A difference between two graphs. It displays as one line that names the files and the unitigs.
#[derive(Clone, Debug)]
pub struct Difference {
    kind: DifferenceKind,
    message: String,
}

/// The kinds of [`Difference`], the most basic first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum DifferenceKind {
    /// The graphs have different k-mer lengths.
    K,
    /// One graph has a unitig that the other lacks.
    Unitig,
    /// The graphs differ in a unitig's summed count, or in the count of one of its k-mers.
    Count,
    /// One graph has a link that the other lacks.
    Link,
    /// The graphs differ in their samples or in the colour set of some k-mer, or only one of them has colours.
    Colors,
}

impl Difference {
    /// Returns the kind of this difference.
    pub fn kind(&self) -> DifferenceKind {
        self.kind
    }
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

pub(super) fn run(mut readers: [Reader; 2], workspace: &Workspace) -> Result<Comparison> {
    let known = readers.iter().find_map(|reader| Some((reader.known_k()?, reader.path().to_owned())));
    if let Some((k, origin)) = known {
        readers.iter_mut().for_each(|reader| reader.assume_k(k, &origin));
    }
    let paths = readers.each_ref().map(|reader| shown_path(reader.path()));
    let [k, other_k] = readers.each_ref().map(Reader::k);
    if k != other_k {
        let message = format!("k is {k} in {} and {other_k} in {}", paths[0], paths[1]);
        let difference = Some(Difference { kind: DifferenceKind::K, message });
        return Ok(Comparison { unitigs: [0; 2], counts_compared: false, difference });
    }

    let mut facts = Table::new(&workspace.scratch, workspace.percent(25));
    let colors = readers.each_ref().map(|reader| reader.coloring().colors().map(|colors| &**colors));
    let mut difference =
        different_samples(colors, &paths).map(|message| Difference { kind: DifferenceKind::Colors, message });
    let [first, second] = readers;
    let stated = [state(first, 0, &mut facts, workspace)?, state(second, 1, &mut facts, workspace)?];
    let has_sums = stated.iter().all(|graph| graph.sums);
    let has_counts = stated.iter().all(|graph| graph.counts);
    facts.fold(workspace.percent(50), Statements::add, |said, fact| {
        if let Some(kind) = said.disagreement(fact, has_sums, has_counts)
            && difference.as_ref().is_none_or(|known| kind < known.kind)
        {
            difference = Some(Difference { kind, message: explain(fact, &said, &paths) });
        }
        Ok(())
    })?;
    Ok(Comparison { unitigs: stated.map(|graph| graph.unitigs), counts_compared: has_sums, difference })
}

/// What each of two compared graphs says about one fact, such as a unitig, its summed count or a link.
#[derive(Default)]
struct Statements {
    rows: [u64; 2],
    /// For each of the two graphs, the encoded name of the first unitig or link seen, to cite if the graphs differ.
    first: [Vec<u8>; 2],
    sums: [u128; 2],
    margins: [u128; 2],
}

impl Statements {
    fn add(&mut self, fact: &[u8], graph: usize, mut value: &[u8]) -> Result<()> {
        if fact[0] == SUM {
            self.sums[graph] += u128::from(take_number(&mut value));
            self.margins[graph] += u128::from(take_number(&mut value));
        }
        if self.rows[graph] == 0 {
            self.first[graph] = value.into();
        }
        self.rows[graph] += 1;
        Ok(())
    }

    /// Returns how two graphs differ on `fact` (an encoded unitig, count, colouring or link), if they do. `has_sums`
    /// and `has_counts` tell whether both graphs have unitigs' summed counts and single k-mers' counts.
    fn disagreement(&self, fact: &[u8], has_sums: bool, has_counts: bool) -> Option<DifferenceKind> {
        // A sum that was computed from a rounded mean agrees with any other sum that rounds to the same mean.
        let sums_agree = self.sums[0].abs_diff(self.sums[1]) <= self.margins[0].max(self.margins[1]);
        match (fact[0], self.rows) {
            (_, [a, b]) if a == b && sums_agree => None,
            (UNITIG, _) => Some(DifferenceKind::Unitig),
            (SUM, _) if has_sums => Some(DifferenceKind::Count),
            (COUNTS, _) if has_counts => Some(DifferenceKind::Count),
            (COLORS, _) => Some(DifferenceKind::Colors),
            // A link that is listed twice is still one link.
            (LINK, rows) if rows.contains(&0) => Some(DifferenceKind::Link),
            _ => None,
        }
    }
}

fn explain(fact: &[u8], Statements { rows, first, .. }: &Statements, paths: &[String; 2]) -> String {
    let more = usize::from(rows[1] > rows[0]);
    let this = &paths[more];
    let other = &paths[1 - more];
    let show = |label: &[u8]| Label::decode(label).to_string();
    if fact[0] == LINK {
        return format!("the {} of {this} is not in {other}", describe(decode(&first[more]), show));
    }
    let name = show(&first[more]);
    match fact[0] {
        UNITIG if rows.contains(&0) => format!("unitig {name} of {this} is not in {other}"),
        UNITIG => {
            format!("unitig {name} occurs {} times in {this}, and {} in {other}", rows[more], rows[1 - more])
        }
        COLORS => format!("unitig {name} of {this} has other samples in {other}"),
        SUM => format!("unitig {name} of {this} has another summed count in {other}"),
        _ => format!("unitig {name} of {this} has other k-mer counts in {other}"),
    }
}
