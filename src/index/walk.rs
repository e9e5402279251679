//! Spells unitigs by walking a graph for which the caller stores each k-mer's edges and a visited mark.

use debruijn::index::Stop;
use debruijn::packed::{self, LETTERS};

use super::{Edges, Index, letter};
use crate::Result;

/// A graph that [`spell_unitig`] can walk: any store of k-mers that has edges and a visited mark for each k-mer.
pub trait Walk {
    /// A k-mer on one strand.
    type Node: Copy;

    /// The predecessors and successors of `node`, as seen on the strand of `node`.
    fn edges(&self, node: Self::Node) -> Edges;

    /// The reverse complement of `node`: the same k-mer on the other strand.
    fn flip(&self, node: Self::Node) -> Self::Node;

    /// The successor of `node` whose letters are `kmer`, if it is in the graph.
    fn successor(&self, node: Self::Node, kmer: &[u8]) -> Option<Self::Node>;

    /// Marks both strands of `node` as visited, and returns true if `node` was not marked before.
    fn mark(&mut self, node: Self::Node) -> bool;
}

/// The caller's store of edges and a visited mark for each k-mer id, which [`Index::walk_unitigs`] walks over.
pub trait Marks {
    /// The edges of the k-mer `id`, on the strand that the index stores. Leaving edges out prunes the graph.
    fn edges(&self, id: u64) -> Edges;

    /// Marks the k-mer `id` as visited, and returns true if that k-mer was not marked before.
    fn mark(&mut self, id: u64) -> bool;
}

/// Spells the unitig through `seed`, whose letters in upper case are `kmer`, and marks its k-mers.
///
/// The walk goes forward from the seed and then the other way, and the unitig is returned on the strand of the second
/// walk. Returns `None` if the seed was already marked.
pub fn spell_unitig<W: Walk>(graph: &mut W, seed: W::Node, kmer: &[u8]) -> Option<Vec<u8>> {
    let mut unitig = graph.mark(seed).then(|| kmer.to_vec())?;
    if !is_palindrome(kmer) {
        extend(graph, seed, kmer.len(), &mut unitig);
        unitig.reverse();
        unitig.iter_mut().for_each(|letter| *letter = complement(*letter));
        extend(graph, graph.flip(seed), kmer.len(), &mut unitig);
    }
    Some(unitig)
}

/// Extends `unitig` past its last k-mer `node` while the path does not branch, and marks each new k-mer as visited. It
/// stops at a k-mer that is already marked, so that cycles and hairpins end.
fn extend<W: Walk>(graph: &mut W, mut node: W::Node, k: usize, unitig: &mut Vec<u8>) {
    let mut edges = graph.edges(node).bits();
    while (edges & 0xf).is_power_of_two() {
        unitig.push(LETTERS[edges.trailing_zeros() as usize]);
        let kmer = &unitig[unitig.len() - k..];
        if let Some(next) = graph.successor(node, kmer).filter(|_| !is_palindrome(kmer)) {
            node = next;
            edges = graph.edges(next).bits();
            if (edges >> 4).is_power_of_two() && graph.mark(node) {
                continue;
            }
        }
        unitig.pop();
        break;
    }
}

#[inline]
fn complement(letter: u8) -> u8 {
    b"TGAC"[usize::from(letter >> 1 & 3)]
}

#[inline]
fn is_palindrome(kmer: &[u8]) -> bool {
    kmer.len().is_multiple_of(2) && kmer.iter().zip(kmer.iter().rev()).all(|(&a, &b)| a == complement(b))
}

impl Index {
    /// Spells every unitig that is not yet marked in `marks`, marks its k-mers, and passes the unitig to `visit`.
    ///
    /// Each indexed sequence is walked backwards from its end, at one LF step per k-mer. A full search is needed only
    /// to move to another sequence. That is rare even if the index holds simplitigs, so this is fast for those too.
    ///
    /// ```
    /// use unitide::index::{Edges, KmerArray, Marks};
    ///
    /// /// Eight edge bits, and a mark above them.
    /// struct Nodes(KmerArray);
    ///
    /// impl Marks for Nodes {
    ///     fn edges(&self, id: u64) -> Edges {
    ///         Edges::from_bits(self.0.get(id) as u8)
    ///     }
    ///     fn mark(&mut self, id: u64) -> bool {
    ///         let before = self.0.get(id);
    ///         self.0.set(id, before | 256);
    ///         before < 256
    ///     }
    /// }
    ///
    /// # let folder = tempfile::tempdir()?;
    /// # let (graph, file) = (folder.path().join("graph.gfa"), folder.path().join("graph.udx"));
    /// # std::fs::write(&graph, "H\tks:i:5\nS\t0\tAACCTGAGTC\nS\t1\tCTGATTG\n")?;
    /// # let mut options = unitide::IndexOptions::default();
    /// # options.layout.ids = true;
    /// # unitide::index(&graph, &file, &options)?;
    /// let index = unitide::Index::open(&file)?; // of AACCTGAGTC and CTGATTG, at k = 5, with ids
    /// let mut nodes = Nodes(KmerArray::new(&index, 9)?);
    /// index.for_each_edges(|id, edges| nodes.0.set(id, edges.bits().into()))?;
    /// let mut unitigs = Vec::new();
    /// index.walk_unitigs(&mut nodes, |unitig| unitigs.push(unitig.to_vec()))?;
    /// assert_eq!(unitigs, [b"CTGATTG", b"CTGAGTC", b"AACCTGA"]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn walk_unitigs(&self, marks: &mut impl Marks, mut visit: impl FnMut(&[u8])) -> Result<()> {
        self.require_ids()?;
        let mut graph = Marked { index: self, marks };
        let mut kmer = Vec::new();
        // Spells the unitig through the k-mer `codes` at BWT row `row`, and returns the number of k-mers newly marked.
        let mut start_at = |codes: &[u8], row: u64| {
            let seed = Node { stop: self.fm.stop(row).ok_or_else(|| self.damaged())?, reverse: true };
            kmer.clear();
            kmer.extend(codes.iter().rev().map(|code| letter(code ^ 3)));
            let unitig = spell_unitig(&mut graph, seed, &kmer).inspect(|unitig| visit(unitig));
            Result::Ok(unitig.map_or(0, |unitig| (unitig.len() + 1 - codes.len()) as u64))
        };
        // Unitigs are spelled backwards. A long sequence is indexed in parts, so take its last part first.
        let mut marked = 0;
        for piece in (0..self.fm.piece_count()).rev() {
            let (codes, row) = self.fm.last_kmer(piece).ok_or_else(|| self.damaged())?;
            marked += start_at(&codes, row)?;
        }
        // So far only unitigs with the last k-mer of an indexed string were found. Try every k-mer to find the others.
        let mut pieces = self.fm.pieces(true);
        while marked < self.len()
            && let Some(piece) = pieces.next()
        {
            for (codes, &row) in piece.codes.windows(self.k()).zip(&piece.rows).rev() {
                marked += start_at(codes, row)?;
            }
        }
        Ok(())
    }
}

struct Marked<'a, M> {
    index: &'a Index,
    marks: &'a mut M,
}

#[derive(Clone, Copy)]
struct Node {
    stop: Stop,
    /// Whether this node is the reverse complement of the k-mer that the index stores.
    reverse: bool,
}

impl<M: Marks> Walk for Marked<'_, M> {
    type Node = Node;

    fn edges(&self, node: Node) -> Edges {
        let edges = self.marks.edges(node.stop.id);
        if node.reverse { edges.reverse_complement() } else { edges }
    }

    fn flip(&self, node: Node) -> Node {
        Node { reverse: !node.reverse, ..node }
    }

    fn successor(&self, node: Node, kmer: &[u8]) -> Option<Node> {
        let (row, reverse) = match node.stop.back {
            Some((base, row)) if node.reverse && kmer.last() == Some(&letter(base ^ 3)) => (row, true),
            _ => {
                let codes: Option<Vec<u8>> = kmer.iter().map(|&letter| packed::code(letter)).collect();
                self.index.fm.find(&codes?).map(|hit| (hit.row(), hit.is_reverse()))?
            }
        };
        Some(Node { stop: self.index.fm.stop(row)?, reverse })
    }

    fn mark(&mut self, node: Node) -> bool {
        self.marks.mark(node.stop.id)
    }
}
