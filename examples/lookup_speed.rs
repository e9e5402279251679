//! Times lookups on one thread, and prints nanoseconds a k-mer as JSON. `bench/index.py` runs it.
//!
//! `cargo run --release --example lookup_speed INDEX READS.fq [batch|single|hash]`
//!
//! Present k-mers are drawn as SSHash's benchmark draws its own, a sequence and then a position, but
//! from either strand. Absent ones are random. `hash` times a plain hash set, for k up to 64.

use std::collections::HashSet;
use std::error::Error;
use std::io::BufRead;
use std::time::Instant;

use unitide::Index;

const QUERIES: usize = 1_000_000;

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [index, reads, way] = &arguments[..] else {
        return Err("usage: lookup_speed INDEX READS WAY".into());
    };
    let index = Index::open(index)?;
    let k = index.k();
    let sequences = index.sequences().collect::<Vec<_>>();
    let reads = std::io::BufReader::new(std::fs::File::open(reads)?).split(b'\n').skip(1).step_by(4);
    let reads = reads.collect::<Result<Vec<_>, _>>()?;
    if sequences.is_empty() || way == "hash" && k > 64 {
        return Err("the index is empty, or its k is too large for the hash set".into());
    }

    let mut state = 1u64;
    let mut below = |bound: usize| {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (state >> 32) as usize % bound
    };
    let mut present = Vec::new();
    for _ in 0..QUERIES {
        let sequence = sequences[below(sequences.len())].as_bytes();
        let kmer = &sequence[below(sequence.len() + 1 - k)..][..k];
        match below(2) {
            0 => present.extend(kmer),
            _ => present.extend(kmer.iter().rev().map(|&letter| b"TGCA"[code(letter)])),
        }
    }
    let absent: Vec<u8> = (0..QUERIES * k).map(|_| b"ACGT"[below(4)]).collect();

    let mut set = HashSet::new();
    if way == "hash" {
        set.reserve(index.len() as usize);
        set.extend(sequences.iter().flat_map(|sequence| canonical(sequence.as_bytes(), k)));
    }
    // A bucket has a key and a control byte, and an eighth of the buckets stay empty.
    let bytes = if way == "hash" { set.capacity() as u64 * 17 * 8 / 7 } else { index.stats().bytes.memory };
    let mut figures = serde_json::json!({ "bits": 8.0 * bytes as f64 / index.len() as f64 });
    let tally = |(kmers, found): (u64, u64), is_found: bool| (kmers + 1, found + u64::from(is_found));
    let reads: Vec<&[u8]> = reads.iter().map(Vec::as_slice).collect();
    for (name, queries) in
        [("present", present.chunks(k).collect()), ("absent", absent.chunks(k).collect()), ("reads", reads)]
    {
        let start = Instant::now();
        let (kmers, found) = match way.as_str() {
            "batch" => index.lookup(&queries).map(|kmer| kmer.is_found()).fold((0, 0), tally),
            "hash" => queries
                .iter()
                .flat_map(|query| canonical(query, k))
                .map(|kmer| set.contains(&kmer))
                .fold((0, 0), tally),
            "single" => {
                let kmers = queries.iter().flat_map(|query| query.windows(k)).take(QUERIES / 4);
                kmers.filter_map(|kmer| index.contains(kmer).ok()).fold((0, 0), tally)
            }
            _ => return Err("the way is batch, single or hash".into()),
        };
        figures[name] = (start.elapsed().as_nanos() as f64 / kmers as f64).into();
        figures[format!("{name}_found")] = found.into();
        if name == "present" && found != kmers {
            return Err(format!("only {found} of {kmers} present k-mers were found").into());
        }
    }
    println!("{figures}");
    Ok(())
}

fn code(letter: u8) -> usize {
    usize::from((letter >> 1 ^ letter >> 2) & 3)
}

/// The canonical k-mers of a sequence in upper case, without those that span an N.
fn canonical(sequence: &[u8], k: usize) -> impl Iterator<Item = u128> {
    let mut forward = 0u128;
    let mut reverse = 0u128;
    let mut bases = 0;
    sequence.iter().filter_map(move |&letter| {
        bases = if letter == b'N' { 0 } else { bases + 1 };
        forward = (forward << 2 | code(letter) as u128) & u128::MAX >> (128 - 2 * k);
        reverse = reverse >> 2 | (code(letter) as u128 ^ 3) << (2 * k - 2);
        (bases >= k).then_some(forward.min(reverse))
    })
}
