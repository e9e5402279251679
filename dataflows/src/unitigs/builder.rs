//! Puts a unitig together from the parts in which it is read, however long it is.
//!
//! A file has all of a unitig's counts before its bases, or all after. A [`Text`] keeps the two side by
//! side. So those of a long unitig first go to scratch apart, and are paired up at its end.

use std::rc::Rc;

use cluster::{Result, Scratch, ScratchFile};
use debruijn::fragment::{Text, TextRef};
use debruijn::packed::Packed;

use super::Pieces;

/// The bytes of a unitig that are held in memory, and about those of each part of a longer one. It is
/// more than a record holds, so that each part is put aside by itself.
const HELD: usize = 40 << 10;

pub(crate) struct UnitigBuilder {
    scratch: Scratch,
    pieces: Rc<Pieces>,
    held: Text,
    overflow: Option<Overflow>,
}

/// The bases and the counts that came before those that are held.
struct Overflow {
    bases: ScratchFile,
    counts: ScratchFile,
    /// The number of bases.
    len: u64,
}

impl UnitigBuilder {
    pub fn new(scratch: &Scratch, pieces: Rc<Pieces>) -> Self {
        Self { scratch: scratch.clone(), pieces, held: Text::default(), overflow: None }
    }

    pub fn add_bases(&mut self, bases: &Packed) -> Result<()> {
        self.held.bases.extend(bases.padded(), 0..bases.len());
        self.spill_if_long()
    }

    pub fn add_counts(&mut self, counts: &[u32]) -> Result<()> {
        self.held.counts.extend_from_slice(counts);
        self.spill_if_long()
    }

    /// Makes `text` the unitig, short enough for a record, and gets ready for the next.
    pub fn finish(&mut self, text: &mut Text) -> Result<()> {
        text.clear();
        match self.overflow.take() {
            Some(mut overflow) => {
                overflow.take_in(&mut self.held)?;
                self.pair_up(&overflow, text)
            }
            None => {
                std::mem::swap(text, &mut self.held);
                self.pieces.shorten(text)
            }
        }
    }

    fn spill_if_long(&mut self) -> Result<()> {
        if self.held.size() <= HELD {
            return Ok(());
        }
        let blank = || Overflow { bases: self.scratch.file(), counts: self.scratch.file(), len: 0 };
        // Only whole bytes go to scratch before the unitig's end.
        let len = self.held.bases.len();
        let mut rest = Packed::default();
        rest.extend(self.held.bases.padded(), len - len % 4..len);
        self.held.bases.truncate(len - len % 4);
        self.overflow.get_or_insert_with(blank).take_in(&mut self.held)?;
        self.held.bases.extend(rest.padded(), 0..rest.len());
        Ok(())
    }

    /// Appends the unitig to `text` in parts. Each is shortened first, so that gaps seldom lie within gaps.
    fn pair_up(&self, overflow: &Overflow, text: &mut Text) -> Result<()> {
        let kmers = overflow.counts.len() / 4;
        let step = if kmers > 0 { HELD / 4 } else { HELD * 4 };
        let mut part = Text::default();
        let mut bytes = Vec::new();
        for start in (0..overflow.len).step_by(step) {
            let end = overflow.len.min(start + step as u64);
            let len = (end - start) as usize;
            part.clear();
            bytes.resize(len.div_ceil(4), 0);
            overflow.bases.read(start / 4, &mut bytes)?;
            part.bases.extend(&bytes, 0..len);
            if start < kmers {
                part.counts.resize((end.min(kmers) - start) as usize, 0);
                overflow.counts.read(4 * start, bytemuck::cast_slice_mut(&mut part.counts))?;
            }
            self.pieces.shorten(&mut part)?;
            bytes.clear();
            part.encode(&mut bytes);
            text.append(TextRef::decode(&bytes), false, [0, 0]);
            self.pieces.shorten(text)?;
        }
        Ok(())
    }
}

impl Overflow {
    fn take_in(&mut self, text: &mut Text) -> Result<()> {
        self.bases.append(text.bases.bytes())?;
        self.counts.append(bytemuck::cast_slice(&text.counts))?;
        self.len += text.bases.len() as u64;
        text.clear();
        Ok(())
    }
}
