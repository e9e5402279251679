//! The options of a coloured build: what the samples are, and which k-mers are kept given the samples that have them.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

use crate::share::Share;
use crate::{Error, Result};

/// The unit of the input that counts as one sample in a coloured build.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ColorBy {
    /// Each input file is a sample, named by the file's name without its extensions.
    #[default]
    File,
    /// Each FASTA or FASTQ record is a sample, named by the first word of its header.
    Record,
}

/// A number of samples, either absolute or as a percentage. It is parsed from text such as `3` or `95%`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum SampleCount {
    /// An absolute number of samples.
    Samples(u64),
    /// A percentage of all samples, empty samples included. The value is taken as the exact decimal that it prints as.
    Percent(f64),
}

/// One sample's name, files and abundance threshold, for a program that lists samples without writing a table file.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Sample {
    /// The sample's name.
    pub name: String,
    /// The sample's files. A folder, or a pattern with `*`, stands for all of its sequence files.
    pub paths: Vec<PathBuf>,
    /// The least count that a k-mer needs in this sample, if that differs from the default for all samples.
    pub min_count: Option<u32>,
}

/// The options for colouring a graph, that is, for recording which samples contain each k-mer.
///
/// A build has colours if `enabled` is true, if `samples`, `sample_list`, `by` or a filter on samples is set, or if the
/// build starts from a coloured graph. The abundance thresholds then apply to each sample by itself, and
/// [`CountOptions::min_count`](crate::CountOptions::min_count) is not used.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ColorOptions {
    /// Give the graph colours, that is, record which samples contain each k-mer.
    pub enabled: bool,
    /// A table of samples, in place of any inputs. Each line has a name, paths, and perhaps `min-count=N`.
    pub samples: Option<PathBuf>,
    /// Whether each input file or each record is a sample, when no table or list of samples is given.
    pub by: ColorBy,
    /// The abundance threshold of each sample that does not state its own. By default it is 2 for a sample that has a
    /// FASTQ file, and otherwise 1. The default is always 1 if `by` makes each sequence record its own sample.
    pub min_count: Option<u32>,
    /// Keep a k-mer only if at least this number of samples contain it. A percentage is rounded up.
    pub min_samples: Option<SampleCount>,
    /// Keep a k-mer only if at most this number of samples contain it. A percentage is rounded down.
    pub max_samples: Option<SampleCount>,
    /// Keep a k-mer only if all of the samples with these names contain it.
    pub all_of: Vec<String>,
    /// Keep a k-mer only if none of the samples with these names contains it.
    pub none_of: Vec<String>,
    /// The names of samples to remove from the graphs that the build extends, with the k-mers that only they contain.
    pub drop: Vec<String>,
    /// The path of the colours file to write. By default it is the graph's path with `.colors` added.
    pub output: Option<PathBuf>,
    /// The samples and their files, given directly. This takes the place of both input files and a table of samples.
    pub sample_list: Vec<Sample>,
    /// Repair sample names that are invalid or already taken: `_` replaces each character that is not allowed, and
    /// repeated names get `~2`, `~3` and so on.
    pub rename: bool,
    /// Apply each sample's abundance thresholds and the filters on samples, but write a plain graph with no colours.
    pub omit: bool,
}

impl ColorOptions {
    pub(crate) fn are_wanted(&self) -> bool {
        let has_filter =
            self.min_samples.or(self.max_samples).is_some() || self.all_of.len() + self.none_of.len() > 0;
        self.enabled || self.has_table() || self.by == ColorBy::Record || has_filter
    }

    /// Whether the samples are named in a table or a list, and not by their files or records.
    pub(crate) fn has_table(&self) -> bool {
        self.samples.is_some() || !self.sample_list.is_empty()
    }

    /// Refuses options that contradict each other. `has_inputs` tells whether the build was also given input files.
    pub(crate) fn check(&self, has_inputs: bool) -> Result<()> {
        SampleCount::check_order(self.min_samples, self.max_samples)?;
        Err(Error::options(match self.by {
            _ if self.has_table() && has_inputs => "--samples names all inputs, so no others may be given",
            ColorBy::Record if self.has_table() => "--samples does not go with --color-by record",
            _ => return Ok(()),
        }))
    }

    /// The least and the greatest number of samples that may contain a kept k-mer, in a build of `samples` samples.
    pub(crate) fn sizes(&self, samples: u64) -> Result<(u64, u64)> {
        let (least, most) = SampleCount::bounds(self.min_samples, self.max_samples, samples)?;
        Ok((least.max(1), most))
    }
}

impl SampleCount {
    /// Refuses a percentage that is out of range, and a greatest number of samples that is below the least.
    pub(crate) fn check_order(least: Option<Self>, most: Option<Self>) -> Result<()> {
        let (fewest_of_hundred, most_of_hundred) = Self::bounds(least, most, 100)?;
        let Some((least, most)) = least.zip(most) else { return Ok(()) };
        let are_crossed = match (least, most) {
            (Self::Samples(least), Self::Samples(most)) => least > most,
            (Self::Percent(least), Self::Percent(most)) => least > most,
            _ => false,
        };
        if are_crossed && fewest_of_hundred > most_of_hundred {
            return Err(Error::options(format!("--max-samples {most} is below --min-samples {least}")));
        }
        Ok(())
    }

    /// The numbers that the options `least` and `most` stand for among `samples` samples. No option means no bound.
    pub(crate) fn bounds(least: Option<Self>, most: Option<Self>, samples: u64) -> Result<(u64, u64)> {
        let resolve = |flag, count: Option<Self>, absent, round: fn(Share, u64) -> u64| match count {
            None => Ok(absent),
            Some(Self::Samples(count)) => Ok(count),
            Some(Self::Percent(percent)) => Share::new(flag, percent, 100).map(|share| round(share, samples)),
        };
        Ok((
            resolve("a percentage for --min-samples", least, 0, Share::at_least)?,
            resolve("a percentage for --max-samples", most, u64::MAX, Share::at_most)?,
        ))
    }
}

impl FromStr for SampleCount {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let count = match text.trim().strip_suffix('%') {
            Some(percent) => percent.trim().parse().ok().map(Self::Percent),
            None => text.trim().parse().ok().map(Self::Samples),
        };
        count.ok_or_else(|| {
            Error::options("expected a number of samples such as 3, or a percentage such as 95%")
        })
    }
}

impl fmt::Display for SampleCount {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Samples(count) => write!(formatter, "{count}"),
            Self::Percent(percent) => write!(formatter, "{percent}%"),
        }
    }
}
