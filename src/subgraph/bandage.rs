//! The table by which Bandage colours and labels the nodes of a subgraph.

use std::io::{self, Write};

use debruijn::color::{Colors, SetBlocks};
use debruijn::kmer::mix;

use super::part::Part;

/// The most samples that a node's label names.
const NAMED_SAMPLES: usize = 6;

/// The colour of a node that all samples have, or that has no k-mer of a query in a graph without colours.
const GREY: &str = "#b4b4b4";
/// The colour of a node that has a k-mer of a query, in a graph without colours.
const RED: &str = "#d1342b";

/// Writes a row for each unitig of `part`, whose runs must have the set numbers of `colors`.
/// `is_matched` tells whether the unitig at a position of `part` has a k-mer of a query.
pub(super) fn write(
    part: &Part,
    colors: Option<&Colors>,
    is_matched: impl Fn(usize) -> bool,
    output: &mut dyn Write,
) -> io::Result<()> {
    writeln!(output, "Name,Colour,{}Query", if colors.is_some() { "Samples,Count," } else { "" })?;
    let mut holders = SetBlocks::default();
    let mut members = SetBlocks::default();
    for (position, (name, text)) in part.names.iter().zip(&part.texts).enumerate() {
        let mut cells = vec![name.clone()];
        if let Some(colors) = colors {
            for (number, run) in text.runs.iter().enumerate() {
                colors.read_blocks(run.set as u64, &mut members);
                if number == 0 {
                    std::mem::swap(&mut holders, &mut members)
                } else {
                    holders.intersect(&members)
                }
            }
            cells.extend([
                colour(&holders, colors).into(),
                label(&holders, colors),
                holders.size().to_string().into(),
            ]);
        } else {
            cells.push(if is_matched(position) { RED } else { GREY }.into());
        }
        cells.push(if is_matched(position) { "query" } else { "" }.into());
        output.write_all(&Vec::from_iter(cells.into_iter().map(csv_cell)).join(&b','))?;
        writeln!(output)?;
    }
    Ok(())
}

/// A colour that follows from the samples `holders`, so that nodes with the same samples look alike.
fn colour(holders: &SetBlocks, colors: &Colors) -> String {
    if holders.size() == colors.samples() {
        return GREY.into();
    }
    let hash = holders.blocks.as_flattened().iter().fold(1, |hash, &word| mix(hash ^ word));
    // One channel is bright and one is dark, which keeps the colour far from grey.
    let mut channels = [190 + hash as u8 % 50, 40 + (hash >> 8) as u8 % 200, 30 + (hash >> 16) as u8 % 50];
    channels.swap(0, (hash >> 24) as usize % 2);
    channels.rotate_left((hash >> 32) as usize % 3);
    format!("#{:02x}{:02x}{:02x}", channels[0], channels[1], channels[2])
}

fn label(holders: &SetBlocks, colors: &Colors) -> Vec<u8> {
    let mut text =
        Vec::from_iter(holders.iter().take(NAMED_SAMPLES).map(|sample| colors.names.get(sample))).join(&b' ');
    match holders.size() {
        size if size == colors.samples() && size > NAMED_SAMPLES => text = b"all".into(),
        size if size > NAMED_SAMPLES => text.extend(format!(" and {} more", size - NAMED_SAMPLES).bytes()),
        _ => {}
    }
    text
}

fn csv_cell(cell: Vec<u8>) -> Vec<u8> {
    if !cell.iter().any(|byte| b",\"".contains(byte)) {
        return cell;
    }
    let doubled = cell.split(|&byte| byte == b'"').collect::<Vec<_>>().join(&b"\"\""[..]);
    [b"\"", &doubled[..], b"\""].concat()
}
