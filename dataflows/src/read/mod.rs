//! Reading a graph. The workers of process 0 read a large file in `ranges`. Any other is read by worker 0,
//! which sends its unitigs to the workers in blocks.
//!
//! The memory budget may depend on the graph's size, so the buffers here are small and fixed.

mod assign;
mod listed;
mod ranges;

use std::rc::Rc;
use std::sync::Arc;

use cluster::{Bin, Context, Keyed, Needs, Outbox, Records, Result};
use debruijn::fragment::{Fragment, Text};
use formats::graph::read::{Event, READER_MEMORY, Ranges, Reader};

use self::assign::Assignment;
pub use self::listed::ListedLinks;
use crate::bins::BinWriter;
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
    /// Each k-mer's count too, where the file has them.
    Available,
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

/// A record's name. Names are kept in the order of their records, and their keys do not matter.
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
/// The workers of its process have `ranges` if the file can be read in those.
pub fn graph(
    executor: &mut Executor<'_>,
    reader: Option<Reader>,
    ranges: Option<Arc<Ranges>>,
    counts: Counts,
    extras: &mut Extras,
) -> Result<Unitigs> {
    let file = executor.broadcast("graph file", reader.as_ref().map(GraphFile::new))?;
    let k = file.k;
    // The links that a file lists are numbered by one worker.
    let ranges = ranges.filter(|_| extras.links.is_none());
    if let Some(unitigs) = ranges::read(executor, file, ranges, counts, &mut extras.names)? {
        return Ok(unitigs);
    }
    let monitor = Rc::clone(&executor.monitor);
    let mut filling = std::mem::take(extras);
    let produce = async move |sender: &mut Sender<'_>| {
        let Some(reader) = reader else { return Ok((None, filling)) };
        let mut file = GraphFile::new(&reader);
        let tell = |bytes| monitor.progress_of_all(bytes);
        read_records(reader, counts, &mut file, &mut filling, sender, tell).await?;
        Ok((Some(file), filling))
    };
    let (mut unitigs, (file, filled)) = distribute(executor, k, produce)?;
    *extras = filled;
    unitigs.file = Some(Rc::new(executor.broadcast("graph file", file)?));
    Ok(unitigs)
}

/// Makes a graph of the `sequences` that worker 0 has in memory, with no sums. The others have none.
pub fn sequences(executor: &mut Executor<'_>, k: usize, sequences: Vec<Text>) -> Result<Unitigs> {
    let produce = async move |sender: &mut Sender<'_>| {
        for sequence in sequences {
            sender.builder.add_bases(&sequence.bases)?;
            sender.builder.add_counts(&sequence.counts)?;
            sender.builder.add_runs(&sequence.runs)?;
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

impl<'a> Sender<'a> {
    fn new(
        context: &Context,
        pieces: Rc<Pieces>,
        assignment: Assignment,
        outbox: &'a mut Outbox<UnitigRecord>,
    ) -> Self {
        Self {
            builder: UnitigBuilder::new(context.scratch(), pieces),
            unitig: Fragment::default(),
            assignment,
            outbox,
        }
    }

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
    let own_context = context.clone();
    let own_pieces = Rc::clone(&pieces);
    let send = async move |outbox: &mut Outbox<UnitigRecord>| {
        let assignment = Assignment::new(own_context.peers());
        let mut sender = Sender::new(&own_context, own_pieces, assignment, outbox);
        let produced = produce(&mut sender).await?;
        Ok((sender.assignment.unitigs(), produced))
    };
    let (records, (sent, produced)) = exchange_unitigs(executor, send)?;
    let total = executor.broadcast("unitigs read", (context.index() == 0).then_some(sent))?;
    let blocks = assign::blocks(context.index(), context.peers(), total);
    executor.monitor.span("load", start, false);
    Ok((Unitigs::in_order(k, records, blocks, pieces), produced))
}

/// Runs `send` on every worker, and returns the unitigs that came to this one, in order.
fn exchange_unitigs<T: 'static>(
    executor: &mut Executor<'_>,
    send: impl AsyncFnOnce(&mut Outbox<UnitigRecord>) -> Result<T> + 'static,
) -> Result<(Bin<UnitigRecord>, T)> {
    let records = BinWriter::new(executor.context.scratch());
    let receive = |records: &mut BinWriter<UnitigRecord>, parcel: Records<'_, UnitigRecord>| {
        parcel.iter().try_for_each(|record| records.put(record))
    };
    let (records, sent) = executor.exchange("read", WINDOW, records, receive, send)?;
    Ok((records.finish(), sent))
}

/// Sends all that `reader` has, and adds it to `file`. `tell` learns each time that it has read more bytes.
async fn read_records(
    mut reader: Reader,
    counts: Counts,
    file: &mut GraphFile,
    extras: &mut Extras,
    sender: &mut Sender<'_>,
    tell: impl Fn(u64),
) -> Result<()> {
    let mut bytes_told = 0;
    while let Some(event) = reader.next().map_err(crate::input_error)? {
        extras.keep(&event)?;
        match event {
            Event::Bases(bases) => sender.builder.add_bases(bases)?,
            Event::Counts(more) if matches!(counts, Counts::PerKmer | Counts::Available) => {
                sender.builder.add_counts(more)?
            }
            Event::Runs(runs) => sender.builder.add_runs(runs)?,
            Event::End(_) if counts == Counts::Ignored => sender.end_unitig(0).await?,
            Event::End(unitig) => {
                sender.end_unitig(file.count_sum(&unitig, counts == Counts::PerKmer)?).await?
            }
            _ => {}
        }
        if reader.bytes_read() > bytes_told {
            tell(reader.bytes_read() - bytes_told);
            bytes_told = reader.bytes_read();
            // A long run of links sends nothing, and the worker must still notice a stop.
            sender.outbox.ready().await;
        }
    }
    file.links += reader.links();
    file.fingerprint = file.fingerprint.wrapping_add(reader.fingerprint());
    Ok(())
}
