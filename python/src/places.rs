//! `locate`, which writes the places of queries to a file or returns them as rows.

use std::path::PathBuf;

use pyo3::prelude::*;
use unitide::RunOptions;
use unitide::index::{LocateFormat, LocateOptions, Place, Strand};

use crate::commands::Figures;
use crate::keywords::{Keywords, fill};

/// The fields of a place, in the order of the columns that `locate` writes.
pub type Row = (String, String, String, u64, u64, char, f64, f64, Vec<String>);

pub fn row(place: Place) -> Row {
    let Place { query, sample, contig, start, end, strand, identity, coverage, genes, .. } = place;
    (query, sample, contig, start, end, sign(strand), identity, coverage, genes)
}

/// The sign by which files name a strand.
pub fn sign(strand: Strand) -> char {
    if strand == Strand::Forward { '+' } else { '-' }
}

fn options(keywords: &Keywords<'_>, run: RunOptions) -> PyResult<LocateOptions> {
    use LocateFormat::*;
    let mut options = LocateOptions::default();
    fill!(options, keywords; k, flank, gff);
    options.rule = keywords.place_rule()?;
    let formats = [("tsv", Tsv), ("bed", Bed), ("paf", Paf), ("fasta", Fasta)];
    options.format = keywords.choice("format", &formats)?.unwrap_or_default();
    options.lists = keywords.or_default("list")?;
    options.run = run;
    Ok(options)
}

#[pyfunction]
pub fn locate(keywords: Keywords<'_>) -> PyResult<Figures> {
    let index = keywords.path("index")?;
    let inputs: Vec<PathBuf> = keywords.or_default("inputs")?;
    let output = keywords.path("output")?;
    let summary = keywords.run(
        |run| options(&keywords, run),
        move |options| unitide::locate(index, &inputs, output, options),
    )?;
    Ok(vec![("queries", summary.queries), ("places", summary.places)])
}

#[pyfunction]
pub fn read_places(keywords: Keywords<'_>) -> PyResult<Vec<Row>> {
    let index = keywords.path("index")?;
    let inputs: Vec<PathBuf> = keywords.or_default("inputs")?;
    let places = keywords
        .run(|run| options(&keywords, run), move |options| unitide::read_places(index, &inputs, options))?;
    Ok(places.into_iter().map(row).collect())
}
