use std::path::PathBuf;
use std::sync::Mutex;

use debruijn::kmer::mix;
use debruijn::threads::on_threads;

use super::*;
use crate::input::Options;

const K: usize = 5;

/// Each record's name and k-mers.
type Counted = Vec<(String, usize)>;

fn read(texts: &[String], pairing: Pairing, threads: usize) -> Result<Counted, String> {
    let folder = tempfile::tempdir().unwrap();
    let paths: Vec<PathBuf> = (0..texts.len()).map(|n| folder.path().join(format!("file{n}"))).collect();
    paths.iter().zip(texts).for_each(|(path, text)| std::fs::write(path, text).unwrap());
    let inputs =
        Inputs::open(&paths, Options { names: true, ..Options::new(K) }).map_err(|e| e.to_string())?;
    let records = Records::new(&inputs, pairing, Lookahead { files: threads - 1, memory: 200_000 });
    let chunks = Mutex::new(Vec::new());
    let error = Mutex::new(None);
    on_threads(threads, || {
        let mut chunk = Chunk::default();
        while records.next(&mut chunk).unwrap_or_else(|e| lock(&error).replace(e).is_some()) {
            let name = |record| String::from_utf8(chunk.name(record).to_vec()).unwrap();
            let mut counted: Counted = (0..=chunk.records()).map(|record| (name(record), 0)).collect();
            let mut last = 0;
            chunk.for_each_run(|run| {
                assert!(std::mem::replace(&mut last, run.record) <= run.record);
                counted[run.record].1 += run.range.len() + 1 - K;
            });
            lock(&chunks).push((chunk.number, chunk.earlier_records, counted));
        }
    });
    if let Some(error) = error.into_inner().unwrap() {
        return Err(error.to_string());
    }
    let mut chunks = chunks.into_inner().unwrap();
    chunks.sort();
    let mut all = Counted::new();
    for (expected, (number, earlier_records, counted)) in (0..).zip(chunks) {
        assert_eq!((number, earlier_records), (expected, all.len() as u64));
        if counted[0].1 > 0 {
            let open = all.last_mut().unwrap();
            assert_eq!(open.0, counted[0].0);
            open.1 += counted[0].1;
        }
        all.extend_from_slice(&counted[1..]);
    }
    Ok(all)
}

/// A read of a length that `seed` decides, and its k-mers. A few reads are empty, and a few fill batches.
fn record(name: &str, seed: u64, is_fastq: bool) -> (String, usize) {
    let len = match mix(seed) % 1500 {
        0 => 300_000,
        1..50 => 0,
        other => other as usize / 8,
    };
    let letters: String = (0..len).map(|at| if at % 90 == 89 { 'N' } else { 'A' }).collect();
    let kmers = letters.split('N').map(|run| (run.len() + 1).saturating_sub(K)).sum();
    let quality = "I".repeat(len);
    (
        if is_fastq {
            format!("@{name} x\n{letters}\n+\n{quality}\n")
        } else {
            format!(">{name}\n{letters}\n")
        },
        kmers,
    )
}

#[test]
fn records_and_pairs_come_in_order_from_any_number_of_threads() {
    let [mut first, mut second, mut interleaved] = [const { String::new() }; 3];
    let [mut firsts, mut seconds, mut pairs] = [const { Counted::new() }; 3];
    for n in 0..4000 {
        let (one, one_kmers) = record(&format!("r{n}/1"), 2 * n, true);
        let (two, two_kmers) = record(&format!("r{n}/2"), 2 * n + 1, false);
        first += &one;
        second += &two;
        interleaved += &(one + &record(&format!("r{n}/2"), 2 * n + 1, true).0);
        firsts.push((format!("r{n}/1"), one_kmers));
        seconds.push((format!("r{n}/2"), two_kmers));
        pairs.push((format!("r{n}"), one_kmers + two_kmers));
    }
    assert!(pairs.iter().any(|pair| pair.1 > 200_000));
    let none = String::new();
    for threads in [1, 2, 5] {
        let singles = [&first, &none, &second, &first].map(String::clone);
        let expected = [&firsts[..], &seconds, &firsts].concat();
        assert!(read(&singles, Pairing::default(), threads).unwrap() == expected);
        let paired = [&interleaved, &first, &second, &none, &none, &first, &second].map(String::clone);
        let found = read(&paired, Pairing { mate_files: 6, interleaved: true }, threads).unwrap();
        assert!(found == [&pairs[..]; 3].concat());
    }
}

#[test]
fn the_first_fault_is_blamed_under_its_true_record() {
    let good: String = (0..9000).map(|n| format!("@r{n}\n{0}\n+\n{0}\n", "A".repeat(40))).collect();
    let bad = format!("{good}@bad\nAC!T\n+\nIIII\n{good}");
    for threads in [1, 4] {
        let error = read(&[good.clone(), bad.clone(), bad.clone()], Pairing::default(), threads).unwrap_err();
        assert!(error.contains("file1: record 9001: "), "{error}");
    }
}

#[test]
fn mates_that_are_out_of_step_are_an_error() {
    let reads = |names: &str| names.split(' ').map(|name| format!(">{name}\nACGTACGT\n")).collect::<String>();
    let in_two = |a, b| read(&[reads(a), reads(b)], Pairing { mate_files: 2, interleaved: false }, 2);
    let in_one = |a| read(&[reads(a)], Pairing { mate_files: 0, interleaved: true }, 2);
    let names: Vec<_> = in_two("a/1 b.1 c", "a/2 b.2 c").unwrap().into_iter().map(|pair| pair.0).collect();
    assert_eq!(names, ["a", "b.1", "c"]);
    for (outcome, blamed, other) in [
        (in_two("a b", "a c"), "file1: record 2: ", "file0"),
        (in_two("a/1", "a.2"), "file1: record 1: ", "file0"),
        (in_two("a b", "a"), "file0: record 2: ", "file1"),
        (in_two("a", "a b"), "file1: record 2: ", "file0"),
        (in_one("a a b c"), "file0: record 4: ", "not the mate"),
        (in_one("a a b"), "file0: record 3: ", "no mate"),
    ] {
        let error = outcome.unwrap_err();
        assert!(error.contains(blamed) && error.contains(other), "{error}");
    }
}
