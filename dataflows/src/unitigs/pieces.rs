//! Keeps the middles of long partial unitigs in a worker's scratch file, so that only their ends are sent to others.

use std::cell::RefCell;

use cluster::{Budget, Context, Extent, Result, ScratchFile};
use debruijn::fragment::{Address, Lane, Speller, Stretch, Text, TextRef};

use crate::plan::LONGEST_FRAGMENT;

/// The bounds on the size in bytes above which all but the ends of a partial unitig go to a scratch file. A higher
/// limit means more copying when parts are joined; a lower limit means more parts to fetch, at a round trip each.
const LONGEST_TEXT: std::ops::RangeInclusive<usize> = 8 << 10..=32 << 10;

/// One worker's scratch file for the middle parts of long unitigs, which are cut out to keep messages small.
pub(crate) struct Pieces {
    /// The scratch file that holds the middle parts cut out of long unitigs, back to back.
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

    /// Makes a scratch file that takes all but the end k-mers of any unitig over 8 KiB, the lowest limit allowed.
    pub(crate) fn with_least_records(context: &Context, k: usize) -> Self {
        let longest = *LONGEST_TEXT.start();
        Self { file: RefCell::new(context.scratch().file()), context: context.clone(), k, longest }
    }

    /// If the unitig `text` is too long for a message, replaces its middle by a reference to a copy in a scratch file.
    #[inline]
    pub fn shorten(&self, text: &mut Text) -> Result<()> {
        if text.size() > self.longest { text.put_aside(self.k, |piece| self.store(piece)) } else { Ok(()) }
    }

    pub(super) fn store(&self, piece: &[u8]) -> Result<Address> {
        let mut file = self.file.borrow_mut();
        let end = self.context.extent(&file);
        file.append(piece).map(|()| [end.worker as u64, end.file, end.len, piece.len() as u64])
    }

    /// Returns a reader of one `lane` (bases, counts or colours) of `text`, which fetches any parts in scratch files.
    pub fn spell<'a>(&'a self, text: TextRef<'a>, lane: Lane) -> Spelling<'a> {
        Spelling { context: &self.context, text, speller: Speller::new(text, lane), piece: None }
    }
}

/// A reader of the bases, counts or colours of one unitig, which fetches the parts that lie in scratch files.
pub(crate) struct Spelling<'a> {
    context: &'a Context,
    text: TextRef<'a>,
    speller: Speller,
    /// The address and the bytes of the part of the unitig that was last fetched from a scratch file.
    piece: Option<(Address, Vec<u8>)>,
}

impl Spelling<'_> {
    /// Calls `visit` on the next stretch of the unitig, or returns false at the unitig's end.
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
