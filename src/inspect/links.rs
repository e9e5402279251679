//! Links as rows of a table.

use debruijn::graph::read::{Format, Link};
use debruijn::input::quoted;

use super::table::{put, take};

/// The same link, read from its other end.
pub fn mirror(link: Link<'_>) -> Link<'_> {
    Link { from: link.to, from_forward: !link.to_forward, to: link.from, to_forward: !link.from_forward }
}

/// The directions that a listed link stands for: in GFA both, in FASTA its own.
pub fn directions(link: Link<'_>, format: Format) -> impl Iterator<Item = Link<'_>> {
    [Some(link), (format == Format::Gfa).then(|| mirror(link))].into_iter().flatten()
}

/// Replaces `bytes` with what only this link has.
pub fn encode<'a>(link: Link<'_>, bytes: &'a mut Vec<u8>) -> &'a [u8] {
    bytes.clear();
    bytes.extend([u8::from(link.from_forward), u8::from(link.to_forward)]);
    put(bytes, link.from);
    bytes.extend(link.to);
    bytes
}

/// The link that [`encode`] wrote.
pub fn decode(bytes: &[u8]) -> Link<'_> {
    let mut rest = &bytes[2..];
    let from = take(&mut rest);
    Link { from, from_forward: bytes[0] == 1, to: rest, to_forward: bytes[1] == 1 }
}

/// A link in words.
pub fn describe(link: Link<'_>) -> String {
    let sign = |forward| if forward { '+' } else { '-' };
    let Link { from, from_forward, to, to_forward } = link;
    format!("link from {}{} to {}{}", quoted(from), sign(from_forward), quoted(to), sign(to_forward))
}
