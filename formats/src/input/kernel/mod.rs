//! Classifies and packs text 32 bytes at a time, in AVX2, in NEON or in scalar code.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "aarch64")]
mod neon;

use debruijn::packed::Packed;

/// The number of bytes of text that the SIMD scanning routines examine at once.
pub const LANES: usize = 32;

/// A SIMD lookup table from the low four bits of a base's letter to that letter in lower case.
const LOWER_CASE: [u8; 16] = *b"\0a\0ctu\0g\0\0\0\0\0\0\0\0";
const CODES: [u8; 16] = [0, 0, 0, 1, 3, 3, 0, 2, 0, 0, 0, 0, 0, 0, 0, 0];

/// Scans 32 bytes of text for bases, line ends or printable bytes. Implemented in AVX2, NEON and scalar code.
pub trait Kernel: Copy {
    /// The number of base letters that `chunk` starts with, and a `u64` whose low bits hold their 2-bit codes.
    fn bases(self, chunk: &[u8; LANES]) -> (usize, u64);
    /// The number of bytes in `chunk` before the first line end or zero byte.
    fn line(self, chunk: &[u8; LANES]) -> usize;
    /// The number of bytes at the start of `chunk` that are printable and not a space: `!` to `~`.
    fn graphic(self, chunk: &[u8; LANES]) -> usize;

    /// Appends the bases that `text` starts with to `packed`, and returns their number.
    #[inline(always)]
    fn pack(self, text: &[u8], packed: &mut Packed) -> usize {
        let mut at = 0;
        loop {
            let (count, word) = self.bases(&chunk(text, at));
            if count < LANES {
                if count > 0 {
                    packed.push_word(word, count);
                }
                return at + count;
            }
            packed.push_word(word, LANES);
            at += LANES;
        }
    }

    /// The number of bytes in `text` before the first line end or zero byte.
    #[inline(always)]
    fn line_len(self, text: &[u8]) -> usize {
        let mut at = 0;
        loop {
            match self.line(&chunk(text, at)) {
                LANES => at += LANES,
                count => return at + count,
            }
        }
    }

    /// The number of bytes at the start of `text` that are printable and not a space.
    #[inline(always)]
    fn graphic_len(self, text: &[u8]) -> usize {
        let mut at = 0;
        loop {
            match self.graphic(&chunk(text, at)) {
                LANES => at += LANES,
                count => return at + count,
            }
        }
    }
}

/// The 32 bytes of `text` from index `at` on, padded with zero bytes if `text` ends sooner.
#[inline(always)]
fn chunk(text: &[u8], at: usize) -> [u8; LANES] {
    #[cold]
    fn padded(tail: &[u8]) -> [u8; LANES] {
        let mut chunk = [0; LANES];
        chunk[..tail.len()].copy_from_slice(tail);
        chunk
    }
    match text[at..].first_chunk() {
        Some(chunk) => *chunk,
        None => padded(&text[at..]),
    }
}

/// A text-scanning job that is compiled once for each SIMD instruction set. Its method must be `#[inline(always)]`.
pub trait WithKernel {
    type Output;
    fn run(self, kernel: impl Kernel) -> Self::Output;
}

/// Runs `job` with the fastest text-scanning routines that this CPU supports: AVX2, NEON or scalar.
#[inline]
pub fn dispatch<J: WithKernel>(job: J) -> J::Output {
    #[cfg(target_arch = "x86_64")]
    if let Some(kernel) = avx2::Avx2::detect() {
        return kernel.run(job);
    }
    #[cfg(target_arch = "aarch64")]
    if debruijn::cpu::has_vectors() {
        return job.run(neon::Neon);
    }
    job.run(Scalar)
}

/// Appends the bases that `text` starts with to `packed`, and returns their number.
pub fn pack(text: &[u8], packed: &mut Packed) -> usize {
    struct Pack<'a>(&'a [u8], &'a mut Packed);
    impl WithKernel for Pack<'_> {
        type Output = usize;
        #[inline(always)]
        fn run(self, kernel: impl Kernel) -> usize {
            kernel.pack(self.0, self.1)
        }
    }
    dispatch(Pack(text, packed))
}

#[derive(Clone, Copy)]
struct Scalar;

impl Kernel for Scalar {
    #[inline]
    fn bases(self, chunk: &[u8; LANES]) -> (usize, u64) {
        const NO_BASE: u8 = 4;
        const OF_BYTE: [u8; 256] = {
            let mut codes = [NO_BASE; 256];
            let letters = b"ACGTU";
            let mut at = 0;
            while at < letters.len() {
                let code = if at < 3 { at as u8 } else { 3 };
                codes[letters[at] as usize] = code;
                codes[letters[at].to_ascii_lowercase() as usize] = code;
                at += 1;
            }
            codes
        };
        let mut word = 0;
        for (at, &letter) in chunk.iter().enumerate() {
            match OF_BYTE[usize::from(letter)] {
                NO_BASE => return (at, word),
                code => word |= u64::from(code) << (2 * at),
            }
        }
        (LANES, word)
    }

    #[inline]
    fn line(self, chunk: &[u8; LANES]) -> usize {
        chunk.iter().position(|byte| matches!(byte, b'\n' | b'\r' | 0)).unwrap_or(LANES)
    }

    #[inline]
    fn graphic(self, chunk: &[u8; LANES]) -> usize {
        chunk.iter().position(|byte| !byte.is_ascii_graphic()).unwrap_or(LANES)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use debruijn::packed::code;

    struct Answers<'a>(&'a [u8]);

    impl WithKernel for Answers<'_> {
        type Output = (Vec<u8>, usize, usize);
        fn run(self, kernel: impl Kernel) -> Self::Output {
            let mut packed = Packed::default();
            assert_eq!(kernel.pack(self.0, &mut packed), packed.len());
            (packed.letters(), kernel.line_len(self.0), kernel.graphic_len(self.0))
        }
    }

    #[test]
    fn both_kernels_agree_with_the_definition_on_every_byte_in_every_lane() {
        let letters: Vec<u8> = (0..70usize).map(|at| b"ACGTUacgtu"[(at * at + at / 3) % 10]).collect();
        for (at, byte) in (0..letters.len()).flat_map(|at| (0..=255).map(move |byte| (at, byte))) {
            let mut text = letters.clone();
            text[at] = byte;
            let len = |keep: fn(u8) -> bool| text.iter().take_while(|&&byte| keep(byte)).count();
            let expected = (
                Packed::from_letters(&text[..len(|byte| code(byte).is_some())]).unwrap().letters(),
                len(|byte| !b"\r\n\0".contains(&byte)),
                len(|byte| byte.is_ascii_graphic()),
            );
            assert_eq!(Answers(&text).run(Scalar), expected);
            assert_eq!(dispatch(Answers(&text)), expected);
        }
    }
}
