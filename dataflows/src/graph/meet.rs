//! The ends of unitigs meet at the owner of their junction, and each gets a number back.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use cluster::{Error, Outbox, Record, Result, Sorter, Spool, Stage, range_of, records};
use debruijn::link::{Handle, Junction, Side};
use timely::worker::Worker;

use super::{Graph, SORTER, SPOOL, Tape, WINDOW};
use crate::monitor::Event;

/// The low bits of a junction's number, which count the junctions of its owner.
const JUNCTION_BITS: u32 = 40;

/// An end at its junction: the first k-mer of one strand of a unitig.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Arrival<'a> {
    junction: &'a [u8],
    pub side: Side,
    /// The k-mer's last base, and its count if counts are kept.
    pub base: u8,
    pub count: u32,
    /// The strand, by the unitig's number in the file.
    pub handle: Handle,
}

/// What an end is told, given its junction's number and all the ends there.
///
/// Junctions are numbered in the order of their hashes. So while their numbers depend on the
/// workers, their order depends on the sequences alone.
pub(crate) type Answer = fn(&Arrival<'_>, u64, &[Arrival<'_>]) -> u64;

impl Graph {
    /// Returns the answers to the head and the tail of each of this worker's unitigs. With `present`,
    /// only the unitigs that it marks take part. Without, the file's own links are checked too.
    pub fn meet(
        self: &Rc<Self>,
        worker: &mut Worker,
        present: Option<&Rc<[bool]>>,
        answer: Answer,
    ) -> Result<Vec<[u64; 2]>> {
        let context = &self.context;
        let start = self.monitor.now();
        let answers = Rc::new(RefCell::new(vec![[0; 2]; self.len()]));
        let links = Rc::new(Cell::new(0));
        context.run(worker, |scope| {
            let mut stage = Stage::new(context, scope, "meet");
            let [(mut out, ends), (mut back, replies)] =
                [(); 2].map(|()| stage.output::<cluster::Bytes>(self.budget.percent(WINDOW)));
            let spool = Rc::new(RefCell::new(Spool::new(context.scratch(), 1, self.budget.percent(SPOOL))));
            let bin = Rc::clone(&spool);
            let arrived = stage.input(ends, move |parcel| bin.borrow_mut().put_all(0, parcel));
            let graph = Rc::clone(self);
            let answers = Rc::clone(&answers);
            let answered = stage.input(replies, move |parcel| {
                for reply in records(parcel.bytes()) {
                    let handle = Handle(reply.key());
                    let answer = bytemuck::pod_read_unaligned(reply.body());
                    answers.borrow_mut()[graph.place(handle.id()).1][handle.0 as usize % 2] =
                        u64::from_le(answer);
                }
                Ok(())
            });
            let graph = Rc::clone(self);
            let present = present.cloned();
            let links = Rc::clone(&links);
            stage.run(async move {
                graph.send_ends(present.as_deref(), &mut out).await?;
                out.close().await;
                arrived.closed().await;
                let mut sorter = Sorter::new(graph.context.scratch(), graph.budget.percent(SORTER));
                sorter.open(spool.borrow_mut().take(0));
                links.set(graph.reply(sorter, answer, &mut back).await?);
                back.close().await;
                answered.closed().await;
                Ok(())
            });
        })?;
        if present.is_none() {
            let (links, listed) =
                (self.gather(worker, "links", &links.get())?.iter().sum(), self.shape.links);
            if (1..links).contains(&listed) {
                let name = &self.shape.name;
                self.monitor.announce(Event::Warning(format!(
                    "{name} lists {listed} of the {links} links that its unitigs have; all of them are used"
                )));
            }
        }
        self.monitor.span("junctions", start, false);
        Ok(answers.take())
    }

    async fn send_ends(&self, present: Option<&[bool]>, outbox: &mut Outbox) -> Result<()> {
        let k = self.shape.k;
        let mut heads = Tape::new(&self.heads);
        let mut junction = Junction::default();
        for index in (0..self.len()).filter(|&index| present.is_none_or(|present| present[index])) {
            let head = self.head(&mut heads, index)?;
            for reversed in [false, true] {
                let (hash, side) = junction.read(k, head.ends, reversed);
                outbox.record(range_of(hash, self.context.peers()), hash, |body| {
                    body.extend_from_slice(&Handle::new(self.number(index), reversed).0.to_le_bytes());
                    body.extend_from_slice(&head.counts[usize::from(reversed)].to_le_bytes());
                    body.extend_from_slice(&[side.0, head.ends.word(reversed, k - 1..k) as u8]);
                    body.extend_from_slice(junction.bytes());
                });
            }
            outbox.keep_pace().await;
        }
        Ok(())
    }

    /// Answers every end. Returns how many links the file should list at these junctions.
    async fn reply(&self, mut sorter: Sorter, answer: Answer, outbox: &mut Outbox) -> Result<u64> {
        let mut number = (self.context.index() as u64) << JUNCTION_BITS;
        let mut links = 0;
        while sorter.advance()? {
            let mut sorted = sorter.sorted().peekable();
            let mut group = Vec::new();
            while let Some(first) = sorted.next() {
                let rest = std::iter::from_fn(|| sorted.next_if(|record| record.key() == first.key()));
                group.clear();
                group.extend([first].into_iter().chain(rest).map(Arrival::decode));
                group.sort_unstable_by_key(|end| (end.junction, end.side.0, end.base, end.handle));
                for ends in group.chunk_by(|a, b| a.junction == b.junction) {
                    self.check_distinct(ends)?;
                    for end in ends {
                        let listed = |to: &&Arrival<'_>| self.shape.links_twice || end.handle <= to.handle;
                        links +=
                            ends.iter().filter(|to| end.side.faces(to.side)).filter(listed).count() as u64;
                        let reply = answer(end, number, ends).to_le_bytes();
                        outbox.record(self.place(end.handle.id()).0, end.handle.0, |body| body.extend(reply));
                    }
                    number += 1;
                }
                outbox.keep_pace().await;
            }
        }
        Ok(links)
    }

    /// With each k-mer in one unitig, a junction has at most ten ends. Time and memory rest on that.
    fn check_distinct(&self, ends: &[Arrival<'_>]) -> Result<()> {
        let doubled = |[a, b]: &&[Arrival<'_>; 2]| {
            (a.side.0, a.base) == (b.side.0, b.base) && a.handle.id() != b.handle.id()
        };
        let shared = ends.array_windows().find(doubled);
        shared.map_or(Ok(()), |[a, b]| Err(self.shape.shared_kmer([a.handle.id(), b.handle.id()])))
    }
}

impl super::Shape {
    /// The error for two unitigs, by their numbers, that have a k-mer in common.
    pub fn shared_kmer(&self, [a, b]: [u64; 2]) -> Error {
        let name = &self.name;
        let a = a + 1;
        let b = b + 1;
        Error::job(format!(
            "{name}: records {a} and {b} share a k-mer, so this is no compacted graph; `unitide build` makes one"
        ))
    }
}

impl<'a> Arrival<'a> {
    fn decode(record: Record<'a>) -> Self {
        let body = record.body();
        Self {
            handle: Handle(u64::from_le(bytemuck::pod_read_unaligned(&body[..8]))),
            count: u32::from_le(bytemuck::pod_read_unaligned(&body[8..12])),
            side: Side(body[12]),
            base: body[13],
            junction: &body[14..],
        }
    }
}
