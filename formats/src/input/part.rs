//! Opens the sequence files that an input holds: the input itself, or each member of a tar archive.

use std::path::{Path, PathBuf};

use crate::archive::{Archive, is_tar};
use crate::finding::{Finding, Findings};
use crate::graph::{carries_counts, is_graph_of};
use crate::input::counted::COUNTED_MEMORY;
use crate::input::parse::Parser;
use crate::input::syntax::{Syntax, head};
use crate::input::{Content, Options};
use crate::text::window::ByteStream;
use crate::text::{BUFFER, Text, lines};
use crate::{Cause, Error, lock};

/// One sequence file, open at its first record.
pub struct Part {
    pub text: Text,
    pub syntax: Syntax,
    /// Whether the file is read as a graph, so that each k-mer adds its stored count.
    pub uses_counts: bool,
    /// The warnings and notes that came from looking at the start of the file.
    pub findings: Findings,
}

impl Part {
    fn open(text: Text, capacity: usize, options: &Options) -> Result<Self, Cause> {
        let mut text = text.into_sequences(capacity)?;
        let mut syntax = Syntax::of_input(&mut text, options);
        if options.sequence_tables && may_be_table(&syntax, &mut text, options)? {
            text = text.into_table_rows()?;
            syntax = Syntax::of_input(&mut text, options);
            let has_cells = lines(head(&mut text)?).next().is_some_and(|line| line.contains(&b'\t'));
            if has_cells && matches!(syntax, Err(Cause::UnknownFormat(_))) {
                return Err(Cause::List(
                    "a table needs one header line at most, and then a sequence first in each row".into(),
                ));
            }
        }
        let syntax = syntax?;
        let head = head(&mut text)?;
        let has_counts = matches!(syntax, Syntax::Fasta | Syntax::Gfa) && carries_counts(head);
        let uses_counts = match options.content {
            Content::Graph => has_counts || syntax == Syntax::Gfa,
            Content::GraphIfCounted => has_counts && is_graph_of(head, options.k),
            _ => false,
        };
        let is_unasked = matches!(options.content, Content::Auto | Content::GraphIfCounted) && !options.names;
        let ignores_counts = has_counts && !uses_counts && syntax == Syntax::Fasta && is_unasked;
        let findings = syntax.findings(options.content).with(Finding::UnusedCounts, ignores_counts);
        Ok(Self { text, syntax, uses_counts, findings })
    }
}

/// Whether `text` should be tried as a table with sequences in its first column, given the detected `syntax`.
fn may_be_table(syntax: &Result<Syntax, Cause>, text: &mut Text, options: &Options) -> Result<bool, Cause> {
    Ok(match (syntax, options.content) {
        (_, Content::Kmers) => false,
        (Err(Cause::UnknownFormat(_)), _) | (Ok(Syntax::List), Content::Sequences) => true,
        (Ok(Syntax::List), _) => Parser::new(Syntax::List, options, 0).feed_head(head(text)?).is_err(),
        _ => false,
    })
}

/// An iterator over the sequence files in one input: the input itself, or the members of a tar archive.
pub struct Parts {
    /// The text of an input that is not an archive, until that text is handed to the caller.
    whole: Option<Text>,
    archive: Option<Archive>,
    /// The name in the archive of the last file that was opened.
    pub member: Option<PathBuf>,
    /// The number of sequence files that have been opened so far.
    pub opened: u32,
    capacity: usize,
    decoder_memory: u64,
}

impl Parts {
    /// Opens `stream`, a sequence file or a tar archive. All its decompressors may take `decoder_memory` bytes in sum.
    pub fn open(stream: ByteStream, capacity: usize, decoder_memory: u64) -> Result<Self, Cause> {
        let mut text = Text::open(stream, capacity, decoder_memory)?;
        let (whole, archive) =
            if is_tar(text.peek(512)?) { (None, Some(Archive::new(text))) } else { (Some(text), None) };
        Ok(Self { whole, archive, member: None, opened: 0, capacity, decoder_memory })
    }

    /// Opens the next file, or returns `None` after the last. An archive with no sequence file is an error.
    pub fn next(&mut self, options: &Options) -> Result<Option<Part>, Cause> {
        let mut text = self.whole.take();
        self.member = None;
        if let Some(archive) = &mut self.archive
            && let Some((name, stream)) = archive.next_member()?
        {
            let allowed = self.decoder_memory.saturating_sub(lock(&archive.text).memory());
            self.member = Some(name);
            text = Some(Text::open(stream, self.capacity, allowed)?);
        }
        if text.is_none() && self.opened == 0 {
            return Err(Cause::Malformed(
                "no member of this tar archive is named as a sequence file, such as *.fa",
            ));
        }
        self.opened += u32::from(text.is_some());
        text.map(|text| Part::open(text, self.capacity, options)).transpose()
    }

    /// Makes an error from `cause` that names the input at `path` and, in a tar archive, the member being read.
    pub fn blame(&self, path: &Path, cause: Cause) -> Error {
        Error::new(path, cause).in_member(self.member.as_deref())
    }

    /// Calls `ask` on the text of the whole tar archive if the input is one, or else on `text`.
    pub fn outer<T>(&self, text: &Text, ask: impl FnOnce(&Text) -> T) -> T {
        match &self.archive {
            Some(archive) => ask(&lock(&archive.text)),
            None => ask(text),
        }
    }

    /// The bytes of memory for decompressing and converting the file `part`, and any archive that holds it.
    pub fn memory(&self, part: &Part) -> u64 {
        let archive =
            self.archive.as_ref().map_or(0, |archive| lock(&archive.text).memory() + 2 * BUFFER as u64);
        archive + part.text.memory() + if part.uses_counts { COUNTED_MEMORY } else { 0 }
    }

    /// The warnings about the archive members that have been skipped so far.
    pub fn findings(&self) -> Findings {
        self.archive.as_ref().map(|archive| archive.findings).unwrap_or_default()
    }
}
