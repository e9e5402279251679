//! Seeded random DNA.

pub fn reverse_complement(sequence: &str) -> String {
    let complement = |letter| match letter {
        'A' => 'T',
        'C' => 'G',
        'G' => 'C',
        'T' => 'A',
        other => other,
    };
    sequence.chars().rev().map(complement).collect()
}

pub fn canonical(sequence: &str) -> String {
    reverse_complement(sequence).min(sequence.to_owned())
}

/// A linear congruential generator, of which only the high bits are used.
pub struct Rng(pub u64);

impl Rng {
    pub fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (((self.0 >> 32) * bound as u64) >> 32) as usize
    }

    pub fn dna(&mut self, len: usize) -> String {
        self.letters(b"ACGT", len)
    }

    pub fn letters(&mut self, alphabet: &[u8], len: usize) -> String {
        (0..len).map(|_| char::from(alphabet[self.below(alphabet.len())])).collect()
    }

    /// Reads from both strands, with one base in `error_every` drawn anew.
    pub fn reads(&mut self, genome: &str, len: usize, depth: usize, error_every: usize) -> Vec<String> {
        let read = |_| {
            let start = self.below(genome.len() - len + 1);
            let mut read = genome[start..start + len].to_owned();
            for at in 0..len {
                if self.below(error_every) == 0 {
                    read.replace_range(at..=at, &self.dna(1));
                }
            }
            if self.below(2) == 0 { read } else { reverse_complement(&read) }
        };
        (0..genome.len() * depth / len).map(read).collect()
    }
}

/// Cycles, hairpins, palindromes and repeats that share parts, so that they tangle.
pub fn awkward(rng: &mut Rng, k: usize) -> Vec<String> {
    let shared = rng.dna(3 * k);
    let shape = |_| {
        let (len, cut) = (1 + rng.below(3 * k), rng.below(3 * k));
        let part = if rng.below(3) == 0 { shared[cut..].to_owned() } else { rng.dna(len) };
        let (back, short) = (reverse_complement(&part), 1 + rng.below(7));
        let shape = match rng.below(8) {
            0 => part.repeat(2 + k / part.len()),
            1 => format!("{part}{back}"),
            2 => format!("{part}{back}").repeat(2 + k / part.len()),
            3 => format!("{}{part}{back}{}", rng.dna(k), rng.dna(short)),
            4 => rng.dna(short).repeat(2 * k) + &part,
            5 => rng.letters(b"AT", 4 * k),
            6 => format!("{part}{}N{shared}", rng.dna(k)),
            _ => format!("{}{part}{}", rng.dna(short), rng.dna(len)),
        };
        vec![shape; 1 + rng.below(3)]
    };
    (0..7).flat_map(shape).collect()
}
