//! What the user should hear about a file that can be read, told once and for a few files only.

use std::path::{Path, PathBuf};
use std::sync::Mutex;

use crate::error::shown_path;
use crate::lock;
use crate::notice::{Notice, Notices};

/// The most files that are named for one kind of finding.
const NAMED_FILES: usize = 3;

/// Something about a file that may surprise its user.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Finding {
    GuessedJellyfishDump,
    StatedJellyfishDump,
    Fastg,
    SegmentWithoutSequence,
    NoBgzfEndBlock,
    EntryWithoutSequence,
    UnusedCounts,
    LinkInArchive,
    OtherFilesInArchive,
}

impl Finding {
    const ALL: [Self; 9] = [
        Self::GuessedJellyfishDump,
        Self::StatedJellyfishDump,
        Self::Fastg,
        Self::SegmentWithoutSequence,
        Self::NoBgzfEndBlock,
        Self::EntryWithoutSequence,
        Self::UnusedCounts,
        Self::LinkInArchive,
        Self::OtherFilesInArchive,
    ];

    /// The line that tells it about `subject`.
    pub fn notice(self, subject: &str) -> Notice {
        let line = |text: &str| format!("{subject}: {text}");
        match self {
            Self::GuessedJellyfishDump => Notice::Warning(line(
                "read as a Jellyfish dump, whose names are counts; \
                 pass --input-format sequences if they are only names, or kmers to confirm it",
            )),
            Self::StatedJellyfishDump => {
                Notice::Note(line("read as a Jellyfish dump, whose names are counts"))
            }
            Self::Fastg => Notice::Note(line("read as FASTG, so each segment counts once, on one strand")),
            Self::SegmentWithoutSequence => {
                Notice::Warning(line("a segment with * has no sequence, and gives no k-mers"))
            }
            Self::NoBgzfEndBlock => {
                Notice::Warning(line("the BGZF end block is missing, so the data may be truncated"))
            }
            Self::EntryWithoutSequence => {
                Notice::Warning(line("an entry has annotation but no sequence, and gives no k-mers"))
            }
            Self::LinkInArchive => Notice::Warning(line(
                "a link in a tar archive holds no data, so it is passed over; \
                 make the archive with tar -h --hard-dereference",
            )),
            Self::OtherFilesInArchive => {
                Notice::Note(line("passed over the members whose names are not those of sequence files"))
            }
            Self::UnusedCounts => Notice::Warning(line(
                "its records carry counts, which are not used; pass --input-format graph to use them",
            )),
        }
    }
}

/// A set of findings.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Findings(u16);

impl Findings {
    /// This set, with `finding` too if it `holds`.
    pub fn with(self, finding: Finding, holds: bool) -> Self {
        Self(self.0 | u16::from(holds) << finding as u8)
    }

    /// The findings that are in this set or in `other`.
    pub fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    fn iter(self) -> impl Iterator<Item = Finding> {
        Finding::ALL.into_iter().filter(move |&finding| self.0 >> finding as u8 & 1 == 1)
    }
}

/// Passes each finding on once for a file, however many readers come upon it.
#[derive(Default)]
pub struct FindingLog {
    /// For each kind of finding, the first files that had it.
    files: Mutex<[Vec<PathBuf>; Finding::ALL.len()]>,
}

impl FindingLog {
    /// Tells `notices` those of a file's findings that are new.
    pub fn tell(&self, path: &Path, findings: Findings, notices: &Notices) {
        for finding in findings.iter() {
            let files = &mut lock(&self.files)[finding as usize];
            if files.len() > NAMED_FILES || files.iter().any(|file| file == path) {
                continue;
            }
            files.push(path.into());
            let others =
                if files.len() > NAMED_FILES { " (and any others, which are not named)" } else { "" };
            notices.tell(finding.notice(&format!("{}{others}", shown_path(path))));
        }
    }
}
