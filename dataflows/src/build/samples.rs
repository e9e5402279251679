//! The samples of a build: which sample each k-mer of the input belongs to, and each sample's abundance threshold.
//!
//! An uncoloured build from graphs has two samples, the graphs and the other inputs, so only the latter is filtered.

use std::sync::{Arc, OnceLock};

use debruijn::color::ColorRule;
use formats::graph::Source;
use formats::input::Inputs;

/// A placeholder for an abundance threshold, which becomes 2 for a sample with a FASTQ file and 1 for any other.
pub const BY_FORMAT: u32 = 0;

/// The bytes of input that a worker reads as one task when every record is a sample (colour). The size does not depend
/// on the number of workers, because the records of each task are counted before the build starts.
pub const RECORD_TASK_BYTES: u64 = 1 << 20;

/// The samples of a build, with their abundance thresholds and any existing graphs, as one process knows them.
pub struct Samples {
    /// How to find the sample that each k-mer of the input belongs to.
    pub of: SampleOf,
    /// The numbers of the samples (colours) that were known to have a FASTQ file before the input was read.
    pub with_fastq: Vec<u32>,
    /// The existing graphs whose k-mers the build adds to those of its other inputs.
    pub graphs: Vec<StartGraph>,
    /// The build's input graphs that are regular files, opened as sequences so that minimizers can be ranked on them.
    pub graph_files: Inputs,
    /// The bytes of memory that are available for reading one existing graph that is an input of the build.
    pub graph_memory: u64,
    /// Each sample's abundance threshold, which may still be [`BY_FORMAT`], and the filters on colour sets.
    pub rule: ColorRule,
    /// The samples' final abundance thresholds, set once the input formats are known, and a note on them for the user.
    pub settled: OnceLock<(Arc<ColorRule>, Option<String>)>,
}

/// What decides the sample that a k-mer belongs to: its input, its archive member or its record.
pub enum SampleOf {
    /// The input file decides the sample. The list has the sample number of each input.
    Input(Vec<u32>),
    /// Each file or archive member is a sample (colour). The list has each input's first sample number, then the total.
    Member(Vec<u32>),
    /// Each input record is a sample (colour). The list has the first sample number of each byte range of the input.
    Record(Vec<u32>),
}

/// An existing graph that a build starts from. Its k-mers are kept whatever the abundance thresholds.
#[derive(Clone, Debug)]
pub struct StartGraph {
    /// The graph's file and its colours.
    pub source: Source,
    /// The new graph's number for the first sample (colour) not in `dropped`. An uncoloured graph is one sample.
    pub first_sample: usize,
    /// The numbers, within this graph, of the samples that are left out of the build, in ascending order.
    pub dropped: Vec<usize>,
}

impl Samples {
    /// Returns each sample's abundance threshold, and a note for the user. `fastq_pipes` are the piped FASTQ inputs.
    pub fn settle(&self, fastq_pipes: &[usize]) -> (Arc<ColorRule>, Option<String>) {
        let settle = || {
            let mut rule = self.rule.clone();
            let mut of_reads = 0;
            let of_input = if let SampleOf::Input(samples) = &self.of { &samples[..] } else { &[] };
            for &sample in fastq_pipes.iter().filter_map(|&input| of_input.get(input)).chain(&self.with_fastq)
            {
                let min_count = &mut rule.min_counts[sample as usize];
                of_reads += usize::from(*min_count == BY_FORMAT);
                *min_count = if *min_count == BY_FORMAT { 2 } else { *min_count };
            }
            let others = rule.min_counts.iter_mut().filter(|count| **count == BY_FORMAT);
            let others = others.map(|count| *count = 1).count();
            (Arc::new(rule), cutoff_note(of_reads, others))
        };
        self.settled.get_or_init(settle).clone()
    }
}

/// Tells the user that `of_reads` FASTQ samples got the abundance threshold 2 and `others` 1. `None` if both are 0.
pub fn cutoff_note(of_reads: usize, others: usize) -> Option<String> {
    match (of_reads, others) {
        (0, 0) => None,
        (0, _) => Some(format!("the least count is 1 in {others} samples, as they have no FASTQ files")),
        _ => Some(format!(
            "the least count is 2 in {of_reads} samples with FASTQ files, and 1 in {others} others"
        )),
    }
}
