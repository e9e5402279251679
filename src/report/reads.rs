//! The account that `--report` writes for `filter` and `pseudoalign`. Its field names are a public format.

use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use debruijn::color::{Abundance, Names};
use formats::paths::PathList;
use serde::Serialize;

use super::{ReportKind, html, serialize_paths};
use crate::output::Output;
use crate::{Result, RunOptions};

/// Counts records by the percentage of their k-mers that are in the index. All threads add to it.
pub(crate) struct FoundShares {
    by_percent: [AtomicU64; 101],
    without_kmers: AtomicU64,
}

impl Default for FoundShares {
    fn default() -> Self {
        Self { by_percent: [const { AtomicU64::new(0) }; 101], without_kmers: AtomicU64::new(0) }
    }
}

impl FoundShares {
    /// Counts a record of which `found` of `kmers` k-mers are in the index.
    pub fn add(&self, kmers: u64, found: u64) {
        let count = match kmers {
            0 => &self.without_kmers,
            _ => &self.by_percent[(100 * found).div_ceil(kmers) as usize],
        };
        count.fetch_add(1, Relaxed);
    }
}

#[derive(Serialize)]
pub(crate) struct ReadsReport {
    pub version: &'static str,
    pub command: &'static str,
    #[serde(serialize_with = "serialize_paths")]
    pub inputs: PathList,
    pub k: usize,
    pub seconds: f64,
    pub records: u64,
    pub matched: u64,
    pub records_without_kmers: u64,
    /// A histogram: item p is the number of reads with p% of their k-mers in the index. Percentages are rounded up.
    pub records_by_percent_found: Vec<u64>,
    /// The samples that the reads are estimated to come from, with the most abundant sample first.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub abundances: Option<Vec<SampleAbundance>>,
}

#[derive(Serialize)]
pub(crate) struct SampleAbundance {
    pub sample: String,
    pub unique: u64,
    pub matched: u64,
    pub estimated: f64,
    pub share: f64,
}

impl ReadsReport {
    pub fn new(
        command: &'static str,
        start: Instant,
        inputs: PathList,
        k: usize,
        matched: u64,
        shares: FoundShares,
    ) -> Self {
        let records_by_percent_found = shares.by_percent.map(AtomicU64::into_inner).to_vec();
        let records_without_kmers = shares.without_kmers.into_inner();
        Self {
            version: env!("CARGO_PKG_VERSION"),
            command,
            inputs,
            k,
            seconds: start.elapsed().as_secs_f64(),
            records: records_without_kmers + records_by_percent_found.iter().sum::<u64>(),
            matched,
            records_without_kmers,
            records_by_percent_found,
            abundances: None,
        }
    }

    pub fn with_abundances(self, names: &Names, abundances: &[Abundance]) -> Self {
        let named = |(name, &Abundance { unique, matched, estimated, share })| SampleAbundance {
            sample: String::from_utf8_lossy(name).into(),
            unique,
            matched,
            estimated,
            share,
        };
        let mut present: Vec<_> =
            names.iter().zip(abundances).filter(|(_, each)| each.share > 0.0).map(named).collect();
        present.sort_by(|a, b| b.share.total_cmp(&a.share));
        Self { abundances: Some(present), ..self }
    }
}

/// The output that a [`ReadsReport`] will be written to.
pub(crate) struct ReportFile {
    pub output: Output,
    kind: ReportKind,
}

impl ReportFile {
    pub fn create(path: Option<&Path>, run: &RunOptions) -> Result<Option<Self>> {
        path.map(|path| Ok(Self { kind: ReportKind::of(path)?, output: Output::create(path, run)? }))
            .transpose()
    }

    /// Lists all output files of a run, so that they can be committed together: `main`, and the `report` if any.
    pub fn beside<'a>(report: &'a mut Option<Self>, main: &'a mut Output) -> Vec<&'a mut Output> {
        [main].into_iter().chain(report.as_mut().map(|file| &mut file.output)).collect()
    }

    pub fn write(&mut self, report: &ReadsReport) -> Result<()> {
        match self.kind {
            ReportKind::Json => self.output.write_json(report),
            ReportKind::Page => self.output.write_part(html::reads_page(report).as_bytes()),
        }
    }
}
