//! Telling whether a sample table has a header, and which columns hold the names and the paths.

use std::path::Path;

use super::cell::{Cell, stated_min_count};
use super::rows::{Separator, TableText};
use crate::paths::is_sequence_name;
use crate::paths::list_file::path_of;
use crate::{Cause, quoted};

/// Words that mark a table's heading as that of a column of paths. A final `s` is removed before comparing.
const PATH_WORDS: &[&str] = &[
    "assembly",
    "assemblie",
    "bam",
    "contig",
    "data",
    "dir",
    "fasta",
    "fastq",
    "file",
    "filename",
    "folder",
    "fq",
    "genome",
    "path",
    "read",
    "sequence",
];

/// The role of each column of a sample table: sample names, paths, or ignored.
#[derive(Default)]
pub(super) struct Columns {
    pub has_header: bool,
    /// The index of the column of sample names.
    pub names: usize,
    /// For each column of the sample table, whether it is ignored, as it holds neither sample names nor paths.
    pub is_ignored: Vec<bool>,
    /// The heading or the number of each ignored column that is not empty, for a note to the user.
    pub ignored_labels: Vec<String>,
}

/// What kinds of cells one column of a sample table has, from which the column's role is decided.
#[derive(Clone, Copy, Default)]
struct Evidence {
    /// How many cells of this table column are neither empty nor a `min-count=N` setting.
    filled: u64,
    has_path: bool,
    /// Whether the first path in this column of a sample table is a folder or a pattern with `*`.
    starts_with_folder: bool,
    has_standard_input: bool,
    /// Whether some cell of this table column holds text other than `-` or the path of an existing file.
    has_text: bool,
}

impl Evidence {
    /// Whether the column holds paths. A `-` counts as standard input only if it is the column's only filled cell.
    fn holds_paths(&self) -> bool {
        self.has_path || self.has_standard_input && self.filled == 1
    }

    /// Updates `columns`, which note the kinds of cells in each table column, with one row's `cells`.
    fn add_row(columns: &mut Vec<Self>, cells: &[&[u8]], folder: &Path) {
        columns.resize(columns.len().max(cells.len()), Self::default());
        for (column, &text) in columns.iter_mut().zip(cells) {
            if column.has_path && column.has_text || stated_min_count(text).is_some() {
                continue;
            }
            let cell = Cell::of(text, folder);
            let is_folder = matches!(cell, Cell::Folder(_) | Cell::Matches(_));
            column.filled += u64::from(cell != Cell::Empty);
            column.starts_with_folder |= is_folder && !column.has_path;
            column.has_path |= is_folder || matches!(cell, Cell::File(_)) || is_sequence_name(path_of(text));
            column.has_standard_input |= cell == Cell::StandardInput;
            column.has_text |= !matches!(cell, Cell::Empty | Cell::File(_) | Cell::StandardInput);
        }
    }
}

impl Columns {
    /// Reads a sample table to find which columns hold names and which hold paths, which are relative to `folder`.
    pub fn find(text: &TableText<'_>, separator: Separator, folder: &Path) -> Result<Self, Cause> {
        if separator == Separator::Kmtricks {
            return Ok(Self::default());
        }
        let (mut first_row, mut columns) = (None, Vec::new());
        text.for_each_row(separator, |line, cells| {
            match first_row {
                None => first_row = Some((line, Vec::from_iter(cells.iter().map(|cell| cell.to_vec())))),
                Some(_) => Evidence::add_row(&mut columns, cells, folder),
            }
            Ok(())
        })?;
        let Some((line, first_row)) = first_row else { return Ok(Self::default()) };
        let mut headings = Vec::from_iter(first_row.iter().map(Vec::as_slice));
        let has_header = is_header(&headings, &columns, folder)
            .map_err(|why| Cause::List(format!("line {line}: {why}")))?;
        if !has_header {
            Evidence::add_row(&mut columns, &std::mem::take(&mut headings), folder);
        }

        // R's `write.table` puts no heading over its first column, which has the row names.
        if let Some(first_paths @ 2..) = columns.iter().position(Evidence::holds_paths)
            && columns.len() == headings.len() + 1
            && columns[headings.len()].filled > 0
            && is_path_heading(headings[first_paths - 1])
        {
            headings.insert(0, b"");
        }
        // Any column but the first that has only existing files holds paths, not names, whatever its heading.
        let can_hold_names =
            |index: usize| index == 0 || columns.get(index).is_some_and(|column| column.has_text);
        let names =
            (0..headings.len()).find(|&index| is_name_heading(headings[index]) && can_hold_names(index));
        let names = names.unwrap_or(0);

        let others = || (0..columns.len()).filter(|&index| index != names && columns[index].filled > 0);
        let mut ignored = Vec::from_iter(others().filter(|&index| !columns[index].holds_paths()));
        if ignored.len() == others().count() {
            // If no column has existing files, one is still read as paths, so that the error names a missing file.
            let is_headed =
                |&index: &usize| headings.get(index).is_some_and(|heading| is_path_heading(heading));
            ignored.iter().position(is_headed).or(ignored.len().checked_sub(1)).map(|at| ignored.remove(at));
        }
        let label = |&index: &usize| match headings.get(index) {
            Some(heading) if !heading.is_empty() => quoted(heading),
            _ => format!("column {}", index + 1),
        };
        Ok(Self {
            has_header,
            names,
            is_ignored: (0..columns.len()).map(|index| ignored.binary_search(&index).is_ok()).collect(),
            ignored_labels: ignored.iter().map(label).collect(),
        })
    }
}

/// Whether a table's `first` row is a header, given what the `columns` hold below it. Fails if that is ambiguous.
fn is_header(first: &[&[u8]], columns: &[Evidence], folder: &Path) -> Result<bool, String> {
    let cells = Vec::from_iter(first.iter().map(|text| Cell::of(text, folder)));
    let rest = 1..first.len();
    let is_file = |index: usize| matches!(cells[index], Cell::File(_) | Cell::StandardInput);
    let is_folder = |index: usize| matches!(cells[index], Cell::Folder(_) | Cell::Matches(_));
    let is_sequences = |index: usize| is_sequence_name(path_of(first[index]));
    if is_file(0) && is_sequences(0) || rest.clone().any(|index| is_file(index) || is_sequences(index)) {
        return Ok(false);
    }
    let has_paths_below = |index: usize| columns.get(index).is_some_and(Evidence::holds_paths);
    let has_any_paths = (0..columns.len()).any(has_paths_below);
    let over_paths = Vec::from_iter(rest.clone().filter(|&index| has_paths_below(index) || !has_any_paths));
    if !over_paths.is_empty() && over_paths.iter().all(|&index| cells[index] == Cell::Empty) {
        return Ok(false);
    }
    if first[0].is_empty() || first.iter().any(|cell| is_name_heading(cell)) {
        return Ok(!rest.into_iter().any(|index| is_folder(index) && first[index].contains(&b'/')));
    }
    if let Some(cell) = rest.into_iter().find(|&index| is_folder(index)).map(|index| first[index]) {
        if cell.iter().all(u8::is_ascii_alphabetic) && is_path_heading(cell) {
            let cell = quoted(cell);
            return Err(format!(
                "{cell} may be a heading or the folder of that name; head the names with \"sample\", or end the folder with /"
            ));
        }
        return Ok(false);
    }
    let is_missing_path = |&index: &usize| {
        let has = |bytes: &[u8]| first[index].iter().any(|byte| bytes.contains(byte));
        let is_over_folders = columns.get(index).is_some_and(|column| column.starts_with_folder);
        has(b"/") || (has(b".") || is_over_folders && has(b"0123456789*")) && !is_path_heading(first[index])
    };
    Ok(!over_paths.iter().any(is_missing_path))
}

/// Whether `cell` is `sample`, `name` or `id`, in any case and perhaps followed by `_id` or `.id`.
fn is_name_heading(cell: &[u8]) -> bool {
    let cell = cell.to_ascii_lowercase();
    let word = cell.strip_suffix(b"_id").or(cell.strip_suffix(b".id")).unwrap_or(&cell);
    matches!(word, b"sample" | b"name" | b"id")
}

/// Whether `cell` has one of the [`PATH_WORDS`] in it, as `fastq.1` and `Read files` do.
fn is_path_heading(cell: &[u8]) -> bool {
    let cell = String::from_utf8_lossy(cell).to_lowercase();
    cell.split(|letter: char| !letter.is_alphabetic())
        .any(|word| PATH_WORDS.contains(&word.trim_end_matches('s')))
}
