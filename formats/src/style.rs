//! Formats the records of an output graph as text.
//!
//! A record is `open`, a *lane* (the bases or the k-mer counts), `middle`, the other lane, and `close`. So the lanes,
//! which can be longer than memory, may be written in parts. A coloured record's colour runs follow the counts.

use std::io::Write;

use debruijn::color::Run;
use debruijn::fragment::Lane;
use debruijn::link::Handle;

/// The file formats in which a graph can be written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// FASTA with BCALM 2's tags, separated by single spaces.
    Fasta,
    /// GFA 1.
    Gfa,
    /// FASTA with `>id length count` headers, as the ABySS assembler writes its unitigs.
    Abyss,
    /// One `KMER count` line for each k-mer, with no compaction into unitigs.
    Kmers,
    /// FASTA with the spacing and the rounding of BCALM 2's own headers.
    Bcalm,
}

/// The format and the options with which a graph's records are written.
#[derive(Clone, Copy, Debug)]
pub struct Style {
    /// The file format of the output.
    pub format: Format,
    /// The k-mer length.
    pub k: usize,
    /// Whether each record has an `ab:Z:` tag, which lists the count of each k-mer.
    pub kmer_counts: bool,
}

/// What a unitig's output record holds besides its bases, per-k-mer counts and colours.
#[derive(Clone, Copy, Debug)]
pub struct Head<'a> {
    /// The unitig's id.
    pub id: u64,
    /// The unitig's length in bases.
    pub len: u64,
    /// The sum of the counts of the unitig's k-mers.
    pub sum: u64,
    /// The links that leave either strand of the unitig, sorted. Each is a (source, target) pair of oriented unitigs.
    pub links: &'a [(Handle, Handle)],
    /// The name to write for each unitig, by its id. Without this list, a unitig's name is its id.
    pub names: Option<&'a [Vec<u8>]>,
}

impl Style {
    /// The text that comes before the first record: a header line for GFA, and nothing for other formats.
    pub fn preamble(&self) -> String {
        if self.format == Format::Gfa { format!("H\tVN:Z:1.0\tks:i:{}\n", self.k) } else { String::new() }
    }

    /// The order in which an output record lists a unitig's bases and k-mer counts. Unwritten counts give a `None`.
    pub fn lanes(&self) -> [Option<Lane>; 2] {
        let counts = self.kmer_counts.then_some(Lane::Counts);
        match self.format {
            Format::Fasta | Format::Bcalm => [counts, Some(Lane::Bases)],
            Format::Gfa => [Some(Lane::Bases), counts],
            Format::Abyss | Format::Kmers => [Some(Lane::Bases), None],
        }
    }

    /// The index in `self.lanes()` of the output field (bases or k-mer counts) after which the colour tag is written.
    pub fn lane_before_runs(&self) -> usize {
        usize::from(self.format == Format::Gfa)
    }

    /// Appends one run of equally coloured k-mers to `text`, preceded by the tag name `cr:Z:` if `is_first`.
    pub fn run(&self, run: Run, is_first: bool, text: &mut Vec<u8>) {
        let prefix: &[u8] = match self.format {
            _ if !is_first => b",",
            Format::Gfa => b"\tcr:Z:",
            _ => b" cr:Z:",
        };
        number(text, prefix, run.set as u64);
        number(text, b":", run.kmers);
    }

    /// Appends to `text` the start of a unitig's record, up to its bases or k-mer counts, whichever come first.
    pub fn open(&self, head: &Head<'_>, text: &mut Vec<u8>) {
        match self.format {
            Format::Fasta | Format::Bcalm => {
                head.name(text, b">", head.id);
                self.tags(head, b' ', text);
            }
            Format::Gfa => {
                head.name(text, b"S\t", head.id);
                text.push(b'\t');
            }
            Format::Abyss => {
                head.name(text, b">", head.id);
                number(text, b" ", head.len);
                number(text, b" ", head.sum);
                text.push(b'\n');
            }
            Format::Kmers => {}
        }
    }

    /// Appends to `text` the part of a unitig's record that lies between its bases and its per-k-mer counts.
    pub fn middle(&self, head: &Head<'_>, text: &mut Vec<u8>) {
        match self.format {
            Format::Fasta => {
                for &link in head.links {
                    head.link_tag(link, text);
                }
                text.push(b'\n');
            }
            Format::Bcalm => {
                // Match BCALM 2's spacing: two spaces after the counts, and then for each end of the unitig its links
                // and one more space. `link_tag` writes a space before each link.
                text.extend_from_slice(b"  ");
                for sign in *b"-+" {
                    for &link in head.links.iter().filter(|(from, _)| from.sign() == sign) {
                        head.link_tag(link, text);
                    }
                    text.push(b' ');
                }
                text.push(b'\n');
            }
            Format::Gfa => self.tags(head, b'\t', text),
            Format::Abyss => {}
            Format::Kmers => number(text, b" ", head.sum),
        }
    }

    /// Appends to `text` the end of a record: a newline, and in GFA the unitig's `L` lines.
    pub fn close(&self, head: &Head<'_>, text: &mut Vec<u8>) {
        text.push(b'\n');
        if self.format == Format::Gfa {
            for (from, to) in head.distinct_links() {
                head.name(text, b"L\t", from.id());
                head.name(text, &[b'\t', from.sign(), b'\t'], to.id());
                number(text, &[b'\t', to.sign(), b'\t'], self.k as u64 - 1);
                text.extend_from_slice(b"M\n");
            }
        }
    }

    fn tags(&self, head: &Head<'_>, separator: u8, text: &mut Vec<u8>) {
        let tag = |text: &mut Vec<u8>, name: &[u8; 5]| {
            text.push(separator);
            text.extend_from_slice(name);
        };
        tag(text, b"LN:i:");
        number(text, b"", head.len);
        let is_bcalm = self.format == Format::Bcalm;
        // When BCALM 2 lists the count of each k-mer of a unitig, it leaves out the tags for their sum and mean.
        if !(is_bcalm && self.kmer_counts) {
            let kmers = head.len + 1 - self.k as u64;
            tag(text, b"KC:i:");
            number(text, b"", head.sum);
            tag(text, b"km:f:");
            if is_bcalm { single_precision_mean(text, head.sum, kmers) } else { mean(text, head.sum, kmers) }
        }
        if self.kmer_counts {
            tag(text, b"ab:Z:");
        }
    }
}

impl Head<'_> {
    /// The unitig's links, less those that are written from their other end, so that a file has each link once.
    pub fn distinct_links(&self) -> impl Iterator<Item = (Handle, Handle)> {
        self.links.iter().copied().filter(|(from, to)| *from <= to.flipped())
    }

    /// Appends `prefix` and the name of the unitig with this `id`.
    #[inline(always)]
    fn name(&self, text: &mut Vec<u8>, prefix: &[u8], id: u64) {
        match self.names {
            Some(names) => text.extend(prefix.iter().chain(&names[id as usize])),
            None => number(text, prefix, id),
        }
    }

    /// Appends a space and a FASTA header's tag for a link, such as `L:+:7:-`.
    #[inline(always)]
    fn link_tag(&self, (from, to): (Handle, Handle), text: &mut Vec<u8>) {
        self.name(text, &[b' ', b'L', b':', from.sign(), b':'], to.id());
        text.extend_from_slice(&[b':', to.sign()]);
    }
}

/// Appends k-mer `counts` to `text`, separated by spaces. `first` says that they are the first counts of the record.
pub fn write_counts(counts: impl Iterator<Item = u32>, mut first: bool, text: &mut Vec<u8>) {
    for count in counts {
        number(text, if std::mem::take(&mut first) { b"" } else { b" " }, count.into());
    }
}

#[inline(always)]
fn number(text: &mut Vec<u8>, prefix: &[u8], value: u64) {
    text.extend_from_slice(prefix);
    text.extend_from_slice(itoa::Buffer::new().format(value).as_bytes());
}

/// Appends `sum / kmers` to one decimal, dividing in 32-bit floats as BCALM 2 does. So 21 / 20 gives 1.0, not 1.1.
fn single_precision_mean(text: &mut Vec<u8>, sum: u64, kmers: u64) {
    // Ten times an `f32` is exact as an `f64`, so this rounds only once, as `printf` does.
    let tenths = (f64::from(sum as f32 / kmers as f32) * 10.0).round_ties_even() as u64;
    decimal(text, tenths);
}

fn decimal(text: &mut Vec<u8>, tenths: u64) {
    number(text, b"", tenths / 10);
    text.extend_from_slice(&[b'.', b'0' + (tenths % 10) as u8]);
}

/// Appends `sum / kmers` to one decimal, as `printf` rounds it. Floating point is needed only for exact ties.
fn mean(text: &mut Vec<u8>, sum: u64, kmers: u64) {
    let twentieths = sum % kmers * 20;
    if twentieths % (2 * kmers) == kmers {
        // Writing to a vector cannot fail.
        let _ = write!(text, "{:.1}", sum as f64 / kmers as f64);
    } else {
        decimal(text, sum / kmers * 10 + (twentieths + kmers) / (2 * kmers));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn means_round_as_printf_does() {
        for (sum, kmers) in (1..400).flat_map(|sum| (1..=sum.min(45)).map(move |kmers| (sum, kmers))) {
            let mut text = Vec::new();
            mean(&mut text, sum, kmers);
            assert_eq!(String::from_utf8(text).unwrap(), format!("{:.1}", sum as f64 / kmers as f64));
            let mut text = Vec::new();
            single_precision_mean(&mut text, sum, kmers);
            assert_eq!(String::from_utf8(text).unwrap(), format!("{:.1}", sum as f32 / kmers as f32));
        }
    }

    #[test]
    fn records_have_the_documented_form() {
        let links = [(Handle(6), Handle(15)), (Handle(7), Handle(4))];
        let record = |format| {
            let mut text = Vec::new();
            let head = Head { id: 3, len: 5, sum: 7, links: &links, names: None };
            let style = Style { format, k: 4, kmer_counts: true };
            style.open(&head, &mut text);
            for (lane, after) in style.lanes().into_iter().zip([Style::middle, Style::close]) {
                match lane {
                    Some(Lane::Bases) => text.extend_from_slice(b"ACGGT"),
                    Some(_) => write_counts([3, 4].into_iter(), true, &mut text),
                    None => {}
                }
                after(&style, &head, &mut text);
            }
            String::from_utf8(text).unwrap()
        };
        assert_eq!(record(Format::Fasta), ">3 LN:i:5 KC:i:7 km:f:3.5 ab:Z:3 4 L:+:7:- L:-:2:+\nACGGT\n");
        assert_eq!(
            record(Format::Gfa),
            "S\t3\tACGGT\tLN:i:5\tKC:i:7\tkm:f:3.5\tab:Z:3 4\nL\t3\t+\t7\t-\t3M\n"
        );
        assert_eq!(record(Format::Bcalm), ">3 LN:i:5 ab:Z:3 4   L:-:2:+  L:+:7:- \nACGGT\n");
        assert_eq!(record(Format::Abyss), ">3 5 7\nACGGT\n");
    }
}
