//! The decoder must agree with zlib-rs: on what a stream holds, and on whether it is valid.

use std::io::Write;

use debruijn::kmer::mix;
use flate2::{Compression, Decompress, FlushDecompress, Status};

use super::*;

/// Decodes `stream`, with input arriving `piece` bytes at a time. Returns the output, the bytes used, and how it ended.
fn inflated(stream: &[u8], piece: usize, wanted: usize) -> (Vec<u8>, usize, Stop) {
    let mut inflater = Box::<Inflater>::default();
    let mut output = Vec::new();
    let mut out = vec![0; wanted];
    let mut held = 0..0;
    loop {
        let (used, result) = inflater.inflate(&stream[held.clone()], wanted);
        held.start += used;
        while let taken @ 1.. = inflater.take(&mut out) {
            output.extend(&out[..taken]);
        }
        match result {
            Ok(()) => {}
            Err(Stop::Starved) if held.end < stream.len() => {
                assert!(held.len() < LONGEST_HEADER);
                held.end = stream.len().min(held.end + piece);
            }
            Err(stop) => return (output, held.start, stop),
        }
    }
}

/// Compresses `text`, and ends a block after every `block` bytes.
fn deflated(text: &[u8], level: u32, block: usize) -> Vec<u8> {
    let mut encoder = flate2::write::DeflateEncoder::new(Vec::new(), Compression::new(level));
    for part in text.chunks(block) {
        encoder.write_all(part).and_then(|()| encoder.flush()).unwrap();
    }
    encoder.finish().unwrap()
}

/// Texts that between them have every kind of step and symbol.
fn texts(len: u64) -> Vec<Vec<u8>> {
    let text = |byte: &dyn Fn(u64) -> u8| (0..len).map(byte).collect::<Vec<_>>();
    vec![
        text(&|at| b"ACGT"[mix(at) as usize % 4]),
        text(&|at| if mix(at).is_multiple_of(25) { b',' } else { b'F' }),
        text(&|at| mix(at) as u8),
        // Each letter is half as frequent as the one before, which gives the longest codewords.
        text(&|at| (mix(at).trailing_zeros() % 32) as u8 * 4 + (mix(!at) % 4) as u8),
        // The period of these repeats runs from 1 to 300, and the last has the longest distance.
        text(&|at| mix(at / 700 * 1000 + at % (at / 700 % 300 + 1)) as u8),
        text(&|at| mix(at % 32_500) as u8),
        text(&|_| 0),
    ]
}

#[test]
fn every_text_comes_back_at_every_level_however_the_input_arrives() {
    for text in [0, 1, 100, 250_000].into_iter().flat_map(texts) {
        let mut best = libdeflater::Compressor::new(libdeflater::CompressionLvl::best());
        let mut other = vec![0; best.deflate_compress_bound(text.len())];
        let len = best.deflate_compress(&text, &mut other).unwrap();
        other.truncate(len);
        let streams = [(0, 1 << 20), (1, 1 << 20), (6, 1 << 20), (6, 1000), (9, 70_000)]
            .map(|(level, block)| deflated(&text, level, block));
        for stream in streams.iter().chain([&other]) {
            for (piece, wanted) in [(1 << 20, 1 << 20), (13, 5000), (4000, 7)] {
                let followed = [stream, &b"and more"[..]].concat();
                assert!(inflated(&followed, piece, wanted) == (text.clone(), stream.len(), Stop::End));
            }
        }
    }
}

#[test]
fn a_stream_that_is_cut_off_gives_a_prefix_and_starves() {
    for text in texts(1500) {
        let stream = deflated(&text, 6, 1000);
        for len in 0..stream.len() {
            let (output, _, stop) = inflated(&stream[..len], 100, 1 << 12);
            assert!(stop == Stop::Starved && text.starts_with(&output), "{len} bytes: {stop:?}");
        }
    }
}

#[test]
fn a_damaged_stream_is_judged_as_zlib_judges_it() {
    let mut verdicts = [0; 2];
    for (text, level) in texts(3000).iter().flat_map(|text| [(text, 1), (text, 6)]) {
        let whole = deflated(text, level, 1500);
        for seed in 0..600 {
            let mut stream = whole.clone();
            let reach = if seed % 2 == 0 { whole.len() } else { whole.len().min(40) };
            stream[mix(seed) as usize % reach] ^= 1 << (seed / 2 % 8);
            let mut expected = Vec::with_capacity(1 << 20);
            let status =
                Decompress::new(false).decompress_vec(&stream, &mut expected, FlushDecompress::Finish);
            let (output, _, stop) = inflated(&stream, 1 << 20, 1 << 12);
            let is_valid = matches!(status, Ok(Status::StreamEnd));
            assert_eq!(stop == Stop::End, is_valid, "seed {seed}: {stop:?}");
            assert!(!is_valid || output == expected);
            verdicts[usize::from(is_valid)] += 1;
        }
    }
    assert!(verdicts.iter().all(|&count| count > 1000), "{verdicts:?}");
}
