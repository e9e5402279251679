//! What the samples of a build are, and which k-mers are kept for them.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

use crate::share::Share;
use crate::{Error, Result};

/// What a sample is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ColorBy {
    /// An input file, named by its file name without its extensions.
    #[default]
    File,
    /// A record, named by the first word of its header.
    Record,
}

/// A number of samples. It is parsed from text such as `3` or `95%`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum SampleCount {
    /// So many.
    Samples(u64),
    /// So many hundredths of all samples, the empty ones too, as its shortest decimal says.
    Percent(f64),
}

/// A sample that a program gives, in place of a line of a table.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Sample {
    /// The sample's name.
    pub name: String,
    /// The sample's files. A folder, or a pattern with `*`, stands for all of its sequence files.
    pub paths: Vec<PathBuf>,
    /// The least count of a k-mer in this sample, in place of the default for all samples.
    pub min_count: Option<u32>,
}

/// The colours of a build.
///
/// A build has colours if they are `enabled`, if any of `samples`, `by` and the four filters is set, or if
/// it starts from a coloured graph. Its cut-offs then apply to each sample by itself, and
/// [`CountOptions::min_count`](crate::CountOptions::min_count) is not used.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ColorOptions {
    /// Give the graph colours.
    pub enabled: bool,
    /// A table of samples, in place of any inputs. Each line has a name, paths, and perhaps `min-count=N`.
    pub samples: Option<PathBuf>,
    /// What a sample is, where there is no table.
    pub by: ColorBy,
    /// The least count in a sample that states none. By default it is 2 for a sample that has a FASTQ
    /// file, and 1 for any other or for a record.
    pub min_count: Option<u32>,
    /// Keep a k-mer only if at least so many samples have it. A percentage is rounded up.
    pub min_samples: Option<SampleCount>,
    /// Keep a k-mer only if at most so many samples have it. A percentage is rounded down.
    pub max_samples: Option<SampleCount>,
    /// Keep a k-mer only if all of these samples have it.
    pub all_of: Vec<String>,
    /// Keep a k-mer only if none of these samples has it.
    pub none_of: Vec<String>,
    /// Leave out these samples of the graphs that the build starts from, and the k-mers that only they have.
    pub drop: Vec<String>,
    /// Where the colours go. By default, to the output's name and `.colors`.
    pub output: Option<PathBuf>,
    /// The samples themselves, in place of any inputs and of a table in `samples`.
    pub sample_list: Vec<Sample>,
    /// Make a name that is refused or taken usable: `_` for each character that is not allowed, and `~2`, `~3` …
    /// after a repeat.
    pub rename: bool,
    /// Apply each sample's cut-offs and the filters, but write a plain graph with no colours.
    pub omit: bool,
}

impl ColorOptions {
    /// Whether these options ask for colours.
    pub(crate) fn are_wanted(&self) -> bool {
        let has_filter =
            self.min_samples.or(self.max_samples).is_some() || self.all_of.len() + self.none_of.len() > 0;
        self.enabled || self.has_table() || self.by == ColorBy::Record || has_filter
    }

    /// Whether the samples are named in a table or a list, and not by their files or records.
    pub(crate) fn has_table(&self) -> bool {
        self.samples.is_some() || !self.sample_list.is_empty()
    }

    /// Refuses options that contradict each other, in a build that is given `inputs` or none.
    pub(crate) fn check(&self, has_inputs: bool) -> Result<()> {
        let (fewest, most) = self.sizes(100)?;
        let are_crossed = match self.min_samples.zip(self.max_samples) {
            Some((SampleCount::Samples(least), SampleCount::Samples(most))) => least > most,
            Some((SampleCount::Percent(least), SampleCount::Percent(most))) => least > most,
            _ => false,
        };
        Err(Error::options(match (self.min_samples, self.max_samples) {
            _ if self.has_table() && has_inputs => {
                "--samples names all inputs, so no others may be given".into()
            }
            _ if self.has_table() && self.by == ColorBy::Record => {
                "--samples does not go with --color-by record".into()
            }
            (Some(least), Some(greatest)) if are_crossed && fewest > most => {
                format!("--max-samples {greatest} is below --min-samples {least}")
            }
            _ => return Ok(()),
        }))
    }

    /// The fewest and the most samples that may have a k-mer, among so many.
    pub(crate) fn sizes(&self, samples: u64) -> Result<(u64, u64)> {
        let resolve = |flag, count: Option<SampleCount>, absent, round: fn(Share, u64) -> u64| match count {
            None => Ok(absent),
            Some(SampleCount::Samples(count)) => Ok(count),
            Some(SampleCount::Percent(percent)) => {
                Share::new(flag, percent, 100).map(|share| round(share, samples))
            }
        };
        let least = resolve("a percentage for --min-samples", self.min_samples, 1, Share::at_least)?;
        let most = resolve("a percentage for --max-samples", self.max_samples, u64::MAX, Share::at_most)?;
        Ok((least.max(1), most))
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
