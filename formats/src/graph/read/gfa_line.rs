//! Parses the fields of a GFA header (`H`), link (`L`) or edge (`E`) line.

use super::event::Link;
use super::field::number;
use crate::{Cause, quoted};

/// Splits `fields`, which is a GFA line from the tab after its type letter on, at each tab.
fn split(fields: &[u8]) -> impl Iterator<Item = &[u8]> {
    fields.split(|&byte| byte == b'\t').skip(1)
}

/// The k in a GFA header line: the `ks` tag as BCALM 2 and unitide write it, or `KL` as Bifrost does.
pub(super) fn header_k(fields: &[u8]) -> Option<u64> {
    split(fields).find_map(|field| match field.trim_ascii().split_at_checked(5)? {
        (b"ks:i:" | b"KL:Z:" | b"KL:i:", digits) => number(digits),
        _ => None,
    })
}

pub(super) struct LinkLine<'a> {
    pub link: Link<'a>,
    /// The number of bases by which the two segments of a GFA link overlap, or `None` if the line gives `*`.
    pub overlap: Option<u64>,
}

impl<'a> LinkLine<'a> {
    /// Parses the `fields` of a GFA 1 link or a GFA 2 edge. `kind` is the line's type letter, `L` or `E`.
    pub fn parse(kind: u8, fields: &'a [u8]) -> Result<Self, Cause> {
        let (line, expected) = match kind {
            b'L' => (Self::of_link(fields), "a link with two signs and a plain overlap"),
            _ => (Self::of_edge(fields), "an edge that lays the end of one segment on the start of another"),
        };
        line.ok_or_else(|| Cause::Line { line: quoted(&[&[kind], fields].concat()), expected })
    }

    fn of_link(fields: &'a [u8]) -> Option<Self> {
        let mut fields = split(fields);
        let link = Link {
            from: fields.next()?,
            from_forward: is_forward(fields.next()?)?,
            to: fields.next()?,
            to_forward: is_forward(fields.next()?)?,
        };
        let overlap = match fields.next()?.trim_ascii() {
            b"*" => None,
            cigar => Some(number(cigar.strip_suffix(b"M")?)?),
        };
        Some(Self { link, overlap })
    }

    /// Parses a GFA 2 edge: its own name, two segments with their signs, and then an interval of each segment.
    fn of_edge(fields: &'a [u8]) -> Option<Self> {
        let mut fields = split(fields).skip(1).map(<[u8]>::trim_ascii);
        let references = [fields.next()?, fields.next()?];
        let first = EdgeSide::parse(references[0], fields.next()?, fields.next()?)?;
        let second = EdgeSide::parse(references[1], fields.next()?, fields.next()?)?;
        // A GFA 2 edge may name its two segments in either order. The source is the one whose end is overlapped.
        let (from, to) =
            if first.is_at_end && second.is_at_start { (first, second) } else { (second, first) };
        let is_dovetail = from.len == to.len && (from.len == 0 || (from.is_at_end && to.is_at_start));
        let link = Link { from: from.name, from_forward: from.forward, to: to.name, to_forward: to.forward };
        is_dovetail.then_some(Self { link, overlap: Some(from.len) })
    }
}

/// One of the two segments of a GFA 2 edge: its strand, and the interval of the segment that the edge covers.
struct EdgeSide<'a> {
    name: &'a [u8],
    forward: bool,
    len: u64,
    /// Whether a GFA 2 edge's overlap includes the segment's first base, on the strand that the edge names.
    is_at_start: bool,
    is_at_end: bool,
}

impl<'a> EdgeSide<'a> {
    /// Parses one side of a GFA 2 edge: a segment name with its sign, and the interval of the segment that overlaps.
    fn parse(reference: &'a [u8], begin: &[u8], end: &[u8]) -> Option<Self> {
        let (name, sign) = reference.split_at(reference.len().checked_sub(1)?);
        let forward = is_forward(sign)?;
        let position = |field: &[u8]| number(field.strip_suffix(b"$").unwrap_or(field));
        let reaches = [position(begin)? == 0, end.ends_with(b"$")];
        Some(Self {
            name,
            forward,
            len: position(end)?.checked_sub(position(begin)?)?,
            is_at_start: reaches[usize::from(!forward)],
            is_at_end: reaches[usize::from(forward)],
        })
    }
}

fn is_forward(sign: &[u8]) -> Option<bool> {
    matches!(sign, b"+" | b"-").then(|| sign == b"+")
}
