//! Links as rows of a table.

use formats::graph::read::Link;

use super::table::{put, take};

/// The same link, read from its other end.
pub fn mirror(link: Link<'_>) -> Link<'_> {
    Link { from: link.to, from_forward: !link.to_forward, to: link.from, to_forward: !link.from_forward }
}

/// The directions that a listed link stands for: only its own, in a file that should list
/// each link from both ends, and otherwise both.
pub fn directions(link: Link<'_>, is_listed_twice: bool) -> impl Iterator<Item = Link<'_>> {
    [Some(link), (!is_listed_twice).then(|| mirror(link))].into_iter().flatten()
}

/// Replaces `bytes` with an encoding of the link.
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

/// A link in words, with each of its unitigs as `show` gives it.
pub fn describe(link: Link<'_>, show: impl Fn(&[u8]) -> String) -> String {
    let sign = |forward| if forward { '+' } else { '-' };
    let Link { from, from_forward, to, to_forward } = link;
    format!("link from {}{} to {}{}", show(from), sign(from_forward), show(to), sign(to_forward))
}
