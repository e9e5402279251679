//! Writes the reads in `examples/reads.fq.gz`: 20× of a random 20 kbp genome with one repeat, in
//! reads of 100 bases from both strands, with one base in 200 wrong.
//!
//! usage: cargo run --example simulate_reads | gzip -n9 > examples/reads.fq.gz

use std::io::{self, Write};

const GENOME: usize = 20_000;
const READ: usize = 100;
const DEPTH: usize = 20;

fn main() -> io::Result<()> {
    let mut state: u64 = 1;
    let mut below = |bound: usize| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (((state >> 32) * bound as u64) >> 32) as usize
    };
    let mut genome: Vec<usize> = (0..GENOME).map(|_| below(4)).collect();
    genome.copy_within(3000..3400, 12_000);

    let mut output = io::BufWriter::new(io::stdout().lock());
    for number in 0..GENOME * DEPTH / READ {
        let mut read = genome[below(GENOME - READ + 1)..][..READ].to_vec();
        if below(2) == 1 {
            read = read.iter().rev().map(|base| 3 - base).collect();
        }
        let misread = |base: usize| if below(200) == 0 { (base + 1 + below(3)) % 4 } else { base };
        let letters: String = read.into_iter().map(misread).map(|base| ['A', 'C', 'G', 'T'][base]).collect();
        writeln!(output, "@read{number}\n{letters}\n+\n{}", "8".repeat(READ))?;
    }
    output.flush()
}
