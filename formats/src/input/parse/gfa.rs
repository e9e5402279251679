//! Parses the sequences of the segment lines of GFA 1 or 2. Other lines are skipped.

use super::sink::Sink;
use crate::Cause;
use crate::gfa::{Token, Tokenizer};
use crate::input::kernel::Kernel;

#[derive(Default)]
pub struct Gfa {
    pub tokenizer: Tokenizer,
    /// Whether record names are kept, and the first word of the current segment's name has not ended yet.
    in_first_word: bool,
    /// Whether some segment had `*` for its sequence.
    pub lacked_a_sequence: bool,
}

impl Gfa {
    #[inline(always)]
    pub fn feed(&mut self, kernel: impl Kernel, mut text: &[u8], sink: &mut Sink) -> Result<(), Cause> {
        while let Some(token) = self.tokenizer.next(&mut text)? {
            match token {
                Token::Segment => {
                    sink.begin_record();
                    self.in_first_word = sink.names;
                }
                Token::Name(piece) if self.in_first_word => {
                    self.in_first_word = sink.name(piece)? == piece.len()
                }
                Token::Name(_) | Token::Line(_) => {}
                Token::SequenceStart { is_absent, .. } => {
                    sink.end_name();
                    self.lacked_a_sequence |= is_absent;
                }
                Token::Letters => {
                    let bases = sink.bases(kernel, text);
                    text = &text[if bases > 0 { bases } else { sink.gap(text)? }..];
                }
                Token::SequenceEnd => sink.end_run(),
            }
        }
        Ok(())
    }
}
