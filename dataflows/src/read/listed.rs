//! Converts the links that a graph file lists from pairs of record names to pairs of unitig numbers.
//!
//! A file may name a record long before that record comes, and its names need not fit in memory. So
//! worker 0 sorts all names, of records and of the ends of links, by their hash. That puts a record's
//! number beside each end that names it. A second sort brings the two ends of each link together.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use cluster::{Bin, Budget, Context, Keyed, Outbox, Result, Sorter};
use debruijn::link::Handle;
use formats::graph::read::Event;
use formats::quoted;

use crate::bins::BinWriter;
use crate::junctions::NumberRecord;
use crate::links::{LinkRecord, Links};
use crate::plan::{SORTER, WINDOW};
use crate::unitigs::{GraphFile, Unitigs};
use crate::{Executor, input_error};

/// A record of a unitig's name in a graph file. It holds the name and a number, and its key is `hash(name) << 1 | bit`.
/// Where the file defines the unitig, the bit is 0 and the number is the unitig's id. Where link n names the unitig,
/// the bit is 1 and the number packs the strand with 2n for the link's source, or with 2n + 1 for its target.
enum Mention {}

const OF_RECORD: u64 = 0;
const OF_LINK: u64 = 1;

impl Keyed for Mention {
    type Sent<'a> = (u64, &'a [u8]);
    type Seen<'a> = (u64, &'a [u8]);

    fn encode((number, name): (u64, &[u8]), body: &mut Vec<u8>) {
        body.extend_from_slice(&number.to_le_bytes());
        body.extend_from_slice(name);
    }

    fn decode(body: &[u8]) -> (u64, &[u8]) {
        let (number, name) = body.split_at(8);
        (u64::from_le(bytemuck::pod_read_unaligned(number)), name)
    }
}

/// Collects the names of the records and of the links' ends while a graph file is read, to resolve the links later.
pub struct ListedLinks {
    names: BinWriter<Mention>,
    link_ends: u64,
}

impl ListedLinks {
    /// Makes an empty list of a graph file's links, which spills to the scratch folder of `context`.
    pub fn new(context: &Context) -> Self {
        Self { names: BinWriter::new(context.scratch()), link_ends: 0 }
    }

    pub(super) fn keep(&mut self, event: &Event<'_>) -> Result<()> {
        match event {
            Event::End(unitig) => self.add(OF_RECORD, unitig.number, unitig.name),
            Event::Link(link) => {
                self.link_ends += 2;
                self.add(OF_LINK, Handle::new(self.link_ends - 2, !link.from_forward).0, link.from)?;
                self.add(OF_LINK, Handle::new(self.link_ends - 1, !link.to_forward).0, link.to)
            }
            _ => Ok(()),
        }
    }

    /// Resolves the links that the file listed, and stores each in both directions. Returns `None` if it listed none.
    pub fn into_links(
        self,
        executor: &mut Executor<'_>,
        unitigs: &Unitigs,
        budget: Budget,
    ) -> Result<Option<Links>> {
        let Some(file) = unitigs.file.clone().filter(|file| file.links > 0) else { return Ok(None) };
        executor.monitor.phase("link", None);
        let context = executor.context.clone();
        let ends = number_ends(&context, self.names.finish(), &file, budget)?;
        let links = Links::new(&context, unitigs, budget);
        let blocks = unitigs.blocks.clone();
        let send = async move |outbox: &mut Outbox<LinkRecord>| {
            let mut sorter = Sorter::new(context.scratch(), budget.percent(SORTER));
            let mut waiting = None;
            sorter.open(ends);
            while sorter.advance()? {
                for to in sorter.sorted().map(|end| Handle(end.value())) {
                    let Some(from) = waiting.replace(to) else { continue };
                    waiting = None;
                    for (from, to) in [(from, to), (to.flipped(), from.flipped())] {
                        outbox.send(blocks.place(from.id()).0, from.0, &[to]);
                    }
                    outbox.keep_pace().await;
                }
            }
            Ok(())
        };
        let (links, ()) = executor.exchange("links", budget.percent(WINDOW), links, Links::receive, send)?;
        Ok(Some(links))
    }

    fn add(&mut self, kind: u64, number: u64, name: &[u8]) -> Result<()> {
        let hash = BuildHasherDefault::<DefaultHasher>::default().hash_one(name);
        self.names.add(hash << 1 | kind, (number, name))
    }
}

/// Resolves the unitig names in a file's links to ids and strands. Link n's source gets key 2n, and its target 2n + 1.
fn number_ends(
    context: &Context,
    names: Bin<Mention>,
    file: &GraphFile,
    budget: Budget,
) -> Result<Bin<NumberRecord>> {
    let mut ends = BinWriter::new(context.scratch());
    let mut sorter = Sorter::new(context.scratch(), budget.percent(SORTER));
    // The hash of the unitig names now being read. The names come sorted by hash, and distinct names may share one.
    let mut hash = 0;
    let mut records: Vec<(Vec<u8>, Option<u64>)> = Vec::new();
    sorter.open(names);
    while sorter.advance()? {
        for record in sorter.sorted() {
            if std::mem::replace(&mut hash, record.key() >> 1) != hash {
                records.clear();
            }
            let (number, name) = record.value();
            let refuse = |why| Err(input_error(file.blame(format!("a link names {}, {why}", quoted(name)))));
            match (record.key() & 1, records.iter_mut().find(|(known, _)| known == name)) {
                (OF_RECORD, None) => records.push((name.to_vec(), Some(number))),
                (OF_RECORD, Some((_, id))) => *id = None,
                (_, Some((_, Some(id)))) => {
                    let end = Handle(number);
                    ends.add(end.id(), Handle::new(*id, end.is_reversed()).0)?;
                }
                (_, Some((_, None))) => return refuse("which several records are called"),
                (_, None) => return refuse("but no record has that name"),
            }
        }
    }
    Ok(ends.finish())
}
