//! Warnings and notes about input files that can still be read. Each kind is reported for a few files only.

use std::path::{Path, PathBuf};
use std::sync::Mutex;

use crate::error::shown_path;
use crate::lock;
use crate::notice::{Notice, Notices};

/// The most files that are named in messages for one kind of warning or note.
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

/// A set of kinds of warnings and notes about a file, with a bit for each [`Finding`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Findings(u16);

impl Findings {
    /// Returns this set, with `finding` added if `holds` is true.
    pub fn with(self, finding: Finding, holds: bool) -> Self {
        Self(self.0 | u16::from(holds) << finding as u8)
    }

    pub fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    fn iter(self) -> impl Iterator<Item = Finding> {
        Finding::ALL.into_iter().filter(move |&finding| self.0 >> finding as u8 & 1 == 1)
    }
}

/// Remembers which warnings were reported for which files, so that parallel readers do not repeat a warning.
#[derive(Default)]
pub struct FindingLog {
    /// For each kind of warning, the files for which that warning has been reported.
    files: Mutex<[Vec<PathBuf>; Finding::ALL.len()]>,
}

impl FindingLog {
    /// Sends to `notices` each of `findings` that has not been reported yet for the file at `path`.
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
