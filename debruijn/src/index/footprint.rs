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
}

impl Footprint {
    /// Reads the headers of the index at `path`, or returns `None` if they are not those of an index.
    pub fn read(path: &Path) -> Option<Self> {
        let file = path.is_file().then(|| File::open(path))?.ok()?;
        let read =
            |offset: u64, words: &mut [u64]| file.read_exact_at(bytemuck::cast_slice_mut(words), offset).ok();
        let mut header = [0; HEADER_BYTES / 8];
        read(0, &mut header).filter(|()| is_index(bytemuck::cast_slice(&header)))?;
        let (shape, _) = fields(header)?;
        let mut colors = [0; 8];
        let mut start = HEADER_BYTES as u64 + header[SECTIONS_WORD] * size_of::<Entry>() as u64;
        for offset in (HEADER_BYTES as u64..start).step_by(size_of::<Entry>()).take(Kind::Colors as usize) {
            let mut entry = Entry::default();
            read(offset, &mut entry)?;
            start = start.checked_next_multiple_of(ALIGN)?;
            if entry[0] == Kind::Colors as u64 {
                read(start, &mut colors)?;
            }
            start = start.checked_add(entry[1])?;
        }
        let colors = ColorSizes::of(bytemuck::cast_slice(&colors))?;
        // The lookup tables built on opening an index, apart from those for colours, take under 1/11 of its size.
        let bytes = file.metadata().ok()?.len();
        Some(Self { shape, colors, memory: bytes + bytes / 11 + colors.table_memory })
    }
}

impl FmIndex {
    /// The figures that decide how much memory a query of this index needs.
    pub fn footprint(&self) -> Footprint {
        let colors = self.colors().and_then(|colors| ColorSizes::of(colors.bytes())).unwrap_or_default();
        Footprint { shape: self.shape(), colors, memory: self.memory() }
    }
}
