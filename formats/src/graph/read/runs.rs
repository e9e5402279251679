//! The `cr:Z:` tags of a coloured graph, and the check that they belong to its colours.

use std::path::PathBuf;
use std::sync::Arc;

use super::field::{field_len, number, wrong};
use super::{Event, Reader, State, Step};
use crate::text::is_space;
use crate::{Cause, quoted, shown_path};
use debruijn::color::{Colors, Fingerprint, Run};

/// The most runs in one event.
const PIECE_RUNS: usize = 1 << 10;

/// What a reader makes of `cr:Z:` tags.
#[derive(Clone, Debug, Default)]
pub enum Coloring {
    /// They are skipped.
    #[default]
    Ignored,
    /// There must be none.
    Plain,
    /// Every record must have one, and all must belong to these colours, which come from this file.
    Colored(Arc<Colors>, PathBuf),
}

impl Coloring {
    /// The colours, if there are any.
    pub fn colors(&self) -> Option<&Arc<Colors>> {
        if let Self::Colored(colors, _) = self { Some(colors) } else { None }
    }

    /// Refuses a whole graph whose `fingerprint` is not the one that the colours hold.
    pub fn check(&self, fingerprint: u64) -> Result<(), Cause> {
        let is_foreign = self.colors().is_some_and(|colors| colors.fingerprint != fingerprint);
        if is_foreign { Err(self.mismatch("their fingerprints differ")) } else { Ok(()) }
    }

    fn mismatch(&self, why: &str) -> Cause {
        let path = if let Self::Colored(_, path) = self { shown_path(path) } else { String::new() };
        wrong(format!(
            "the colours in {path} are not this graph's: {why}; one of the two was edited, cut off or replaced"
        ))
    }
}

/// The runs that have been read.
#[derive(Default)]
pub(super) struct Runs {
    pub piece: Vec<Run>,
    /// The set of the open unitig's last run, and the k-mers of all its runs.
    last_set: Option<u64>,
    kmers: u64,
    fingerprint: Fingerprint,
}

impl Reader {
    /// Before the first event, sets what is made of colours. Colours give k too.
    pub fn set_coloring(&mut self, coloring: Coloring) {
        if let Coloring::Colored(colors, path) = &coloring {
            self.assume_k(colors.k, path);
        }
        self.coloring = coloring;
    }

    /// What is made of colours.
    pub fn coloring(&self) -> &Coloring {
        &self.coloring
    }

    /// The fingerprint of the coloured records so far.
    pub fn fingerprint(&self) -> u64 {
        self.runs.fingerprint.sum
    }

    /// Whether the first record has runs, or `None` if there is no record. A fault counts as no runs.
    pub fn starts_with_runs(mut self) -> Option<bool> {
        self.coloring = Coloring::Plain;
        loop {
            match self.next() {
                Ok(None) => return None,
                Ok(Some(Event::End(_))) => return Some(false),
                Ok(Some(_)) => {}
                Err(_) => return Some(matches!(self.state, State::Runs)),
            }
        }
    }

    /// Starts on a tag whose name the text holds next.
    pub(super) fn begin_runs(&mut self) -> Result<(), Cause> {
        self.text.consume(b"cr:Z:".len());
        self.state = State::Runs;
        match self.coloring {
            Coloring::Colored(..) => Ok(()),
            _ if self.unitigs == 1 => Err(wrong(
                "it has colours: name their file with --colors-file, or read it as plain with --no-colors",
            )),
            _ => Err(wrong("it has a cr:Z: tag, and the first record has none; --no-colors ignores them")),
        }
    }

    /// Reads the next runs of a tag.
    pub(super) fn read_runs(&mut self) -> Result<Option<Step>, Cause> {
        let sets = self.coloring.colors().map_or(0, |colors| colors.sets());
        self.runs.piece.clear();
        while matches!(self.state, State::Runs) && self.runs.piece.len() < PIECE_RUNS {
            let len = field_len(&mut self.text, |byte| is_space(byte) || byte == b',')?;
            let (field, rest) = self.text.bytes().split_at(len);
            let malformed = || Cause::Line { line: quoted(field), expected: "a run of colours such as 7:3" };
            let (set, kmers) = parse_run(field).ok_or_else(malformed)?;
            if set >= sets {
                return Err(self.coloring.mismatch(&format!("they have no set {set}")));
            }
            if self.runs.last_set.replace(set) == Some(set) {
                return Err(wrong(format!("two runs in a row have the set {set}, and should be one")));
            }
            let run = Run { set: set.into(), kmers };
            self.runs.kmers = self.runs.kmers.saturating_add(kmers);
            self.runs.fingerprint.add_run(run);
            self.runs.piece.push(run);
            let goes_on = rest.first() == Some(&b',');
            self.text.consume(len + usize::from(goes_on));
            self.state = if goes_on { State::Runs } else { State::Tags };
        }
        Ok(Some(Step::Runs))
    }

    /// Adds the bases that have just been read to the fingerprint.
    pub(super) fn fingerprint_piece(&mut self) {
        if self.coloring.colors().is_some() {
            self.runs.fingerprint.add_bases(self.piece.padded(), 0..self.piece.len());
        }
    }

    /// Checks that the runs of a unitig cover just its `kmers`.
    pub(super) fn end_runs(&mut self, kmers: u64) -> Result<(), Cause> {
        if self.coloring.colors().is_none() {
            return Ok(());
        }
        self.runs.last_set = None;
        self.runs.fingerprint.end_record();
        match std::mem::take(&mut self.runs.kmers) {
            covered if covered == kmers => Ok(()),
            0 => Err(self.coloring.mismatch("it has no cr:Z: tag")),
            covered => {
                Err(self.coloring.mismatch(&format!("it has runs of {covered} k-mers for {kmers} k-mers")))
            }
        }
    }
}

/// The set and the k-mers of `SET:KMERS`.
fn parse_run(field: &[u8]) -> Option<(u64, u64)> {
    let colon = field.iter().position(|&byte| byte == b':')?;
    Some((number(&field[..colon])?, number(&field[colon + 1..]).filter(|&kmers| kmers > 0)?))
}
