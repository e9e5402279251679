//! The names of samples.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use super::MAX_SAMPLES;
use crate::shown::quoted;

/// What a file's name loses to become a sample's: one of the first list, and then one of the second.
const EXTENSIONS: [&[&str]; 2] = [
    &[".gz", ".bgz", ".bz2", ".xz", ".zst", ".lz4"],
    &[".fa", ".fasta", ".fna", ".fas", ".ffn", ".fq", ".fastq", ".gfa", ".txt"],
];

/// The name of each sample, in order.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Names {
    /// Each name and a line end.
    lines: Vec<u8>,
    /// Where each line end is.
    ends: Vec<usize>,
}

impl Names {
    /// The names that [`Self::lines`] gave, if each is a valid one.
    pub(super) fn from_lines(lines: &[u8]) -> Option<Self> {
        let mut names = Self::default();
        for line in lines.split_inclusive(|&byte| byte == b'\n') {
            names.push(line.strip_suffix(b"\n")?).ok()?;
        }
        Some(names)
    }

    /// Adds a name, or says why a sample cannot have it.
    pub fn push(&mut self, name: &[u8]) -> Result<(), String> {
        let why = match name {
            _ if self.len() == MAX_SAMPLES => {
                return Err(format!("a graph can have at most {MAX_SAMPLES} samples"));
            }
            [] => return Err("a sample needs a name".into()),
            b"." => "in a table that stands for no sample",
            [b'=' | b'+' | b'-' | b'@', ..] => "a spreadsheet would run it as a formula",
            _ if name.iter().any(|byte| b"\t,\n\r".contains(byte)) => {
                "tabs, commas and line ends separate the names in a table"
            }
            _ => {
                self.lines.extend_from_slice(name);
                self.ends.push(self.lines.len());
                self.lines.push(b'\n');
                return Ok(());
            }
        };
        Err(format!("a sample cannot be named {}: {why}", quoted(name)))
    }

    /// How many there are.
    #[inline]
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    /// The name of a sample.
    #[inline]
    pub fn get(&self, sample: usize) -> &[u8] {
        let start = sample.checked_sub(1).map_or(0, |before| self.ends[before] + 1);
        &self.lines[start..self.ends[sample]]
    }

    /// All of them in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        (0..self.len()).map(|sample| self.get(sample))
    }

    /// Each name and a line end.
    pub fn lines(&self) -> &[u8] {
        &self.lines
    }

    /// The memory that they take.
    pub fn memory(&self) -> u64 {
        (self.lines.len() + size_of_val(&self.ends[..])) as u64
    }

    /// The samples in the order of their names.
    pub fn sorted(&self) -> Vec<u32> {
        let mut samples: Vec<u32> = (0..self.len() as u32).collect();
        samples.sort_unstable_by_key(|&sample| (self.get(sample as usize), sample));
        samples
    }

    /// The sample of a name, given what [`Self::sorted`] returned.
    pub fn find(&self, sorted: &[u32], name: &[u8]) -> Option<usize> {
        let place = sorted.binary_search_by_key(&name, |&sample| self.get(sample as usize)).ok()?;
        Some(sorted[place] as usize)
    }

    /// The first sample whose name an earlier one has, after that one.
    pub fn first_repeat(&self, sorted: &[u32]) -> Option<[usize; 2]> {
        let pairs = sorted.array_windows().map(|pair: &[u32; 2]| pair.map(|sample| sample as usize));
        pairs.filter(|&[first, second]| self.get(first) == self.get(second)).min_by_key(|&[_, second]| second)
    }

    /// Two samples whose names differ only as those of the two files of paired reads do.
    pub fn first_mates(&self, sorted: &[u32]) -> Option<[usize; 2]> {
        self.iter().enumerate().find_map(|(first, name)| {
            let is_mark = |&at: &usize| {
                (name[..=at].ends_with(b"_1") || name[..=at].ends_with(b"_R1"))
                    && !name.get(at + 1).is_some_and(u8::is_ascii_digit)
            };
            let mate = |at: usize| self.find(sorted, &[&name[..at], b"2", &name[at + 1..]].concat());
            Some([first, (0..name.len()).filter(is_mark).find_map(mate)?])
        })
    }
}

/// The name of the sample that a file is.
pub fn name_of_file(path: &Path) -> &[u8] {
    EXTENSIONS.iter().fold(path.file_name().unwrap_or_default().as_bytes(), |name, extensions| {
        let stem = |extension: &&str| {
            let (stem, end) = name.split_at(name.len().checked_sub(extension.len())?);
            end.eq_ignore_ascii_case(extension.as_bytes()).then_some(stem)
        };
        extensions.iter().find_map(stem).unwrap_or(name)
    })
}
