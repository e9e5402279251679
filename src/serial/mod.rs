//! The reference implementations that `--serial` runs: on one thread, in memory, on plain letters.
//!
//! They share with the dataflows only the reading of files, the defaults of options and the text of the
//! output. So where the two agree, it is not because they have the same mistake.

mod build;
mod clean;
mod colors;
mod compact;
mod components;
mod read;

use dataflows::write::{Encoding, Totals};
use debruijn::threads::lock;
use formats::style::Head;

pub(crate) use self::build::{build, phase};
pub(crate) use self::clean::clean;
pub(crate) use self::colors::{number_sets, sets_of};
pub(crate) use self::compact::{Walk, sorted};
pub(crate) use self::components::components;
pub(crate) use self::read::read;
use crate::job::Writers;
use crate::{Error, Result, RunOptions};

/// Returns the size of the graph that `unitigs` form. Links are not counted.
pub(crate) fn totals(unitigs: &[Walk], k: usize) -> Totals {
    let mut totals = Totals::default();
    for (id, unitig) in (0..).zip(unitigs) {
        totals.add(
            k,
            &Head { id, len: unitig.letters.len() as u64, sum: unitig.sum(), links: &[], names: None },
        );
    }
    totals
}

/// Writes `unitigs`, which are [`sorted`], to the main output.
pub(crate) fn write(
    run: &RunOptions,
    unitigs: &[Walk],
    k: usize,
    encoding: Encoding,
    with_links: bool,
    writers: &Writers,
) -> Result<Totals> {
    let links = if with_links { compact::links(unitigs, k) } else { Vec::new() };
    let mut totals = Totals::default();
    put(writers, encoding.preamble().as_bytes())?;
    for (id, unitig) in unitigs.iter().enumerate() {
        run.check_halt()?;
        let links = links.get(id).map_or(&[][..], Vec::as_slice);
        let head =
            Head { id: id as u64, len: unitig.letters.len() as u64, sum: unitig.sum(), links, names: None };
        let mut bytes = Vec::new();
        encoding.unitig(&head, &unitig.letters, &unitig.counts, &unitig.runs(), &mut bytes);
        totals.add(k, &head);
        put(writers, &bytes)?;
    }
    Ok(totals)
}

pub(crate) fn put(writers: &Writers, bytes: &[u8]) -> Result<()> {
    writers.main.iter().try_for_each(|writer| lock(writer).write_all(bytes)).map_err(Error::output)
}

pub(crate) fn put_colors(writers: &Writers, file: &[u8]) -> Result<()> {
    writers.colors.iter().try_for_each(|writer| lock(writer).write_all(file)).map_err(Error::output)
}
