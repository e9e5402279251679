//! The middles of long fragments, which stay in the scratch of the worker that put them aside.

use std::cell::RefCell;

use cluster::{Budget, Context, Extent, Result, ScratchFile};
use debruijn::fragment::{Address, Lane, Speller, Stretch, Text, TextRef};

use crate::plan::LONGEST_FRAGMENT;

/// The most bytes of text in a record. Longer records are copied more at each glue and overshoot
/// their buffers; shorter ones leave more pieces to fetch, at a round trip each.
const LONGEST_TEXT: std::ops::RangeInclusive<usize> = 8 << 10..=32 << 10;

/// One worker's store of pieces.
pub struct Pieces {
    /// Holds them back to back.
    pub file: RefCell<ScratchFile>,
    pub(super) context: Context,
    pub(super) k: usize,
    longest: usize,
}

impl Pieces {
    pub(crate) fn new(context: &Context, k: usize, budget: Budget) -> Self {
        let longest =
            (budget.percent(LONGEST_FRAGMENT) / 8).clamp(*LONGEST_TEXT.start(), *LONGEST_TEXT.end());
        Self { longest, ..Self::with_least_records(context, k) }
    }

    /// A store that keeps records short enough for the least budget, for a step that does not know its budget.
    pub(crate) fn with_least_records(context: &Context, k: usize) -> Self {
        let longest = *LONGEST_TEXT.start();
        Self { file: RefCell::new(context.scratch().file()), context: context.clone(), k, longest }
    }

    /// Puts the middle of a text aside, if it is too long for a record.
    #[inline]
    pub fn shorten(&self, text: &mut Text) -> Result<()> {
        if text.size() > self.longest { text.put_aside(self.k, |piece| self.store(piece)) } else { Ok(()) }
    }

    pub(super) fn store(&self, piece: &[u8]) -> Result<Address> {
        let mut file = self.file.borrow_mut();
        let address = [self.context.index() as u64, file.id(), file.len(), piece.len() as u64];
        file.append(piece).map(|()| address)
    }

    /// Starts to read a lane of `text`, wherever its pieces are.
    pub fn spell<'a>(&'a self, text: TextRef<'a>, lane: Lane) -> Spelling<'a> {
        Spelling { context: &self.context, text, speller: Speller::new(text, lane), piece: None }
    }
}

/// A lane that is being read.
pub struct Spelling<'a> {
    context: &'a Context,
    text: TextRef<'a>,
    speller: Speller,
    /// The piece that was fetched last.
    piece: Option<(Address, Vec<u8>)>,
}

impl Spelling<'_> {
    /// Shows `visit` the next stretch, or returns false after the last.
    pub async fn next(&mut self, visit: impl FnOnce(Stretch<'_>)) -> Result<bool> {
        while let Some(needed) = self.speller.needs() {
            if let Some(address @ [worker, file, offset, len]) = needed
                && self.piece.as_ref().is_none_or(|(held, _)| *held != address)
            {
                let extent = Extent { worker: worker as usize, file, offset, len };
                self.piece = Some((address, self.context.fetch(extent).await?));
            }
            let text = needed.and(self.piece.as_ref()).map_or(self.text, |(_, piece)| TextRef::decode(piece));
            if let Some(stretch) = self.speller.step(text) {
                visit(stretch);
                return Ok(true);
            }
        }
        Ok(false)
    }
}
