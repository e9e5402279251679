//! Encoding the links of a graph as bytes for an on-disk table, and describing them in messages.

use formats::graph::read::Link;

use super::table::{put, take};

/// Returns the reverse complement of `link`: the same link, read from its other end.
pub fn mirror(link: Link<'_>) -> Link<'_> {
    Link { from: link.to, from_forward: !link.to_forward, to: link.from, to_forward: !link.from_forward }
}

/// Yields `link`, and also its reverse complement unless the file's format lists each link from both ends.
pub fn directions(link: Link<'_>, is_listed_twice: bool) -> impl Iterator<Item = Link<'_>> {
    [Some(link), (!is_listed_twice).then(|| mirror(link))].into_iter().flatten()
}

pub fn encode<'a>(link: Link<'_>, bytes: &'a mut Vec<u8>) -> &'a [u8] {
    bytes.clear();
    bytes.extend([u8::from(link.from_forward), u8::from(link.to_forward)]);
    put(bytes, link.from);
    bytes.extend(link.to);
    bytes
}

pub fn decode(bytes: &[u8]) -> Link<'_> {
    let mut rest = &bytes[2..];
    let from = take(&mut rest);
    Link { from, from_forward: bytes[0] == 1, to: rest, to_forward: bytes[1] == 1 }
}

/// Describes `link` for a message. `show` formats the name of each of its two unitigs.
pub fn describe(link: Link<'_>, show: impl Fn(&[u8]) -> String) -> String {
    let sign = |forward| if forward { '+' } else { '-' };
    let Link { from, from_forward, to, to_forward } = link;
    format!("link from {}{} to {}{}", show(from), sign(from_forward), show(to), sign(to_forward))
}
