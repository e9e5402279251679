//! Tables of sequences, and graphs that are read for their counts.

#![no_main]

use formats::input::{Content, Options};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    unitide_fuzz::read_with(bytes, Options { names: true, sequence_tables: true, ..Options::new(5) });
    unitide_fuzz::read_with(bytes, Options { content: Content::Graph, ..Options::new(5) });
});
