//! Sequences in from an iterator or a reader.

use std::error::Error;
use std::io::{self, Read};
use std::rc::Rc;

use unitide::ErrorKind;

use crate::common::Folder;
use crate::common::dna::Rng;
use crate::{all, fasta, options};

#[test]
fn a_large_input_gives_the_records_of_the_command() {
    let folder = Folder::new();
    let rng = &mut Rng(1);
    let genome = rng.dna(30_000);
    let mut sequences = rng.reads(&genome, 100, 15, 150);
    sequences.push(rng.dna(400_000));
    folder.fasta("in.fa", &sequences);
    let expected = folder.ok("build in.fa -k 25 -a 1 --kmer-counts --index expected.udx");
    let mut options = options(25, &folder);
    options.kmer_counts = true;
    options.index = Some(folder.path("made.udx"));
    for (workers, serial) in [(1, false), (3, false), (1, true)] {
        options.count.run.workers = Some(workers);
        options.count.serial = serial;
        // Neither the iterator nor its items may cross threads or outlive this call.
        let borrowed = sequences.iter().map(|sequence| Rc::<[u8]>::from(sequence.as_bytes()));
        assert!(fasta(&all(unitide::unitigs(borrowed, &options)), 25) == expected, "{workers} {serial}");
        let index = |name| std::fs::read(folder.path(name)).unwrap();
        assert!(index("made.udx") == index("expected.udx"));
        std::fs::remove_file(folder.path("made.udx")).unwrap();
    }
}

#[test]
fn a_reader_may_hold_compressed_reads() {
    let folder = Folder::new();
    let reads = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/reads.fq.gz");
    let unitigs = unitide::unitigs_from_reader(std::fs::File::open(reads).unwrap(), &options(31, &folder));
    assert!(fasta(&all(unitigs), 31) == folder.ok(&format!("build {reads} -a 1")));
}

#[test]
fn a_sequence_is_one_record_whatever_it_holds() {
    let folder = Folder::new();
    let options = options(5, &folder);
    let plain = all(unitide::unitigs(["AACCTGAGTC"], &options));
    assert_eq!(all(unitide::unitigs(["", "aacc\nUGA \r\ngtc\n", "ACGT"], &options)), plain);
    assert_eq!(all(unitide::unitigs(Vec::<String>::new(), &options)), []);
    for bad in [">AACCTG", "AACCTG\n>x\nAACC", ";AACCTG", "AACC\n;x", "AACCEG", "AAC\0C"] {
        // The second is beyond the part that is read before the job starts.
        for before in [2, 40_000] {
            let sequences = std::iter::repeat_n("AACCTGAGTC", before).chain([bad, "AACCTGAGTC"]);
            let error = unitide::unitigs(sequences, &options).unwrap_err();
            let expected = (ErrorKind::Input, Some(before as u64 + 1), None);
            assert_eq!((error.kind(), error.record(), error.path()), expected, "{error}");
        }
    }
    assert!(folder.names().is_empty());
}

#[test]
fn a_bad_letter_ends_an_endless_input() {
    let folder = Folder::new();
    let sequences = ["AACCTGAGTC", "AAC?"].into_iter().chain(std::iter::repeat("AACCTGAGTC"));
    assert_eq!(unitide::unitigs(sequences, &options(5, &folder)).unwrap_err().record(), Some(2));
}

#[test]
fn a_failing_reader_is_the_source_and_nothing_is_written() {
    struct Failing;
    impl Read for Failing {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::Error::new(io::ErrorKind::TimedOut, "too slow"))
        }
    }
    let folder = Folder::new();
    let mut options = options(5, &folder);
    options.count.histogram = Some(folder.path("histogram.txt"));
    for records in [1, 50_000] {
        let start = ">r\nAACCTGAGTC\n".repeat(records);
        let error = unitide::unitigs_from_reader(start.as_bytes().chain(Failing), &options).unwrap_err();
        let cause = error.source().unwrap().downcast_ref::<io::Error>().unwrap();
        assert_eq!((error.kind(), cause.kind()), (ErrorKind::Input, io::ErrorKind::TimedOut));
        assert!(folder.names().is_empty());
    }
}

#[test]
fn errors_have_their_path_and_record_as_values() {
    let folder = Folder::new();
    folder.write("in.fa", ">a\nAACCTG\n>b\nAAC!TG\n");
    folder.write("good.fa", ">a\nAACCTG\n");
    let mut options = options(5, &folder);
    let error = unitide::build(&[folder.path("in.fa")], folder.path("out.fa"), &options).unwrap_err();
    assert_eq!((error.path(), error.record()), (Some(&*folder.path("in.fa")), Some(2)));
    assert!(error.to_string().ends_with(&error.source().unwrap().to_string()));

    let system_cause =
        |error: &unitide::Error| error.source().unwrap().downcast_ref::<io::Error>().unwrap().kind();
    let error = unitide::build(&[folder.path("good.fa")], "/dev/full", &options).unwrap_err();
    assert_eq!(
        (error.path(), system_cause(&error)),
        (Some("/dev/full".as_ref()), io::ErrorKind::StorageFull)
    );
    let error = unitide::Index::open(folder.path("none.udx")).unwrap_err();
    assert_eq!(
        (error.path(), system_cause(&error)),
        (Some(&*folder.path("none.udx")), io::ErrorKind::NotFound)
    );

    options.count.run.tmp = Some(folder.path("none"));
    let error = unitide::unitigs(["AACCTG"], &options).unwrap_err();
    assert_eq!((error.kind(), error.path()), (ErrorKind::Scratch, Some(&*folder.path("none"))));
    options.count.run.memory = Some(1 << 20);
    assert_eq!(unitide::unitigs(["AACCTG"], &options).unwrap_err().kind(), ErrorKind::Memory);
}
