//! What other tools write: lz4, BGZF joined with gzip, FASTG and wrapped qualities.

use lz4_flex::frame::{BlockMode, BlockSize, FrameEncoder, FrameInfo};

use super::*;

fn lz4(text: &[u8], info: FrameInfo) -> Vec<u8> {
    let mut encoder = FrameEncoder::with_frame_info(info, Vec::new());
    encoder.write_all(text).unwrap();
    encoder.finish().unwrap()
}

/// Options whose notices go to the list that comes with them.
fn listening(k: usize) -> (Options, Arc<Mutex<Vec<Notice>>>) {
    let heard = Arc::new(Mutex::new(Vec::new()));
    let list = Arc::clone(&heard);
    (Options { notices: Notices::new(move |notice| lock(&list).push(notice)), ..Options::new(k) }, heard)
}

fn drain(inputs: &Inputs, bytes: u64) {
    let mut batch = Batch::default();
    for task in inputs.numbered_tasks(bytes).iter() {
        let mut reader = inputs.reader(&task).unwrap();
        while reader.next(&mut batch).unwrap() {}
    }
}

#[test]
fn lz4_is_read_in_every_kind_of_frame() {
    // Reads that come again make blocks refer to earlier ones.
    let reads = vec![random_reads(200, 100); 6].concat();
    let text = fastq(&reads).into_bytes();
    let expected = (naive(&reads, 5), reads.len() as u64);
    let small = || FrameInfo::new().block_size(BlockSize::Max64KB);
    let block = lz4_flex::block::compress(&text);
    let legacy = [&b"\x02\x21\x4c\x18"[..], &(block.len() as u32).to_le_bytes(), &block].concat();
    let skippable = b"\x50\x2a\x4d\x18\x03\0\0\0abc".to_vec();
    for stored in [
        lz4(&text, small().block_mode(BlockMode::Linked)),
        lz4(
            &text,
            small().block_checksums(true).content_checksum(true).content_size(Some(text.len() as u64)),
        ),
        lz4(&text, FrameInfo::new().block_size(BlockSize::Max4MB)),
        [
            skippable,
            lz4(&text[..9], small()),
            lz4(b"", small()),
            gzip(&text[9..99]),
            lz4(&text[99..], small()),
            vec![0; 9],
        ]
        .concat(),
        legacy,
    ] {
        assert!(read(saved(&stored).path(), 5, 10_000).unwrap() == expected);
    }
}

#[test]
fn lz4_that_is_cut_or_changed_anywhere_is_refused() {
    let stored = lz4(fastq(&random_reads(3, 40)).as_bytes(), FrameInfo::new().content_checksum(true));
    let expected = read(saved(&stored).path(), 5, u64::MAX).unwrap();
    for at in 4..stored.len() {
        let error = read(saved(&stored[..at]).path(), 5, u64::MAX).unwrap_err();
        assert_eq!(error.cause(), &Cause::CutOffStream("lz4"), "{at}");
        let mut changed = stored.clone();
        changed[at] ^= 2;
        // Another offset of a match can spell the same text.
        assert!(read(saved(&changed).path(), 5, u64::MAX).ok().is_none_or(|read| read == expected), "{at}");
    }
}

#[test]
fn the_blocks_of_lz4_count_against_the_memory() {
    let file = saved(&lz4(b">r\nACGT\n", FrameInfo::new().block_size(BlockSize::Max4MB)));
    let mut inputs = open(&[file.path()], Options::new(3)).unwrap();
    assert_eq!(inputs.decoder_memory() >> 20, 8);
    inputs.set_decoder_memory(8 << 20);
    assert!(matches!(inputs.reader(&inputs.whole_file(0)).err().unwrap().cause(), Cause::Window { .. }));
}

#[cfg(target_os = "linux")]
#[test]
fn plain_gzip_among_bgzf_is_read_in_linear_time() {
    let bytes_read = || {
        let counters = std::fs::read_to_string("/proc/thread-self/io").unwrap();
        counters.split_whitespace().nth(1).unwrap().parse::<usize>().unwrap()
    };
    let text = fastq(&random_reads(4000, 250));
    let record = text.len() / 4000;
    let blocks = bgzf(&text.as_bytes()[..text.len() / 4], 60_000);
    let plain = gzip(text.as_bytes());
    // The second file is too short to be probed, so a hundred ranges start within its plain part.
    let few = bgzf(&text.as_bytes()[..10 * record], 500);
    let between = [few.clone(), gzip(&text.as_bytes()[..1100 * record]), few].concat();
    assert!((100_000..256 << 10).contains(&between.len()));
    for (stored, is_divided, most_times) in
        [([&blocks[..], &plain, &plain].concat(), false, 1.5), (between, true, 5.0)]
    {
        let file = saved(&stored);
        let before = bytes_read();
        let inputs = open(&[file.path()], Options::new(21)).unwrap();
        assert_eq!(inputs.numbered_tasks(1000).len() >= 100, is_divided);
        drain(&inputs, 1000);
        let times = (bytes_read() - before) as f64 / stored.len() as f64;
        assert!((1.0..most_times).contains(&times), "read {times} times");
    }
}

#[test]
fn only_bgzf_that_ends_without_its_end_block_is_warned_of() {
    let text = fastq(&random_reads(1000, 100));
    let whole = bgzf(text.as_bytes(), 9000);
    let cut = &whole[..whole.len() - bgzf(b"", 1).len()];
    for (stored, warnings) in [
        (whole.clone(), 0),
        ([&whole[..], &[0; 100]].concat(), 0),
        ([whole.clone(), gzip(text.as_bytes())].concat(), 0),
        (cut.to_vec(), 1),
        ([&whole[..], cut].concat(), 1),
        ([&gzip(text.as_bytes())[..], cut].concat(), 1),
    ] {
        let file = saved(&stored);
        for bytes in [500, 7000, u64::MAX] {
            let (options, heard) = listening(5);
            drain(&open(&[file.path()], options).unwrap(), bytes);
            assert_eq!(lock(&heard).len(), warnings);
        }
    }
}

#[test]
fn fastg_gives_each_segment_once_however_it_is_split() {
    let text = ">a':b;\nCGTTA\nC\n>a:b',a;\nGTA\nACG\n>b;\nCCCNCCA\n>b':a';\nTGGNGGG\n";
    let forced: Counts = naive(&["GTAACG", "CCCNCCA"], 3)
        .into_iter()
        .map(|(kmer, (count, _))| (kmer, (count, true)))
        .collect();
    for bytes in 1..text.len() as u64 + 1 {
        assert_eq!(read(saved(text.as_bytes()).path(), 3, bytes).unwrap().0, forced);
    }
    for text in [">a;size=2;\nAAC\n>a';size=2;\nAAC\n", ">a\nAAC\n>a'\nAAC\n", ">a;\nAAC\n>b';\nAAC\n"] {
        assert_eq!(
            read(saved(text.as_bytes()).path(), 3, 99).unwrap().0,
            naive(&["AAC", "AAC"], 3),
            "{text}"
        );
    }
}

#[test]
fn short_qualities_are_refused_whatever_lines_would_fill_them_up() {
    for qualities in 1..40 {
        let text = format!(
            "@a\n{}\n+\n{}\n@b\nACGTA\n+\n@IIII\n@c\nACG\n+\nIII\n",
            "A".repeat(40),
            "I".repeat(qualities)
        );
        let error = read(saved(text.as_bytes()).path(), 3, u64::MAX).unwrap_err();
        assert_eq!(
            (error.record(), error.cause()),
            (Some(1), &Cause::QualityLength { relation: "shorter", bases: 40 }),
            "{qualities}"
        );
    }
}

#[test]
fn the_first_faulty_file_is_blamed_on_any_number_of_threads() {
    let good = saved(b">r\nACGT\n");
    let bad = [saved(b">r\nAC?T\n"), saved(b"<html>")];
    for threads in [1, 2, 7] {
        for first in [0, 63, 64, 500] {
            let mut paths = vec![good.path(); first];
            paths.push(bad[0].path());
            paths.extend([bad[1].path(); 500]);
            let inspection = Inspection { threads, ..Inspection::default() };
            let error = open(&paths, Options { inspection, ..Options::new(3) }).err().unwrap();
            assert_eq!(error.path(), bad[0].path());
        }
    }
}

#[test]
fn tasks_by_number_are_the_tasks_in_order() {
    let files = [0, 1, 30].map(|reads| saved(fastq(&random_reads(reads, 50)).as_bytes()));
    let paths: Vec<_> =
        (0..200).map(|at| files[at * at % 5 % 3].path()).chain([files[2].path(); 70]).collect();
    let tasks = open(&paths, Options::new(5)).unwrap().numbered_tasks(500);
    assert!(tasks.len() > 600 && tasks.iter().eq((0..tasks.len()).map(|number| tasks.get(number))));
}

#[test]
fn a_stream_is_sampled_and_then_read_once() {
    let reads = random_reads(50, 100);
    let stream = Box::new(std::io::Cursor::new(gzip(fastq(&reads).as_bytes())));
    let inputs = Inputs::from_stream(Path::new("the reads"), stream, Options::new(5));
    assert!(inputs.sample(1000).unwrap().bases.len() >= 1000);
    let mut batch = Batch::default();
    let mut counts = Counts::new();
    let mut reader = inputs.reader(&inputs.whole_file(0)).unwrap();
    while reader.next(&mut batch).unwrap() {
        add_batch(&mut counts, &batch, 5);
    }
    assert!(counts == naive(&reads, 5));
    assert_eq!(inputs.reader(&inputs.whole_file(0)).err().unwrap().cause(), &Cause::PipeTwice);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn records_with_only_their_qualities_wrapped_split_anywhere(
        records in prop::collection::vec(("[ACGT]{1,60}", "[@+A]{60}"), 1..12),
        width in 1..70usize,
        bytes in 1..80u64,
    ) {
        let mut text = String::new();
        for (read, quality) in &records {
            let lines: Vec<_> = quality.as_bytes()[..read.len()].chunks(width).collect();
            text += &format!("@r\n{read}\n+\n{}\n", str::from_utf8(&lines.join(&b'\n')).unwrap());
        }
        let reads: Vec<_> = records.iter().map(|(read, _)| read).collect();
        prop_assert_eq!(read(saved(text.as_bytes()).path(), 7, bytes).unwrap(), (naive(&reads, 7), reads.len() as u64));
    }
}
