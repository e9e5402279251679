//! Finding the files that a folder, or a pattern with `*`, stands for.

use std::ffi::OsString;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use debruijn::color::ends_as_sequences;

use super::{MAX_FILES, PathList};
use crate::{Cause, Error, Notice, Notices, shown_path};

/// Replaces each folder in `paths` with the sequence files in it and below it, in byte order of their paths.
///
/// Sequence files are told by their names. One note counts the other files, and a folder that has
/// no sequence file is an error.
pub fn expand_folders(paths: &PathList, notices: &Notices) -> Result<PathList, Error> {
    if !paths.iter().any(|path| is_folder(&path)) {
        return Ok(paths.clone());
    }
    let mut found = FoundFiles::default();
    paths.iter().try_for_each(|path| found.add(&path))?;
    found.note().into_iter().for_each(|note| notices.tell(Notice::Note(note)));
    Ok(found.paths)
}

/// Whether the name of `path` marks it as a sequence file, as `.fa` or `.fq.gz` does.
pub fn is_sequence_name(path: &Path) -> bool {
    // macOS stores a file's attributes in a companion named `._NAME`.
    ends_as_sequences(path) && !path.file_name().is_some_and(|name| name.as_bytes().starts_with(b"._"))
}

/// Whether `path` names a folder. `-` is always standard input.
pub(super) fn is_folder(path: &Path) -> bool {
    path.as_os_str() != "-" && path.is_dir()
}

/// A list of files to which whole folders can be added.
#[derive(Default)]
pub(super) struct FoundFiles {
    pub paths: PathList,
    /// The number of files found in folders that were skipped because their names are not those of sequence files.
    skipped: u64,
    first_skipped: Option<PathBuf>,
}

impl FoundFiles {
    /// Adds the file at `path`, or the sequence files of the folder at `path`.
    pub fn add(&mut self, path: &Path) -> Result<(), Error> {
        if !is_folder(path) {
            return self.push(path);
        }
        let before = self.paths.len();
        self.add_folder(path, &mut Vec::new())?;
        if self.paths.len() == before {
            let why = "this is a folder with no sequence file in it, such as one named *.fa or *.fq.gz";
            return Err(Error::new(path, Cause::List(why.into())));
        }
        Ok(())
    }

    /// A note for the user on how many files in folders were skipped as not being sequence files, if any were.
    pub fn note(&self) -> Option<String> {
        let first = shown_path(self.first_skipped.as_ref()?);
        Some(match self.skipped {
            1 => format!("passed over 1 file whose name is not that of a sequence file: {first}"),
            count => format!(
                "passed over {count} files whose names are not those of sequence files, such as {first}"
            ),
        })
    }

    fn push(&mut self, file: &Path) -> Result<(), Error> {
        if self.paths.len() == MAX_FILES {
            return Err(Error::new(file, Cause::TooManyFiles(MAX_FILES)));
        }
        self.paths.push(file);
        Ok(())
    }

    /// Adds the sequence files below `folder`. `ancestors` has the device and inode of its parents, to skip cycles.
    fn add_folder(&mut self, folder: &Path, ancestors: &mut Vec<(u64, u64)>) -> Result<(), Error> {
        let metadata = folder.metadata().map_err(|error| Error::new(folder, error))?;
        let identity = (metadata.dev(), metadata.ino());
        if ancestors.contains(&identity) {
            return Ok(());
        }
        ancestors.push(identity);
        for name in sorted_names(folder).map_err(|error| Error::new(folder, error))? {
            let path = folder.join(&name);
            if name.as_bytes().ends_with(b"/") {
                self.add_folder(&path, ancestors)?;
            } else if is_sequence_name(&path) {
                self.push(&path)?;
            } else {
                self.skipped += 1;
                self.first_skipped.get_or_insert(path);
            }
        }
        ancestors.pop();
        Ok(())
    }
}

/// The names in `folder`, with a `/` after those of folders so that they sort as whole paths would.
fn sorted_names(folder: &Path) -> std::io::Result<Vec<OsString>> {
    let mut names = Vec::new();
    for entry in fs::read_dir(Path::new(".").join(folder))? {
        let entry = entry?;
        let mut name = entry.file_name();
        if !entry.file_type()?.is_file() && entry.path().is_dir() {
            name.push("/");
        }
        names.push(name);
    }
    names.sort_unstable();
    Ok(names)
}

/// The paths below `base` that match `pattern`, in byte order.
///
/// As in a shell, `*` stands for any part of one name, except a dot at the start of the name.
pub(super) fn matches(base: &Path, pattern: &Path) -> Vec<PathBuf> {
    let mut paths = vec![base.to_owned()];
    for part in pattern {
        let bytes = part.as_bytes();
        let matching = |folder: PathBuf| {
            let mut names = vec![part.to_owned()];
            if bytes.contains(&b'*') {
                names = sorted_names(&folder).unwrap_or_default();
                names.retain(|name| name_matches(bytes, name.as_bytes()));
            }
            names.into_iter().map(move |name| folder.join(name))
        };
        paths = paths.into_iter().flat_map(matching).take(MAX_FILES + 1).collect();
    }
    paths.retain(|path| path.symlink_metadata().is_ok());
    paths
}

fn name_matches(pattern: &[u8], name: &[u8]) -> bool {
    let name = name.strip_suffix(b"/").unwrap_or(name);
    let mut pieces = pattern.split(|&byte| byte == b'*');
    let (start, end) = (pieces.next().unwrap_or_default(), pieces.next_back().unwrap_or_default());
    let middle = name.strip_prefix(start).and_then(|rest| rest.strip_suffix(end));
    let unmatched = middle.and_then(|middle| {
        pieces.try_fold(middle, |rest, piece| Some(&rest[memchr::memmem::find(rest, piece)? + piece.len()..]))
    });
    unmatched.is_some() && !(start.is_empty() && name.starts_with(b"."))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_star_stands_for_any_part_of_a_name_but_a_first_dot() {
        for (pattern, name, expected) in [
            ("*", "a", true),
            ("*", ".a", false),
            (".*", ".a", true),
            ("a*a", "a", false),
            ("a*a", "aa", true),
            ("*_R*_*.fq", "x_R1_001.fq", true),
            ("*_R*_*.fq", "x_R1.fq", false),
            ("run**", "run1/", true),
        ] {
            assert_eq!(name_matches(pattern.as_bytes(), name.as_bytes()), expected, "{pattern} {name}");
        }
    }

    #[test]
    fn a_folder_gives_its_sequence_files_in_byte_order_and_a_link_back_up_is_ignored() {
        let root = tempfile::tempdir().unwrap();
        let files = ["B.fq.gz", "a.b/x.fa", "a.fa", "a/y.GBK", "a0.bam"];
        for file in files.iter().chain(&["a/notes.txt", "._a.fa"]).map(|name| root.path().join(name)) {
            fs::create_dir_all(file.parent().unwrap()).unwrap();
            fs::write(file, "").unwrap();
        }
        std::os::unix::fs::symlink(root.path(), root.path().join("a/up")).unwrap();
        let mut found = FoundFiles::default();
        found.add(root.path()).unwrap();
        assert_eq!(Vec::from_iter(found.paths.iter()), files.map(|name| root.path().join(name)));
        assert!(found.note().unwrap().starts_with("passed over 2 files"));
    }
}
