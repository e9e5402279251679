//! The samples of a build: which one each k-mer of the input belongs to, and what each must pass.
//!
//! A plain build that starts from graphs has two, the graphs and the rest, so that the rest is cut off by itself.

use std::sync::{Arc, OnceLock};

use debruijn::color::ColorRule;
use formats::graph::Source;
use formats::input::Inputs;

/// As a least count, this stands for 2 in a sample that has a FASTQ file, and for 1 in any other.
pub const BY_FORMAT: u32 = 0;

/// Where each record is a sample, the input is divided into tasks of so many bytes whatever the workers,
/// since the records of each task are counted before the work.
pub const RECORD_TASK_BYTES: u64 = 1 << 20;

/// The samples of one process's part of a build.
pub struct Samples {
    /// The sample of each k-mer in the input.
    pub of: SampleOf,
    /// The samples that were known to have a FASTQ file before the input was read.
    pub with_fastq: Vec<u32>,
    /// The graphs that the build starts from.
    pub graphs: Vec<StartGraph>,
    /// Those of them that are files, as sequences on which to rank the minimizers.
    pub graph_files: Inputs,
    /// The memory that is free for reading a graph.
    pub graph_memory: u64,
    /// The cut-offs and the filters. A least count may be [`BY_FORMAT`].
    pub rule: ColorRule,
    /// The rule once all least counts are known, and the note about those that were chosen.
    pub settled: OnceLock<(Arc<ColorRule>, Option<String>)>,
}

/// What tells the sample of a k-mer.
pub enum SampleOf {
    /// The k-mer's input. The list has the sample of each input.
    Input(Vec<u32>),
    /// The k-mer's file, which may be a member of an archive. The list has the first sample of each input,
    /// and then the number of samples.
    Member(Vec<u32>),
    /// The k-mer's record. The list has the sample of the first record that begins in each task.
    Record(Vec<u32>),
}

/// A graph whose k-mers are kept whatever the cut-offs.
#[derive(Clone, Debug)]
pub struct StartGraph {
    /// Its files.
    pub source: Source,
    /// The number in the build of its first sample that is kept. A plain graph is one sample.
    pub first_sample: usize,
    /// Those of its own samples that are left out, in order.
    pub dropped: Vec<usize>,
}

impl Samples {
    /// The final cut-offs, now that `fastq_pipes` are known to be FASTQ, and a note if any cut-off was chosen.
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

/// The note about the samples whose least count went by their format, if there are any.
pub fn cutoff_note(of_reads: usize, others: usize) -> Option<String> {
    let note =
        format!("the least count is 2 in {of_reads} samples with FASTQ files, and 1 in {others} others");
    (of_reads + others > 0).then_some(note)
}
