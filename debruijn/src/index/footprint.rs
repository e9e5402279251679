//! What an index file holds and how much memory it takes, told from its headers alone.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

use super::format::{ALIGN, Entry, HEADER_BYTES, Kind, SECTIONS_WORD, fields};
use super::{FmIndex, Shape, is_index};
use crate::color::ColorSizes;

/// The figures of an index that decide how much memory a query of it needs.
#[derive(Clone, Copy, Debug)]
pub struct Footprint {
    /// The options that the index was built with.
    pub shape: Shape,
    /// The size of the index's colours, which is zero if there are no colours.
    pub colors: ColorSizes,
    /// The bytes of the index file and of the tables built on opening it; an upper bound if the index is not open.
    pub memory: u64,
    /// The number of symbols in the indexed text.
    pub rows: u64,
    /// The first bytes of the section of paths, if the index has that section.
    pub paths: Option<[u8; 64]>,
}

impl Footprint {
    /// Reads the headers of the index at `path`, or returns `None` if they are not those of an index.
    pub fn read(path: &Path) -> Option<Self> {
        let file = path.is_file().then(|| File::open(path))?.ok()?;
        Self::of(file.metadata().ok()?.len(), |offset, buffer| file.read_exact_at(buffer, offset).ok())
    }

    /// Reads the headers of an index of `bytes` bytes through `read`, which fills a buffer from an offset.
    pub fn of(bytes: u64, read: impl Fn(u64, &mut [u8]) -> Option<()>) -> Option<Self> {
        let mut header = [0; HEADER_BYTES / 8];
        read(0, bytemuck::cast_slice_mut(&mut header))
            .filter(|()| is_index(bytemuck::cast_slice(&header)))?;
        let (shape, totals) = fields(header)?;
        let mut colors = [0; 64];
        let mut paths = None;
        let mut start = HEADER_BYTES as u64 + header[SECTIONS_WORD] * size_of::<Entry>() as u64;
        for offset in (HEADER_BYTES as u64..start).step_by(size_of::<Entry>()).take(Kind::Paths as usize) {
            let mut entry = Entry::default();
            read(offset, bytemuck::cast_slice_mut(&mut entry))?;
            start = start.checked_next_multiple_of(ALIGN)?;
            if entry[0] == Kind::Colors as u64 {
                read(start, &mut colors)?;
            } else if entry[0] == Kind::Paths as u64 {
                read(start, paths.insert([0; 64]))?;
            }
            start = start.checked_add(entry[1])?;
        }
        let colors = ColorSizes::of(&colors)?;
        // The lookup tables built on opening an index, apart from those for colours, take under 1/11 of its size.
        let memory = bytes + bytes / 11 + colors.table_memory;
        Some(Self { shape, colors, memory, rows: totals.symbol_counts.rows(), paths })
    }
}

impl FmIndex {
    /// The figures that decide how much memory a query of this index needs.
    pub fn footprint(&self) -> Footprint {
        let paths = Some(self.sections.of(Kind::Paths)).filter(|section| !section.is_empty());
        Footprint {
            shape: self.shape(),
            colors: self.colors().and_then(|colors| ColorSizes::of(colors.bytes())).unwrap_or_default(),
            memory: self.memory(),
            rows: self.totals.symbol_counts.rows(),
            paths: paths.and_then(|section| self.map[section.start..].first_chunk().copied()),
        }
    }
}
