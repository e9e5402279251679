//! gzip: any bytes after a sound header must inflate as they do in zlib-rs, and any text must come back.

#![no_main]

use std::io::{Read, Write};

use flate2::Compression;
use flate2::bufread::DeflateDecoder;
use flate2::write::GzEncoder;

/// The header of a member with no optional field.
const HEADER: &[u8] = b"\x1f\x8b\x08\0\0\0\0\0\0\xff";

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    unitide_fuzz::input(&[HEADER, bytes].concat(), 5);

    // A stream that zlib-rs accepts gets its right checksum, and must then read as its text does.
    let mut decoder = DeflateDecoder::new(bytes);
    let mut text = Vec::new();
    if decoder.read_to_end(&mut text).is_ok() && text.starts_with(b">") {
        let stream = &bytes[..decoder.total_in() as usize];
        let trailer = [crc32fast::hash(&text), text.len() as u32].map(u32::to_le_bytes);
        unitide_fuzz::same_kmers(&text, &[HEADER, stream, trailer.as_flattened()].concat(), 5);
    }

    let level = u32::from(bytes.first().copied().unwrap_or(0)) % 10;
    let letters = bytes.iter().map(|&byte| b"ACGTN\nacgt"[usize::from(byte) % 10]);
    let text: Vec<u8> = b">r\n".iter().copied().chain(letters).collect();
    let mut encoder = GzEncoder::new(Vec::new(), Compression::new(level));
    encoder.write_all(&text).expect("writing to memory");
    unitide_fuzz::same_kmers(&text, &encoder.finish().expect("writing to memory"), 5);
});
