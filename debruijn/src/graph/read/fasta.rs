//! The records of a FASTA graph.

use super::{Reader, State, Step, no_base, take_field};
use crate::input::Cause;
use crate::input::text::{is_line_end, is_space};
use crate::packed::code;

impl Reader {
    /// Starts the next record.
    pub(super) fn fasta_record(&mut self) -> Result<Option<Step>, Cause> {
        if self.text.peek(1)?.is_empty() {
            return self.end_file().map(Some);
        }
        self.text.consume(b">".len());
        self.begin_unitig(State::Tags);
        self.text.skip_until(|byte| byte != b' ' && byte != b'\t')?;
        take_field(&mut self.text, &mut self.name, is_space)?;
        Ok(Some(Step::Start))
    }

    /// Deals with a byte of the sequence that is no base, or with the end of the file.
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
