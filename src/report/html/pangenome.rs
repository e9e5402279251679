//! The pictures of a coloured build: how the pangenome grows, and the samples' distances in the order of their tree.

use super::chart::{Axis, Chart};
use super::text::{escape, grouped};
use crate::colors::ColorTotals;

/// The most points on a curve of growth.
const POINTS: u64 = 100;

/// The width of the tree beside the heat map. This and the following sizes are in SVG units.
const TREE_WIDTH: f64 = 150.0;
const MAP_WIDTH: f64 = 640.0;
const NAMES_WIDTH: f64 = 250.0;
const LARGEST_CELL: f64 = 32.0;
/// A heat map of up to this many samples has a tooltip on each cell. With more, the tooltips would swell the page.
const MOST_WITH_TIPS: usize = 32;
/// The number of shades in the heat map.
const SHADES: f64 = 24.0;
/// The most characters of a sample's name that stand beside the heat map.
const NAME_CHARACTERS: usize = 32;

/// The chart of how many k-mers any, and all, of some samples have. Each point is the mean over all choices of samples.
pub fn growth(colors: &ColorTotals) -> Option<String> {
    let samples = Some(colors.samples).filter(|&samples| samples > 1)?;
    let points = samples.min(POINTS);
    let counts = (0..points).map(|point| 1 + point * (samples - 1) / (points - 1));
    let chance = ChanceWithin::new(samples);
    let sizes = |chosen: u64| {
        let sum = |share: &dyn Fn(u64) -> f64| -> f64 {
            colors.sharing.iter().map(|&(holders, kmers)| kmers as f64 * share(holders.into())).sum()
        };
        let pangenome = sum(&|holders| 1.0 - chance.of(chosen, samples - holders));
        (chosen as f64, [pangenome, sum(&|holders| chance.of(chosen, holders))])
    };
    let curves: Vec<_> = counts.map(sizes).collect();
    let [all, core] = curves.last()?.1;
    let x = Axis::counts("samples", samples as f64);
    let mut chart = Chart::new(500.0, 200.0, x, Axis::counts("distinct k-mers", 1.05 * all));
    for (curve, (class, name)) in [("c0", "pangenome"), ("c2", "core")].into_iter().enumerate() {
        chart.line(class, curves.iter().map(|&(chosen, sizes)| (chosen, sizes[curve])), name);
    }
    let [all, core] = [all, core].map(|kmers| grouped(kmers.round() as u64));
    Some(format!(
        r#"<p><span class="key c0">pangenome, {all} k-mers</span><span class="key c2">core, {core} k-mers</span></p>{}"#,
        chart.finish("Growth of the pangenome and its core")
    ))
}

/// The chance that some samples, drawn at random, all lie within a given group.
struct ChanceWithin {
    /// The logarithm of the factorial of each number from 0 to the number of all samples.
    log_factorials: Vec<f64>,
}

impl ChanceWithin {
    fn new(samples: u64) -> Self {
        let add = |sum: &mut f64, number: u64| {
            *sum += (number.max(1) as f64).ln();
            Some(*sum)
        };
        Self { log_factorials: (0..=samples).scan(0.0, add).collect() }
    }

    /// The chance for `drawn` samples and a group of `group` samples.
    fn of(&self, drawn: u64, group: u64) -> f64 {
        let ways = |among: usize| self.log_factorials[among] - self.log_factorials[among - drawn as usize];
        if drawn > group { 0.0 } else { (ways(group as usize) - ways(self.log_factorials.len() - 1)).exp() }
    }
}

/// A group of samples in the tree that joins the nearest groups first (UPGMA).
struct Clade {
    /// The samples, in the order in which they are drawn.
    samples: Vec<usize>,
    /// The mean distance between the two groups that were joined into this one, or 0 for a single sample.
    height: f64,
    children: Vec<Clade>,
}

impl Clade {
    fn tree(distances: &[Vec<f64>]) -> Option<Self> {
        let leaf = |sample| Self { samples: vec![sample], height: 0.0, children: Vec::new() };
        let mut clades: Vec<Self> = (0..distances.len()).map(leaf).collect();
        while clades.len() > 1 {
            let pairs = (0..clades.len()).flat_map(|second| (0..second).map(move |first| (first, second)));
            let measured = pairs
                .map(|(first, second)| (clades[first].distance(&clades[second], distances), first, second));
            let (height, first, second) = measured.min_by(|one, other| one.0.total_cmp(&other.0))?;
            let later = clades.remove(second);
            let earlier = clades.remove(first);
            let samples = [&earlier.samples[..], &later.samples].concat();
            clades.insert(first, Self { samples, height, children: vec![earlier, later] });
        }
        clades.pop()
    }

    fn distance(&self, other: &Self, distances: &[Vec<f64>]) -> f64 {
        let from = |&own: &usize| other.samples.iter().map(|&sample| distances[own][sample]).sum::<f64>();
        self.samples.iter().map(from).sum::<f64>() / (self.samples.len() * other.samples.len()) as f64
    }

    /// Appends this clade's branches to the SVG `path`, and returns the point at its root. `top` is where its first
    /// row begins, `cell` is a row's height, and `scale` is the width that stands for a distance of 1.
    fn draw(&self, mut top: f64, (cell, scale): (f64, f64), path: &mut String) -> (f64, f64) {
        let x = TREE_WIDTH - 4.0 - self.height * scale;
        let mut ends = Vec::new();
        for child in &self.children {
            ends.push(child.draw(top, (cell, scale), path));
            top += cell * child.samples.len() as f64;
        }
        let [(first_x, first_y), (second_x, second_y)] = ends[..] else { return (x, top + cell / 2.0) };
        *path += &format!("M{first_x:.1} {first_y:.1}H{x:.1}V{second_y:.1}H{second_x:.1}");
        (x, (first_y + second_y) / 2.0)
    }
}

/// The heat map of the samples' distances, with their tree on its left and their names on its right.
pub fn heat_map(colors: &ColorTotals) -> Option<String> {
    let ColorTotals { compared: names, distances, .. } = colors;
    let tree = Clade::tree(distances).filter(|_| names.len() > 1)?;
    let cell = (MAP_WIDTH / names.len() as f64).min(LARGEST_CELL);
    let side = cell * names.len() as f64;
    let greatest = distances.iter().flatten().copied().fold(1e-12, f64::max);
    let mut branches = String::new();
    tree.draw(0.0, (cell, (TREE_WIDTH - 8.0) / tree.height.max(1e-12)), &mut branches);
    let width = TREE_WIDTH + MAP_WIDTH + NAMES_WIDTH;
    let mut svg = format!(
        r#"<svg viewBox="0 0 {width} {side}" role="img" aria-label="Distances between samples"><path class="tree" d="{branches}"/>"#
    );
    let has_tips = names.len() <= MOST_WITH_TIPS;
    for (row, &sample) in tree.samples.iter().enumerate() {
        let y = cell * row as f64;
        let shade = |other: usize| (SHADES * (1.0 - distances[sample][other] / greatest)).round();
        let mut x = TREE_WIDTH;
        for others in tree.samples.chunk_by(|&one, &next| !has_tips && shade(one) == shade(next)) {
            let other = others[0];
            let width = cell * others.len() as f64;
            let opacity = 0.04 + 0.96 * shade(other) / SHADES;
            svg += &format!(
                r#"<rect class="c0" x="{x:.2}" y="{y:.2}" width="{width:.2}" height="{cell:.2}" opacity="{opacity:.2}">"#
            );
            if has_tips {
                let tip = format!("{} and {}: {:.6}", names[sample], names[other], distances[sample][other]);
                svg += &format!("<title>{}</title>", escape(&tip));
            }
            svg += "</rect>";
            x += width;
        }
        let size = cell.min(12.0);
        svg += &format!(
            r#"<text x="{:.1}" y="{:.1}" style="font-size:{size:.1}px">{}<title>{}</title></text>"#,
            x + 6.0,
            y + cell / 2.0 + size / 3.0,
            escape(&String::from_iter(names[sample].chars().take(NAME_CHARACTERS))),
            escape(&names[sample])
        );
    }
    let shown = match names.len() as u64 {
        count if count < colors.samples => format!(" {count} evenly spaced samples are shown."),
        _ => String::new(),
    };
    Some(format!(
        "<p>Jaccard distances of the samples' k-mers, from 0 (strongest colour) to {greatest:.4} (faintest). \
         The tree joins the nearest groups first.{shown}</p>{svg}</svg>"
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tree_puts_near_samples_side_by_side() {
        let places = [0.0_f64, 0.9, 0.1, 0.7, 0.35];
        let distances = places.map(|own| places.map(|other| (own - other).abs()).to_vec());
        assert_eq!(Clade::tree(&distances).unwrap().samples, [0, 2, 4, 1, 3]);
    }

    #[test]
    fn chances_are_those_of_drawing_without_putting_back() {
        let chance = ChanceWithin::new(5);
        assert!((chance.of(2, 3) - 3.0 / 10.0).abs() < 1e-12);
        assert_eq!([chance.of(4, 3), chance.of(5, 5)], [0.0, 1.0]);
    }
}
