//! The commands that look into a graph or an index. Each returns its findings as a JSON object.

use pyo3::prelude::*;
use serde_json::json;
use unitide::Index;
use unitide::index::is_index;

use crate::keywords::Keywords;

#[pyfunction]
pub fn stats(keywords: Keywords<'_>) -> PyResult<String> {
    let file = keywords.path("file")?;
    let figures = keywords.run(
        |run| keywords.inspect_options(run),
        |options| match is_index(&file) {
            true => Ok(json!(Index::open_checked(file, options.k, options.run.memory)?.stats())),
            false => Ok(json!(unitide::stats(file, options)?)),
        },
    );
    Ok(figures?.to_string())
}

#[pyfunction]
pub fn verify(keywords: Keywords<'_>) -> PyResult<String> {
    let graph = keywords.path("graph")?;
    let verdict =
        keywords.run(|run| keywords.inspect_options(run), |options| unitide::verify(graph, options))?;
    let findings = json!({
        "k": verdict.k,
        "unitigs": verdict.unitigs,
        "kmers": verdict.kmers,
        "has_links": verdict.has_links,
        "samples": verdict.samples,
        "fault": verdict.fault.map(|fault| fault.to_string()),
    });
    Ok(findings.to_string())
}

#[pyfunction]
pub fn compare(keywords: Keywords<'_>) -> PyResult<String> {
    let (first, second) = (keywords.path("first")?, keywords.path("second")?);
    let comparison = keywords
        .run(|run| keywords.inspect_options(run), |options| unitide::compare(first, second, options))?;
    let findings = json!({
        "unitigs": comparison.unitigs,
        "counts_compared": comparison.counts_compared,
        "difference": comparison.difference.map(|difference| difference.to_string()),
    });
    Ok(findings.to_string())
}
