//! Reading a graph. Worker 0 goes through the file once, and sends its unitigs to the workers in blocks.
//!
//! The memory budget may depend on the graph's size, so the buffers here are small and fixed.

mod assign;
mod listed;

use std::rc::Rc;

use cluster::{Context, Error, Keyed, Needs, Outbox, Records, Result};
use debruijn::fragment::Fragment;
use debruijn::graph::read::{Event, READER_MEMORY, Reader};
use debruijn::packed::Packed;

use self::assign::Assignment;
pub use self::listed::ListedLinks;
use crate::bins::BinWriter;
use crate::monitor::Monitor;
use crate::unitigs::{GraphFile, Pieces, UnitigBuilder, UnitigRecord, Unitigs};
use crate::{Executor, Scale};

/// The memory of the parcels.
const WINDOW: usize = 256 << 10;

/// What reading takes, beside a large decompressor.
pub fn needs(_: Scale) -> Needs {
    // The sender and the receiver each hold a window, and the bins that fill take less than a third.
    let least = 3 * WINDOW as u64;
    Needs { process: READER_MEMORY, least, ample: least }
}

/// What is kept of a graph's counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Counts {
    /// Nothing, and they are not checked.
    Ignored,
    /// Each unitig's sum.
    Sums,
    /// Each k-mer's count too, which the file must have.
    PerKmer,
}

/// What worker 0 keeps of a graph file beside its unitigs.
#[derive(Default)]
pub struct Extras {
    /// The names of its records.
    pub names: Option<Names>,
    /// Its links, as it lists them.
    pub links: Option<ListedLinks>,
}

/// The name of each record of a graph file, in order.
pub struct Names(pub(crate) BinWriter<NameRecord>);

/// A record's name, keyed by its number.
pub(crate) enum NameRecord {}

impl Keyed for NameRecord {
    type Sent<'a> = &'a [u8];
    type Seen<'a> = &'a [u8];

    fn encode(name: &[u8], body: &mut Vec<u8>) {
        body.extend_from_slice(name);
    }

    fn decode(body: &[u8]) -> &[u8] {
        body
    }
}

impl Names {
    /// No names yet.
    pub fn new(context: &Context) -> Self {
        Self(BinWriter::new(context.scratch()))
    }
}

impl Extras {
    fn keep(&mut self, event: &Event<'_>) -> Result<()> {
        if let (Some(names), Event::End(unitig)) = (&mut self.names, event) {
            names.0.add(unitig.number, unitig.name)?;
        }
        self.links.as_mut().map_or(Ok(()), |links| links.keep(event))
    }
}

/// Reads the graph of `reader`, which only worker 0 has, and fills those of `extras` that are there.
pub fn graph(
    executor: &mut Executor<'_>,
    reader: Option<Reader>,
    counts: Counts,
    extras: &mut Extras,
) -> Result<Unitigs> {
    let k = executor.broadcast("k", reader.as_ref().map(Reader::k))?;
    let monitor = Rc::clone(&executor.monitor);
    let mut filling = std::mem::take(extras);
    let produce = async move |sender: &mut Sender<'_>| {
        let Some(reader) = reader else { return Ok((None, filling)) };
        let file = read_file(reader, counts, &monitor, &mut filling, sender).await?;
        Ok((Some(file), filling))
    };
    let (mut unitigs, (file, filled)) = distribute(executor, k, produce)?;
    *extras = filled;
    unitigs.file = Some(Rc::new(executor.broadcast("graph file", file)?));
    Ok(unitigs)
}

/// Makes a graph of the `sequences` that worker 0 has in memory, with no counts. The others have none.
pub fn sequences(executor: &mut Executor<'_>, k: usize, sequences: Vec<Packed>) -> Result<Unitigs> {
    let produce = async move |sender: &mut Sender<'_>| {
        for sequence in sequences {
            sender.builder.add_bases(&sequence)?;
            sender.end_unitig(0).await?;
        }
        Ok(())
    };
    distribute(executor, k, produce).map(|(unitigs, ())| unitigs)
}

/// Sends unitigs, in the graph's order, to the owners of their blocks.
struct Sender<'a> {
    builder: UnitigBuilder,
    unitig: Fragment,
    assignment: Assignment,
    outbox: &'a mut Outbox<UnitigRecord>,
}

impl Sender<'_> {
    /// Sends the unitig that the builder has.
    async fn end_unitig(&mut self, sum: u64) -> Result<()> {
        self.builder.finish(&mut self.unitig.text)?;
        self.unitig.sum = sum;
        let (id, owner) = self.assignment.next();
        self.outbox.send(owner, id, &self.unitig);
        self.outbox.keep_pace().await;
        Ok(())
    }
}

/// Runs `produce` on every worker. Only worker 0 may send unitigs.
fn distribute<T: 'static>(
    executor: &mut Executor<'_>,
    k: usize,
    produce: impl AsyncFnOnce(&mut Sender<'_>) -> Result<T> + 'static,
) -> Result<(Unitigs, T)> {
    let start = executor.monitor.now();
    let context = executor.context.clone();
    let pieces = Rc::new(Pieces::with_least_records(&context, k));
    let builder = UnitigBuilder::new(context.scratch(), Rc::clone(&pieces));
    let assignment = Assignment::new(context.peers());
    let send = async move |outbox: &mut Outbox<UnitigRecord>| {
        let mut sender = Sender { builder, unitig: Fragment::default(), assignment, outbox };
        let produced = produce(&mut sender).await?;
        Ok((sender.assignment.unitigs(), produced))
    };
    let records = BinWriter::new(context.scratch());
    let receive = |records: &mut BinWriter<UnitigRecord>, parcel: Records<'_, UnitigRecord>| {
        parcel.iter().try_for_each(|record| records.put(record))
    };
    let (records, (sent, produced)) = executor.exchange("read", WINDOW, records, receive, send)?;
    let total = executor.broadcast("unitigs read", (context.index() == 0).then_some(sent))?;
    let blocks = assign::blocks(context.index(), context.peers(), total);
    executor.monitor.span("load", start, false);
    Ok((Unitigs::in_order(k, records.finish(), blocks, pieces), produced))
}

async fn read_file(
    mut reader: Reader,
    counts: Counts,
    monitor: &Monitor,
    extras: &mut Extras,
    sender: &mut Sender<'_>,
) -> Result<GraphFile> {
    let mut file = GraphFile::new(&reader);
    let mut bytes_told = 0;
    while let Some(event) = reader.next().map_err(Error::job)? {
        extras.keep(&event)?;
        match event {
            Event::Bases(bases) => sender.builder.add_bases(bases)?,
            Event::Counts(more) if counts == Counts::PerKmer => sender.builder.add_counts(more)?,
            Event::End(_) if counts == Counts::Ignored => sender.end_unitig(0).await?,
            Event::End(unitig) => {
                sender.end_unitig(file.count_sum(&unitig, counts == Counts::PerKmer)?).await?
            }
            _ => {}
        }
        if reader.bytes_read() > bytes_told {
            monitor.progress_of_all(reader.bytes_read() - bytes_told);
            bytes_told = reader.bytes_read();
            // A long run of links sends nothing, and the worker must still notice a stop.
            sender.outbox.ready().await;
        }
    }
    file.links = reader.links();
    Ok(file)
}
