use super::*;

fn reader(text: &str, k: Option<usize>) -> Result<Reader, Error> {
    Reader::from_source(Path::new("graph"), Box::new(std::io::Cursor::new(text.to_owned())), k, u64::MAX)
}

/// Reads the graph in `text`, and returns a short description of each event, joined by spaces.
fn events(text: &str, k: Option<usize>) -> Result<String, Error> {
    let mut reader = reader(text, k)?;
    let mut words = Vec::new();
    let word = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    let sign = |forward| if forward { '+' } else { '-' };
    while let Some(event) = reader.next()? {
        words.push(match event {
            Event::Start(name) => format!(">{}", word(name)),
            Event::Bases(bases) => word(&bases.letters()),
            Event::Counts(counts) => format!("{counts:?}"),
            Event::Runs(runs) => format!("{runs:?}"),
            Event::Link(Link { from, from_forward, to, to_forward }) => {
                format!("{}{}{}{}", word(from), sign(from_forward), word(to), sign(to_forward))
            }
            Event::End(unitig) => format!("{}:{:?}", unitig.len, unitig.count_sum),
        });
    }
    Ok(words.join(" "))
}

#[test]
fn each_dialect_is_read() {
    for (text, k, expected) in [
        (
            ">0 LN:i:5 KC:i:9 km:f:4.5 L:+:u:1:-\r\nAAC\r\ngt\r\n\r\n>u:1 C:0:2 L:+:0:- \nTACG",
            Some(4),
            ">0 0+u:1- AACGT 5:Some(9) >u:1 u:1+0- TACG 4:None",
        ),
        (">0 LN:i:5 ab:Z:4 5   L:+:7:+\nAACGT\n", Some(4), ">0 [4, 5] 0+7+ AACGT 5:Some(9)"),
        (">0 5 12\nAACGT\n>1 7 12\nAACGT\n", Some(4), ">0 AACGT 5:Some(12) >1 AACGT 5:None"),
        (
            "H\tVN:Z:1.0\tks:i:4\nS\ta\tAACGT\tKC:i:9\tab:Z:4 5\tXX:Z:a KC:i:1\nP\tp\ta+\t*\nL\ta\t+\tb\t-\t3M\n",
            None,
            ">a AACGT [4, 5] 5:Some(9) a+b-",
        ),
        ("S\ta\tAACGT\nL\ta\t+\ta\t-\t3M\n", None, ">a AACGT 5:None a+a-"),
        (
            ">x_0 ka:f:2.5 L:+:1:-\nAACGT\n>x_1 L:+:x_0:-\nTACG\n",
            Some(4),
            ">x_0 x_0+x_1- AACGT 5:Some(5) >x_1 x_1+x_0- TACG 4:None",
        ),
        (
            ">x_0 L:+:1:-\nAACGT\n>1 L:+:x_0:-\nTACG\n",
            Some(4),
            ">x_0 x_0+1- AACGT 5:None >1 1+x_0- TACG 4:None",
        ),
        (
            ">0 km:f:1e1 DP:f:3\nAACGT\n>1 km:f:nan KC:i:7\nAACGT\n",
            Some(4),
            ">0 AACGT 5:Some(20) >1 AACGT 5:Some(7)",
        ),
        ("H\tKL:Z:4\nS\ta\tAACGT\tdp:i:3\nL\ta\t+\ta\t+\t0M", None, ">a AACGT 5:Some(6)"),
        (
            "S\ta\t5\tAACGT\nE\t*\tb+\ta+\t0\t3\t2\t5$\nE\t*\ta+\tb+\t5$\t5$\t0\t0",
            None,
            ">a AACGT 5:None a+b+",
        ),
        (
            ">a_cov_2:b';\nAACGT\n>a_cov_2';\nACGTT\n>b:a_cov_2';\nTACG\n",
            Some(4),
            ">a_cov_2 AACGT 5:Some(4) a_cov_2+b- >b TACG 4:None b+a_cov_2-",
        ),
        ("\n", None, ""),
    ] {
        assert_eq!(events(text, k).unwrap(), expected);
    }
}

#[test]
fn what_contradicts_k_or_is_no_graph_is_refused() {
    let linked = ">0 KC:i:8 km:f:4.0 L:+:1:-\nAACGT\n>1 L:+:0:-\nTACG\n";
    for (text, k, expected) in [
        (linked, None, "record 1: its 5 bases hold no k-mer at k = 31; its counts suggest -k 4"),
        (linked, Some(3), "record 2: the link from \"0\" to \"1\" is no overlap"),
        (&format!(">0\n{}\n", "A".repeat(40)), None, "no links does not tell its k"),
        (">0 ab:Z:1 1\nAACGT\n", Some(3), "2 counts for 3 k-mers"),
        (">0 LN:i:6\nAACGT", Some(3), "LN says 6"),
        (">0\nAANGT\n", Some(3), "'N' is no base"),
        (">0 L:+:1\nAACGT\n", Some(3), "not a link"),
        ("H\tks:i:4\n", Some(5), "has k = 4, not 5"),
        ("H\tks:i:4\nL\ta\t+\ta\t-\t2M\n", None, "no overlap"),
        ("S\ta\t*\n", Some(3), "no sequence"),
        ("S\ta\t6\tAACGT\n", Some(3), "its length field says 6"),
        ("H\tks:i:4\nE\t*\ta+\tb+\t1\t4\t0\t3\n", None, "not an edge that lays the end"),
        ("H\tks:i:4\nE\t*\ta+\tb+\t3\t5$\t0\t2\n", None, "no overlap"),
        (">0 ka:f:2,5\nAACGT\n", Some(3), "record 1: \"ka:f:2,5\" is not a mean count"),
        (">0 DP:f:-1\nAACGT\n", Some(3), "not a mean count"),
        (">a;\nAACGT\n>a';\nACGTT\n>b';\nGGGT\n", Some(3), "only the record whose name ends in '"),
        (">a;\nAACGT\n>a';\nACGTT\n>b;\nGG?T\n", Some(3), "record 3: '?'"),
        ("@r\nACGT\n+\nIIII\n", Some(3), "no graph"),
    ] {
        let message = events(text, k).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn a_long_unitig_comes_in_pieces_with_its_ends() {
    let letters: String = (0..2 * PIECE_BASES + 3).map(|at| char::from(b"ACGT"[at * at / 7 % 4])).collect();
    let mut reader =
        reader(&format!(">0 ab:Z:{}\n{letters}\n", "3 ".repeat(letters.len() - 8)), Some(9)).unwrap();
    let mut seen = Vec::new();
    let mut counts = 0;
    let mut ends = None;
    while let Some(event) = reader.next().unwrap() {
        match event {
            Event::Bases(bases) if bases.len() <= PIECE_BASES => seen.extend(bases.letters()),
            Event::Counts(piece) => counts += piece.len(),
            Event::End(unitig) => ends = Some((unitig.first.letters(), unitig.last.letters())),
            _ => {}
        }
    }
    assert!(seen == letters.as_bytes() && counts == seen.len() - 8);
    assert_eq!(ends, Some((seen[..9].to_vec(), seen[seen.len() - 9..].to_vec())));
}
