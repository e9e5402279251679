//! The genes of GFF3 files, and those that a place overlaps.

use std::collections::HashMap;
use std::ops::Range;
use std::path::PathBuf;

use debruijn::color::{Names, name_of_converted_file};
use formats::genes::read_genes;

use crate::{Error, Result, RunOptions};

/// The bytes that a gene takes beside its name.
const GENE_BYTES: u64 = 2 * size_of::<Gene>() as u64 + 32;
/// The bytes that the list of one file's genes on one contig takes, beside the genes and the contig's name.
const CONTIG_BYTES: u64 = 512;

struct Gene {
    range: Range<u64>,
    name: Vec<u8>,
}

/// The genes that one file has on one contig.
struct Annotation {
    /// The position of the file among all GFF3 files.
    file: usize,
    /// The genes, by their starts.
    genes: Vec<Gene>,
    /// The number of letters in the longest gene.
    longest: u64,
}

/// The genes of some GFF3 files.
#[derive(Default)]
pub(super) struct Genes {
    by_contig: HashMap<Vec<u8>, Vec<Annotation>>,
    /// For each file, the sample that it is named after, if any.
    samples: Vec<Option<usize>>,
    /// The bytes that all genes take. If that is over the memory limit, the genes have been counted but not kept.
    pub memory: u64,
}

impl Genes {
    pub fn read(files: &[PathBuf], run: &RunOptions) -> Result<Self> {
        let mut all = Self::default();
        for (file, path) in files.iter().enumerate() {
            run.check_halt()?;
            let mut last_contig = None;
            let add = |formats::genes::Gene { contig, range, name }| {
                all.memory += GENE_BYTES + name.len() as u64;
                if last_contig.as_ref() != Some(&contig) {
                    all.memory += CONTIG_BYTES + contig.len() as u64;
                    last_contig = Some(contig.clone());
                }
                if all.memory > run.ceiling() {
                    return;
                }
                let annotations = all.by_contig.entry(contig).or_default();
                if annotations.last().is_none_or(|last| last.file != file) {
                    annotations.push(Annotation { file, genes: Vec::new(), longest: 0 });
                }
                let last = annotations.len() - 1;
                annotations[last].longest = annotations[last].longest.max(range.end - range.start);
                annotations[last].genes.push(Gene { range, name });
            };
            read_genes(path, add).map_err(Error::input)?;
        }
        for annotation in all.by_contig.values_mut().flatten() {
            annotation.genes.sort_by_key(|gene| gene.range.start);
        }
        Ok(all)
    }

    /// Ties each of `files` that is named like one of the samples `names` to that sample.
    pub fn match_samples(&mut self, files: &[PathBuf], names: &Names) {
        let sorted = if files.is_empty() { Vec::new() } else { names.sorted() };
        self.samples = files.iter().map(|path| names.find(&sorted, name_of_converted_file(path))).collect();
    }

    /// Whether any gene lies on a contig called `contig`.
    pub fn has_contig(&self, contig: &[u8]) -> bool {
        self.by_contig.contains_key(contig)
    }

    /// The names of the genes that overlap `range` of the contig called `contig` in `sample`, by start and each once.
    pub fn at(&self, sample: usize, contig: &[u8], range: &Range<u64>) -> Vec<&[u8]> {
        let applies =
            |annotation: &&Annotation| self.samples[annotation.file].is_none_or(|own| own == sample);
        let mut names = Vec::new();
        for Annotation { genes, longest, .. } in
            self.by_contig.get(contig).into_iter().flatten().filter(applies)
        {
            let first =
                genes.partition_point(|gene| gene.range.start.saturating_add(*longest) <= range.start);
            let near = genes[first..].iter().take_while(|gene| gene.range.start < range.end);
            for gene in near.filter(|gene| gene.range.end > range.start) {
                if !names.contains(&&gene.name[..]) {
                    names.push(&gene.name[..]);
                }
            }
        }
        names
    }
}
