//! Random graphs, written in each tool's way.

use std::io::Write;

use crate::common::Folder;
use crate::common::digest::records;
use crate::common::dna::{Rng, reverse_complement};
use crate::{Expected, figures, piped, printed, read_with_all_commands, sequences_of};

struct Unitig {
    id: usize,
    bases: String,
    mean: String,
    /// This unitig's sign, the other's id, and its sign.
    links: Vec<(char, usize, char)>,
}

struct Graph {
    k: usize,
    /// In the order of their ids.
    unitigs: Vec<Unitig>,
    /// The order in which they are written.
    order: Vec<usize>,
}

impl Graph {
    fn parse(fasta: &str, k: usize, rng: &mut Rng) -> Self {
        let link = |tag: &&str| match tag.split(':').collect::<Vec<_>>()[..] {
            ["L", from, to, sign] => {
                Some((from.parse().unwrap(), to.parse().unwrap(), sign.parse().unwrap()))
            }
            _ => None,
        };
        let mut unitigs = Vec::new();
        let mut order = Vec::new();
        for (id, record) in records(fasta).iter().enumerate() {
            let mean = record.tags.iter().find_map(|tag| tag.strip_prefix("km:f:")).unwrap().into();
            let links = record.tags.iter().filter_map(link).collect();
            unitigs.push(Unitig { id, bases: record.sequence.into(), mean, links });
            order.insert(rng.below(id + 1), id);
        }
        Self { k, unitigs, order }
    }

    fn each(&self, record: impl Fn(&Unitig) -> String) -> String {
        self.order.iter().map(|&id| record(&self.unitigs[id])).collect()
    }

    fn logan(&self) -> String {
        self.each(|unitig| {
            let links = each_link(unitig, |from, to, sign| format!(" L:{from}:{to}:{sign}"));
            format!(">my_run_7_{} ka:f:{}  {links} \n{}\n", unitig.id, unitig.mean, unitig.bases)
        })
    }

    /// A link of no overlap comes first, and every other link is listed from both ends.
    fn cuttlefish(&self) -> String {
        let lines = self.each(|unitig| {
            let Unitig { id, bases, mean, .. } = unitig;
            let links = each_link(unitig, |from, to, sign| {
                format!("L\t{id}\t{from}\t{to}\t{sign}\t{}M\n", self.k - 1)
            });
            format!("{links}S\t{id}\t{bases}\tDP:f:{mean}\n")
        });
        format!("H\tVN:Z:1.0\nL\t0\t+\t1\t+\t0M\n{lines}P\tp\t0+,1+\t0M\n")
    }

    /// In an edge that leaves a reverse strand, the segment that it enters is written first.
    fn gfa_2(&self) -> String {
        let interval = |id: usize, is_at_end: bool| match self.unitigs[id].bases.len() {
            len if is_at_end => format!("{}\t{len}$", len + 1 - self.k),
            _ => format!("0\t{}", self.k - 1),
        };
        self.each(|unitig| {
            let id = unitig.id;
            let edges = each_link(unitig, |from, to, sign| {
                let left = interval(id, from == '+');
                let entered = interval(to, sign == '-');
                match from {
                    '+' => format!("E\t*\tu-{id}+\tu-{to}{sign}\t{left}\t{entered}\r\n"),
                    _ => format!("E\t*\tu-{to}{sign}\tu-{id}-\t{entered}\t{left}\t*\r\n"),
                }
            });
            format!(
                "S\tu-{id}\t{}\t{}\r\n{edges}G\t*\tu-{id}+\tu-0+\t5\t*\r\n",
                unitig.bases.len(),
                unitig.bases
            )
        })
    }

    /// With names as MEGAHIT gives them, and the reverse strand first.
    fn fastg(&self) -> String {
        let name = |id: usize, sign: char| {
            let Unitig { bases, mean, .. } = &self.unitigs[id];
            format!(
                "NODE_{id}_length_{}_cov_{mean}_ID_{id}{}",
                bases.len(),
                if sign == '-' { "'" } else { "" }
            )
        };
        let strand = |unitig: &Unitig, own: char, bases: &str| {
            let next = unitig.links.iter().filter(|link| link.0 == own).map(|link| name(link.1, link.2));
            let header = format!("{}:{}", name(unitig.id, own), next.collect::<Vec<_>>().join(","));
            let (start, rest) = bases.split_at(bases.len() / 2);
            format!(">{};\n{start}\n{rest}\n", header.trim_end_matches(':'))
        };
        self.each(|unitig| {
            strand(unitig, '-', &reverse_complement(&unitig.bases)) + &strand(unitig, '+', &unitig.bases)
        })
    }
}

fn each_link(unitig: &Unitig, text: impl Fn(char, usize, char) -> String) -> String {
    unitig.links.iter().map(|&(from, to, sign)| text(from, to, sign)).collect()
}

fn compressed(text: &str, way: usize) -> Vec<u8> {
    match way % 3 {
        0 => text.into(),
        1 => zstd::encode_all(text.as_bytes(), 1).unwrap(),
        _ => {
            let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
            encoder.write_all(text.as_bytes()).unwrap();
            encoder.finish().unwrap()
        }
    }
}

#[test]
fn each_dialect_is_the_same_graph_at_any_k_in_any_order_and_compression() {
    // At k = 6 there are palindromes, hairpins and loops.
    for (round, k) in [6, 27, 64].into_iter().enumerate() {
        let folder = Folder::new();
        let mut rng = Rng(k as u64);
        let genome = rng.dna(if k == 6 { 300 } else { 3000 });
        folder.fasta("reads.fa", &rng.reads(&genome, 100, 6, 150));
        let plain = folder.ok(&format!("build reads.fa -a 1 -k {k}"));
        folder.write("plain.fa", &plain);
        let table = folder.ok(&format!("components plain.fa -k {k}"));
        let components: std::collections::HashSet<_> =
            table.lines().skip(1).map(|row| row.split('\t').nth(1)).collect();
        let expected = Expected {
            plain: "plain.fa",
            figures: figures(&folder, &format!("plain.fa -k {k}")),
            components: components.len(),
            sequences: &sequences_of(&plain, k),
        };
        assert!(expected.figures[3] > 20);

        let graph = Graph::parse(&plain, k, &mut rng);
        let given_k = format!("-k {k}");
        let unnamed = graph.each(|unitig| format!(">0\n{}\n", unitig.bases));
        let dialects = [
            ("logan", graph.logan(), &given_k[..]),
            ("cuttlefish", graph.cuttlefish(), ""),
            ("gfa-2", graph.gfa_2(), ""),
            ("fastg", graph.fastg(), &given_k),
            ("cuttlefish-3", unnamed, &given_k),
        ];
        for (way, (name, text, options)) in dialects.into_iter().enumerate() {
            let stored = compressed(&text, round + way);
            folder.write(name, &stored);
            read_with_all_commands(&folder, &format!("{name} {options}"), &expected);
            printed(piped(&folder, &format!("compare - plain.fa {options}"), &stored));
            let counts = folder.ok(&format!("count {name} -a 1 -k {k}"));
            assert_eq!(counts.lines().count() as u64, expected.figures[2], "{name}");
            assert!(counts.lines().all(|line| line.split_whitespace().nth(1) == Some("1")), "{name}");
        }
    }
}
