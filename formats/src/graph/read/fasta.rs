//! Reads the records of a graph in FASTA, where each record is a unitig.

use super::field::{no_base, take_field};
use super::{Reader, State, Step};
use crate::Cause;
use crate::input::syntax::headers;
use crate::text::{is_line_end, is_number, is_space};
use debruijn::packed::code;

/// Whether any FASTA record in `head`, the start of a file, has a name that is only a number.
pub(super) fn has_bare_number(head: &[u8]) -> bool {
    headers(head).filter_map(|header| header.trim_ascii().split(|&byte| is_space(byte)).next()).any(is_number)
}

/// The prefix to put before a link's `target`. In unitig `x_3`, a link to `7` means `x_7`, so the prefix is `x_`.
pub(super) fn omitted_prefix<'a>(name: &'a [u8], target: &[u8]) -> &'a [u8] {
    match name.iter().rposition(|&byte| byte == b'_') {
        Some(at) if is_number(&name[at + 1..]) && is_number(target) => &name[..=at],
        _ => &[],
    }
}

impl Reader {
    /// Reads the name of the next FASTA record, or finishes the file if no record is left.
    pub(super) fn fasta_record(&mut self) -> Result<Option<Step>, Cause> {
        if self.text.peek(1)?.is_empty() {
            return self.end_file().map(Some);
        }
        self.text.consume(b">".len());
        self.records += 1;
        self.begin_unitig(State::Tags);
        self.text.skip_until(|byte| byte != b' ' && byte != b'\t')?;
        take_field(&mut self.text, &mut self.name, is_space)?;
        self.links_omit_prefix = self.links_omit_prefix && !is_number(&self.name);
        Ok(Some(Step::Start))
    }

    /// Handles `stop`, a byte in a FASTA sequence that is not a base. `None` means the end of the file.
    pub(super) fn fasta_break(&mut self, stop: Option<u8>) -> Result<(), Cause> {
        match stop {
            Some(byte) if self.at_line_start || is_line_end(byte) => {
                self.at_line_start = true;
                match self.text.skip_blank(b";")? {
                    None | Some(b'>') => self.state = State::Complete,
                    Some(byte) if code(byte).is_none() => return Err(no_base(byte)),
                    Some(_) => {}
                }
            }
            Some(byte) if is_space(byte) => self.text.consume(1),
            Some(byte) => return Err(no_base(byte)),
            None => self.state = State::Complete,
        }
        Ok(())
    }
}
