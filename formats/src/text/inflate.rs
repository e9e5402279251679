//! Inflating one ordinary gzip file on several threads, ahead of its reader.
//!
//! This is only ever a short cut. At any trouble it is dropped, and the plain decoder catches up and
//! goes on. So only the plain decoder reports faults, or reads members of another compression.

use std::io::Read;
use std::path::Path;

use crate::input::Options;

/// Fewer threads than this lose to the plain decoder, as guessing a chunk's window doubles the work.
const LEAST_THREADS: usize = 3;
/// More threads than this outrun the one reader that takes their text.
const MOST_THREADS: usize = 8;
/// A smaller file is inflated before the threads would pay.
const LEAST_BYTES: u64 = 16 << 20;

/// The most that a chunk in flight can take. `rapidgzip-core` lets one grow to 20 MiB of text, and
/// queues it twice as 16-bit symbols and twice as bytes. Reads take about a fifth of this.
const CHUNK_MEMORY: u64 = 128 << 20;
/// The chunks in flight beyond one for each thread.
const SPARE_CHUNKS: usize = 2;

/// The threads that should inflate a file of `size` bytes, if any, when `streams` inputs cannot be divided.
pub fn threads(size: u64, streams: usize, options: &Options) -> Option<usize> {
    let chunks = usize::try_from(options.decoder_memory / CHUNK_MEMORY).unwrap_or(usize::MAX);
    // Half of a stream's workers wait for its text, and leave their cores to the inflating.
    let threads = (options.threads / streams.max(1) / 2).min(chunks.saturating_sub(SPARE_CHUNKS));
    (threads >= LEAST_THREADS && size >= LEAST_BYTES).then_some(threads.min(MOST_THREADS))
}

/// A file's text from some offset on, and an account of what has been taken.
pub struct Inflater {
    reader: Option<rapidgzip_core::DecoderReader>,
    /// The file's stored size.
    pub size: u64,
    /// How much text it has given, and the checksum of that.
    pub given: u64,
    pub checksum: crc32fast::Hasher,
}

impl Inflater {
    /// Starts after the first `skip` bytes of text.
    pub fn open(path: &Path, size: u64, threads: usize, skip: u64) -> Option<Self> {
        let builder = rapidgzip_core::Decoder::builder().decoder_threads(threads);
        let mut reader = builder.in_flight_chunks(threads + SPARE_CHUNKS).build().ok()?.open(path).ok()?;
        let skipped = std::io::copy(&mut reader.by_ref().take(skip), &mut std::io::sink()).ok()?;
        (skipped == skip).then(|| Self { reader: Some(reader), size, given: 0, checksum: Default::default() })
    }

    /// Fills the start of `out`. Zero is the file's verified end. After `None` its threads are gone.
    pub fn read(&mut self, out: &mut [u8]) -> Option<usize> {
        let Ok(len) = self.reader.as_mut()?.read(out) else {
            self.reader = None;
            return None;
        };
        self.given += len as u64;
        self.checksum.update(&out[..len]);
        Some(len)
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::super::Cause;
    use super::*;
    use crate::text::{Text, open_stream};
    use debruijn::kmer::mix;

    #[test]
    fn threads_are_taken_only_with_idle_workers_and_spare_memory() {
        let options = |threads, gib: u64| Options { threads, decoder_memory: gib << 30, ..Options::new(31) };
        assert_eq!(threads(1 << 30, 1, &options(64, 16)), Some(8));
        assert_eq!(threads(1 << 30, 2, &options(16, 16)), Some(4));
        assert_eq!(threads(1 << 30, 1, &options(16, 1)), Some(6));
        assert_eq!(threads(1 << 30, 1, &options(16, 0)), None);
        assert_eq!(threads(1 << 30, 1, &options(4, 16)), None);
        assert_eq!(threads(1 << 20, 1, &options(16, 16)), None);
    }

    /// The file's text, and the stored bytes that were accounted for.
    fn read(path: &Path, threads: Option<usize>) -> Result<(Vec<u8>, u64), Cause> {
        let mut text = Text::open(open_stream(path)?, 1 << 16, u64::MAX)?;
        let mut all = Vec::new();
        text.peek(1)?;
        if let Some(threads) = threads {
            assert!(text.decoder_mut().inflate_ahead(path, path.metadata()?.len(), threads));
        }
        let mut stored = 0;
        while let bytes = text.peek(1)?
            && !bytes.is_empty()
        {
            all.extend_from_slice(bytes);
            text.consume(text.bytes().len());
            assert!(std::mem::replace(&mut stored, text.decoder().stored()) <= stored);
        }
        Ok((all, text.decoder().stored()))
    }

    #[test]
    fn sound_and_faulty_files_read_as_they_do_on_one_thread() {
        let text: Vec<u8> = (0..12_000_000).map(|i| b"ACGT"[mix(i) as usize % 4]).collect();
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(&text).unwrap();
        let gzip = encoder.finish().unwrap();
        let mut flipped = gzip.clone();
        flipped[gzip.len() - 6] ^= 1;
        let files = [
            (gzip.clone(), Some(text.len())),
            (gzip.repeat(2), Some(2 * text.len())),
            ([&gzip[..], &[0; 700]].concat(), Some(text.len())),
            ([gzip.clone(), zstd::encode_all(&b"ACGT"[..], 1).unwrap()].concat(), Some(text.len() + 4)),
            ([&gzip[..], b"junk"].concat(), None),
            (gzip[..gzip.len() - 1000].to_vec(), None),
            (flipped, None),
        ];
        let file = tempfile::NamedTempFile::new().unwrap();
        for (bytes, len) in files {
            std::fs::write(&file, bytes).unwrap();
            let plain = read(file.path(), None);
            let ahead = read(file.path(), Some(3));
            assert_eq!(plain.as_ref().ok().map(|(text, _)| text.len()), len);
            assert!(plain == ahead, "{:?}, {:?}", plain.err(), ahead.err());
        }
    }
}
