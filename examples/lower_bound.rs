//! Builds a random member of the family of graphs behind the paper's lower bound of 3.24 bits a
//! k-mer, and prints what the index spends on it.
//!
//! `cargo run --release --example lower_bound [K]`, for an even K from 4 to 22.
//!
//! With l = k/2 and m = 4^(l−1), level 0 is the m k-mers that start with l As and a T. Each of the
//! l further levels is any m of the 4m successors of the level before.

use std::error::Error;
use std::fmt::Write;

use unitide::{BuildOptions, Index};

fn main() -> Result<(), Box<dyn Error>> {
    let k: usize = std::env::args().nth(1).map_or(Ok(18), |k| k.parse())?;
    if !(4..=22).contains(&k) || k % 2 == 1 {
        return Err("k must be even, and from 4 to 22".into());
    }
    let levels = k / 2;
    let width = 1 << (k - 2);
    let folder = tempfile::tempdir()?;
    let [list, graph, file] = ["kmers.txt", "graph.fa", "graph.udx"].map(|name| folder.path().join(name));
    std::fs::write(&list, member(k, levels, width)?)?;

    let kmers = (levels + 1) * width;
    let choices: f64 = (0..width).map(|i| ((4 * width - i) as f64 / (i + 1) as f64).log2()).sum();
    println!("k = {k}: {} levels of {width} k-mers", levels + 1);
    println!(
        "telling the family's members apart takes {:.2} bits a k-mer",
        levels as f64 * choices / kmers as f64
    );

    for (name, simplitigs) in [("unitigs", false), ("simplitigs", true)] {
        let mut options = BuildOptions::default();
        options.count.k = k;
        options.simplitigs = simplitigs;
        options.index = Some(file.clone());
        unitide::build(&[&list], &graph, &options)?;
        let stats = Index::open(&file)?.stats();
        println!(
            "the index of its {} {name} takes {:.2} bits a k-mer, for {} k-mers with both strands as one",
            stats.unitigs, stats.bits_per_kmer, stats.kmers
        );
    }
    Ok(())
}

/// The k-mers of a member, one a line. In a number, a k-mer's first base is highest.
fn member(k: usize, levels: usize, width: usize) -> Result<String, std::fmt::Error> {
    let mut level: Vec<u64> = (0..width as u64).map(|rest| 3 * width as u64 + rest).collect();
    let mut list = String::new();
    let mut state = 1u64;
    for _ in 0..=levels {
        for kmer in &level {
            let letters = (0..k).rev().map(|base| char::from(b"ACGT"[(kmer >> (2 * base) & 3) as usize]));
            writeln!(list, "{}", letters.collect::<String>())?;
        }
        level = level.iter().flat_map(|kmer| (0..4).map(move |base| kmer << 2 | base)).collect();
        for chosen in 0..width {
            state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
            level.swap(chosen, chosen + (state >> 33) as usize % (4 * width - chosen));
        }
        level.truncate(width);
    }
    Ok(list)
}
