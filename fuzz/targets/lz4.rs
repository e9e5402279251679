//! lz4: any bytes after a sound header, and any text in a sound frame.

#![no_main]

use std::io::Write;

use lz4_flex::frame::{BlockMode, FrameEncoder, FrameInfo};

/// The start of a frame of linked blocks with no checksums, and that of a legacy file.
const HEADERS: [&[u8]; 2] = [b"\x04\x22\x4d\x18\x40\x40\xc0", b"\x02\x21\x4c\x18"];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for header in HEADERS {
        unitide_fuzz::input(&[header, bytes].concat(), 5);
    }
    let flags = bytes.first().copied().unwrap_or(0);
    let text = [b">r\n", bytes.get(1..).unwrap_or_default()].concat();
    let info = FrameInfo::new()
        .block_mode(if flags & 1 == 0 { BlockMode::Linked } else { BlockMode::Independent })
        .block_checksums(flags & 2 != 0)
        .content_checksum(flags & 4 != 0)
        .content_size((flags & 8 != 0).then_some(text.len() as u64));
    let mut encoder = FrameEncoder::with_frame_info(info, Vec::new());
    for block in text.chunks(16 << (flags >> 5)) {
        encoder.write_all(block).and_then(|()| encoder.flush()).expect("writing to memory");
    }
    unitide_fuzz::same_kmers(&text, &encoder.finish().expect("writing to memory"), 5);
});
