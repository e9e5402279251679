//! Prints how many of a graph's k-mers the largest single minimizer has, for each order and length.
//!
//! That is what the paper's BCALM holds in memory at once. As there, the frequencies are those of
//! the graph's own l-mers. `bench/paper.py` runs it. It uses an inner crate, so it is no model for users.
//!
//! `cargo run --release --example minimizer_load GRAPH K ORDER:L...`

use std::error::Error;
use std::ops::Range;
use std::path::Path;

use debruijn::minimizer::{Ordering, Ranking};
use debruijn::packed::{Packed, word_at};
use formats::graph::read::{Event, Reader};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [graph, k, settings @ ..] = &arguments[..] else {
        return Err("usage: minimizer_load GRAPH K ORDER:L...".into());
    };
    let k = k.parse()?;
    let (bases, unitigs) = read(graph.as_ref(), k)?;
    for setting in settings {
        let (ordering, l) = match setting.split_once(':') {
            Some(("frequency", l)) => (Ordering::Frequency, l.parse()?),
            Some(("random", l)) => (Ordering::Random, l.parse()?),
            Some(("lex", l)) => (Ordering::Lexicographic, l.parse()?),
            _ => return Err(format!("{setting} is not frequency:L, random:L or lex:L").into()),
        };
        if !(2..k.min(13)).contains(&l) {
            return Err(format!("{setting}: l must be from 2 to 12, and below k").into());
        }
        let ranking = Ranking::new(l, ordering, bases.padded(), unitigs.iter().cloned());
        let mut loads = vec![0u64; 1 << (2 * l)];
        let mut ranked = Vec::new();
        for unitig in &unitigs {
            let lmers =
                (unitig.start..=unitig.end - l).map(|at| ranking.canonical(word_at(bases.padded(), at)));
            ranked.clear();
            ranked.extend(lmers.map(|lmer| u64::from(ranking.rank(lmer)) << 32 | u64::from(lmer)));
            for least in ranked.windows(k - l + 1).filter_map(|kmer| kmer.iter().min()) {
                loads[*least as u32 as usize] += 1;
            }
        }
        println!("{}", loads.iter().max().unwrap_or(&0));
    }
    Ok(())
}

/// The graph's sequences end to end, and where each one lies.
fn read(path: &Path, k: usize) -> Result<(Packed, Vec<Range<usize>>)> {
    let mut reader = Reader::open(path, Some(k), u64::MAX)?;
    let mut bases = Packed::default();
    let mut unitigs = Vec::new();
    while let Some(event) = reader.next()? {
        match event {
            Event::Bases(piece) => bases.extend(piece.padded(), 0..piece.len()),
            Event::End(unitig) => unitigs.push(bases.len() - unitig.len as usize..bases.len()),
            _ => {}
        }
    }
    Ok((bases, unitigs))
}
