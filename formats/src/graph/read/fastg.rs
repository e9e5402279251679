//! Reads the records of a graph in FASTG, as SPAdes and MEGAHIT write it.
//!
//! Each segment has a record for each strand, under `>NAME:NEXT,NEXT;` and `>NAME':NEXT,NEXT;`. The forward record
//! gives the unitig, and both records give links.

use std::hash::{DefaultHasher, Hasher};
use std::ops::Range;

use super::field::{take_field, wrong};
use super::{Reader, State, Step};
use crate::text::{is_line_end, is_space};
use crate::{Cause, quoted};

/// The state of reading FASTG: the last header, and a summary of the forward and reverse records seen so far.
#[derive(Default)]
pub(super) struct Fastg {
    header: Vec<u8>,
    is_forward: bool,
    /// Whether the reader still holds the first and last k-mer of the segment named in the last FASTG header.
    has_ends: bool,
    /// The byte range, within `header`, of the neighbours' names that have not yet been returned as links.
    neighbours: Range<usize>,
    /// The number of FASTG records and the sum of their names' hashes, for reverse strands and then for forward.
    strands: [(u64, u64); 2],
}

impl Fastg {
    /// Fails if a FASTG segment has only a reverse-strand record, because only forward records give unitigs.
    fn check_strands(&self) -> Result<(), Cause> {
        let [reverse, forward] = self.strands;
        // Forward FASTG records may outnumber reverse ones: a segment that is its own reverse complement has only one.
        if reverse.0 < forward.0 || reverse == forward {
            return Ok(());
        }
        Err(wrong("a FASTG segment has only the record whose name ends in '; the file is cut off or edited"))
    }
}

/// Splits a FASTG name into the segment's name and whether it means the forward strand, which has no trailing `'`.
fn strand(name: &[u8]) -> (&[u8], bool) {
    name.strip_suffix(b"'").map_or((name, true), |name| (name, false))
}

impl Reader {
    /// Returns the next link of the last FASTG header, or else reads the next header.
    pub(super) fn fastg_record(&mut self) -> Result<Option<Step>, Cause> {
        if !self.fastg.neighbours.is_empty() {
            return self.fastg_link().map(Some);
        }
        if self.text.peek(1)?.is_empty() {
            self.fastg.check_strands()?;
            return self.end_file().map(Some);
        }
        self.text.consume(b">".len());
        self.records += 1;
        self.state = State::Sequence;
        self.fastg_header()?;
        if self.fastg.is_forward {
            self.begin_unitig(State::Sequence);
            let mut words = self.name.split(|&byte| byte == b'_').skip_while(|&word| word != b"cov");
            if let Some(coverage) = words.nth(1) {
                self.tags.set_mean(coverage, coverage);
            }
            return Ok(Some(Step::Start));
        }
        while self.text.skip_blank(b";")?.is_some_and(|byte| byte != b'>') {
            self.text.skip_line()?;
        }
        self.state = State::BetweenUnitigs;
        Ok(None)
    }

    fn fastg_header(&mut self) -> Result<(), Cause> {
        let Fastg { header, is_forward, has_ends, neighbours, strands } = &mut self.fastg;
        take_field(&mut self.text, header, is_line_end)?;
        let is_word = |word: &&[u8]| !word.iter().any(|&byte| is_space(byte));
        let Some(word) = header.trim_ascii_end().strip_suffix(b";").filter(is_word) else {
            return Err(Cause::Line { line: quoted(header), expected: "a FASTG header such as a:b,c';" });
        };
        let name_len = word.iter().position(|&byte| byte == b':').unwrap_or(word.len());
        let (name, forward) = strand(&word[..name_len]);
        *is_forward = forward;
        *has_ends = forward || (*has_ends && name == self.name);
        *neighbours = name_len + 1..word.len();
        name.clone_into(&mut self.name);

        let mut hasher = DefaultHasher::new();
        hasher.write(name);
        let (records, hashes) = &mut strands[usize::from(forward)];
        *records += 1;
        *hashes = hashes.wrapping_add(hasher.finish());
        Ok(())
    }

    fn fastg_link(&mut self) -> Result<Step, Cause> {
        let Fastg { header, is_forward, has_ends, neighbours, .. } = &mut self.fastg;
        let neighbour = header[neighbours.clone()].split(|&byte| byte == b',').next().unwrap_or_default();
        neighbours.start += neighbour.len() + 1;
        let (to, to_forward) = strand(neighbour);
        if to.is_empty() {
            return Err(Cause::Line { line: quoted(header), expected: "a FASTG header such as a:b,c';" });
        }
        to.clone_into(&mut self.other_name);
        if *has_ends {
            self.evidence.add_link(*is_forward, to, to_forward);
            self.evidence.await_targets(&self.name, &self.first, &self.last);
        }
        Ok(Step::Link(*is_forward, to_forward))
    }
}
