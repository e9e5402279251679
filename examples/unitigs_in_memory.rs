//! Builds a graph with no file in or out: `unitigs_in_memory K LEAST_COUNT < reads.fa > graph.fa`.
//!
//! It reads FASTA from standard input into memory, and prints the unitigs with their counts and links.

use std::error::Error;
use std::io::{self, BufWriter, Read, Write};
use std::process::ExitCode;

use unitide::BuildOptions;
use unitide::index::Strand;

fn main() -> ExitCode {
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("unitigs_in_memory: {error}");
            ExitCode::FAILURE
        }
    }
}

fn run() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [k, least_count] = &arguments[..] else {
        return Err("usage: unitigs_in_memory K LEAST_COUNT < reads.fa".into());
    };
    let mut options = BuildOptions::default();
    options.count.k = k.parse().map_err(|_| format!("k must be a number, not {k:?}"))?;
    options.count.min_count =
        least_count.parse().map_err(|_| format!("the least count must be a number, not {least_count:?}"))?;

    let mut fasta = Vec::new();
    io::stdin().read_to_end(&mut fasta)?;

    let mut output = BufWriter::new(io::stdout().lock());
    for unitig in unitide::unitigs(sequences(&fasta)?, &options)? {
        let unitig = unitig?;
        write!(output, ">{} LN:i:{} KC:i:{}", unitig.id, unitig.sequence.len(), unitig.count)?;
        for link in &unitig.links {
            write!(output, " L:{}:{}:{}", sign(link.from_strand), link.to, sign(link.to_strand))?;
        }
        writeln!(output, "\n{}", unitig.sequence)?;
    }
    Ok(output.flush()?)
}

/// The sequence of each record, with its lines joined.
fn sequences(fasta: &[u8]) -> Result<Vec<Vec<u8>>, &'static str> {
    let mut sequences = Vec::new();
    for line in fasta.split(|&byte| byte == b'\n' || byte == b'\r') {
        let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line).trim_ascii();
        match line.first() {
            None | Some(b';') => {}
            Some(b'>') => sequences.push(Vec::new()),
            Some(_) => {
                sequences.last_mut().ok_or("the input is not FASTA: it starts with no '>'")?.extend(line)
            }
        }
    }
    Ok(sequences)
}

fn sign(strand: Strand) -> char {
    match strand {
        Strand::Forward => '+',
        Strand::Reverse => '-',
    }
}
