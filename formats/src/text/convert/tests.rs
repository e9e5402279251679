//! Tests of the converters on small texts.

use std::io::Cursor;

use super::read::READ_MEMORY;
use crate::finding::{Finding, Findings};
use crate::text::Text;
use crate::{Cause, Error};

/// The name, flags, bases and qualities of an alignment, as SAM has them.
type Alignment<'a> = (&'a str, u16, &'a str, &'a str);

fn read(bytes: &[u8]) -> Result<(String, Findings), Cause> {
    let mut text =
        Text::open(Box::new(Cursor::new(bytes.to_vec())), 32 << 10, 0)?.into_sequences(32 << 10)?;
    let mut all = Vec::new();
    while let held @ [_, ..] = text.peek(1)? {
        all.extend_from_slice(held);
        text.consume(text.bytes().len());
    }
    Ok((String::from_utf8_lossy(&all).into(), text.findings()))
}

fn converted(bytes: impl AsRef<[u8]>) -> String {
    read(bytes.as_ref()).unwrap().0
}

/// The message for a faulty file. The parser of the converted text blames a record 99, which must not show.
fn error(bytes: impl AsRef<[u8]>) -> String {
    Error::new("x".as_ref(), read(bytes.as_ref()).unwrap_err()).in_record(99).to_string()
}

fn sam(alignments: &[Alignment<'_>]) -> String {
    let line = |(name, flags, bases, qualities): &Alignment<'_>| {
        format!("{name}\t{flags}\tc\t1\t0\t*\t*\t0\t0\t{bases}\t{qualities}\tNM:i:0\n")
    };
    alignments.iter().map(line).collect()
}

fn bam(alignments: &[Alignment<'_>]) -> Vec<u8> {
    let mut file = b"BAM\x01\x04\0\0\0@CO\n\x01\0\0\0\x02\0\0\0c\0\x09\0\0\0".to_vec();
    for &(name, flags, bases, qualities) in alignments {
        let bases = bases.trim_matches('*').as_bytes();
        let mut record = vec![0; 32];
        record[8] = name.len() as u8 + 1;
        record[12] = 1;
        record[14..16].copy_from_slice(&flags.to_le_bytes());
        record[16..20].copy_from_slice(&(bases.len() as u32).to_le_bytes());
        record.extend(name.bytes().chain(*b"\0\x10\0\0\0"));
        let code = |base: &u8| b"=ACMGRSVTWYHKDBN".iter().position(|letter| letter == base).unwrap() as u8;
        record.extend(bases.chunks(2).map(|pair| code(&pair[0]) << 4 | pair.get(1).map_or(0, code)));
        match qualities {
            "*" => record.extend(bases.iter().map(|_| 0xff)),
            _ => record.extend(qualities.bytes().map(|letter| letter - b'!')),
        }
        record.extend(b"NMC\0");
        file.extend((record.len() as u32).to_le_bytes().into_iter().chain(record));
    }
    file
}

#[test]
fn alignments_give_each_read_once_as_it_was_sequenced() {
    let alignments = [
        ("pair", 0x41, "ACGTN", "ABCDE"),
        ("pair", 0x91, "AACRG", "ABCDE"),
        ("pair", 0x91, "AACRG", "ABCDE"),
        ("secondary", 0x100, "ACGT", "*"),
        ("supplementary", 0x800, "ACGT", "IIII"),
        ("empty", 4, "*", "*"),
        ("bare", 4, "GGCA", "*"),
    ];
    let fastq = "@pair/1\nACGTN\n+\nABCDE\n@pair/2\nCYGTT\n+\nEDCBA\n@bare\nGGCA\n+\n\"\"\"\"\n";
    let lines = sam(&alignments);
    assert_eq!(converted(&lines), fastq);
    assert_eq!(converted(format!("@HD\tVN:1.6\n{lines}").replace('\n', "\r\n")), fastq);
    assert_eq!(converted(bam(&alignments)), fastq);
    assert_eq!(converted(bam(&alignments).repeat(2)), fastq.repeat(2));
    assert_eq!(converted(gzip(&bam(&alignments))), fastq);
    assert_eq!(converted(bam(&[])) + &converted("@HD\tVN:1.6\n"), "");
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut encoder, bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn a_read_that_is_longer_than_the_memory_is_turned_back() {
    let [bases, qualities, reverse_bases, reverse_qualities] =
        ["AACGC", "ABCDE", "GCGTT", "EDCBA"].map(|unit| unit.repeat(READ_MEMORY / 8 + 1));
    let alignments = [("long", 0x10, &bases[..], &qualities[..]), ("short", 0, "AC", "II")];
    let fastq = format!("@long\n{reverse_bases}\n+\n{reverse_qualities}\n@short\nAC\n+\nII\n");
    assert!(converted(sam(&alignments)) == fastq);
    assert!(converted(bam(&alignments)) == fastq);
}

#[test]
fn faulty_alignments_are_blamed_by_their_own_numbers() {
    let skipped = ("a", 0x100, "ACGT", "IIII");
    let whole = bam(&[skipped, ("b", 0, "ACGT", "IIII")]);
    for len in bam(&[skipped]).len() + 1..whole.len() {
        assert_eq!(error(&whole[..len]), "x: record 2: the file is cut off within this record");
    }
    assert!(error(&whole[..10]).starts_with("x: the BAM data are cut off"));
    assert!(error(bam(&[skipped, ("b", 0, "A=", "II")])).starts_with("x: record 2: this is a read with '='"));
    assert!(error(sam(&[skipped, ("b", 0, "ACG", "II")])).starts_with("x: record 2: the quality string is"));
    assert!(error(sam(&[skipped, ("b", 0, "AEG", "*")])).starts_with("x: record 2: 'E' in the sequence"));
    assert!(error(sam(&[skipped]) + "b\t0\tc\n").starts_with("x: record 2: its line has fewer"));
}

const GENBANK: &str = "LOCUS       one  7 bp\nVERSION     AB1.2\nFEATURES\n     ORIGIN in a note\nORIGIN\n        \
                       1 acgt nac\n//\nLOCUS       two\nVERSION\nORIGIN      \n        1 gg\n//\n";
const EMBL: &str = "ID   AB1; SV 2; linear\nXX\nSQ   Sequence 7 BP;\n     acgt nac   7\n//\n\
                    ID   two; SV XXX;\nSQ\n     gg  2\n//";

#[test]
fn entries_are_named_by_accession_and_version_or_else_by_locus() {
    for entries in [GENBANK, EMBL] {
        for line_end in ["\n", "\r\n", "\r"] {
            assert_eq!(converted(entries.replace('\n', line_end)), ">AB1.2\nacgtnac\n>two\ngg\n");
        }
    }
}

#[test]
fn entries_that_are_cut_off_or_lack_a_sequence_are_reported() {
    let cut = &GENBANK[..GENBANK.len() - 3];
    assert_eq!(error(cut), "x: record 2: the file is cut off within this record");
    assert_eq!(
        error([cut, GENBANK].concat()),
        "x: record 2: the next record starts before this one is complete"
    );
    assert!(error(EMBL.replace("gg", "eq")).contains("record 2: 'e' in the sequence"));
    let bare = "LOCUS       three\nCONTIG      join(AB1.2:1..7)\n//\n";
    assert!(error(bare).starts_with("x: this is annotation without sequences"));
    let findings = read([bare, GENBANK].concat().as_bytes()).unwrap().1;
    assert_eq!(findings, Findings::default().with(Finding::EntryWithoutSequence, true));
}

#[test]
fn gff_gives_the_fasta_at_its_end() {
    let feature = "a\ttool\tCDS\t1\t4\t.\t+\t0\tID=x\n";
    let gff = format!("##gff-version 3\n{feature}##FASTA\n>a x\nAC\nGT\n");
    assert_eq!(converted(gff.repeat(2)), ">a x\nAC\nGT\n".repeat(2));
    assert_eq!(converted(format!("{feature}##FASTA\n>a\nAC")), ">a\nAC");
    assert!(error(format!("##gff-version 3\n{feature}")).contains("##FASTA"));
}

#[test]
fn other_formats_are_left_unchanged() {
    for text in ["", ">LOCUS  a\nAC\n", "@HD\tx\nAC\n+\nII\n", "S\t1\tACG\n", "ACG\t1\n", "ID\tpath\n"] {
        assert_eq!(converted(text), text);
    }
}

#[test]
fn a_table_gives_its_first_cells_and_refuses_a_cell_with_no_letter() {
    let rows = |table: &str| {
        let bytes = Box::new(Cursor::new(table.as_bytes().to_vec()));
        let mut text = Text::open(bytes, 32 << 10, 0)?.into_table_rows()?;
        text.peek(1000).map(|held| String::from_utf8_lossy(held).into_owned())
    };
    assert_eq!(rows("variant\taf\nACGT\t0.5\n\"GG\"\t1\n").unwrap(), ">ACGT\nACGT\n>GG\nGG\n");
    assert!(rows("variant\taf\nACGT\t0.5\n-\t-\n").is_err());
}
