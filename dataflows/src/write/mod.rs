//! Writing a graph. Every worker turns its own blocks into bytes, and worker 0 copies those to the
//! output in the graph's order. On their way to a compressed output they go through `compress`.

mod compress;
mod encoding;
mod totals;

use std::io::Write;
use std::rc::Rc;
use std::sync::{Arc, Mutex};

use cluster::{Budget, Error, Outbox, Queue, Result, Stage};
use debruijn::color::Run;
use debruijn::fragment::{Lane, Stretch, TextRef};
use debruijn::threads::lock;
use formats::style::Head;

pub use self::compress::Compressed;
use self::compress::MemberSender;
pub use self::encoding::{Encoding, OwnedUnitig};
pub use self::totals::Totals;
use crate::Executor;
use crate::bins::BytesRecord;
use crate::links::Links;
use crate::plan::{TEXT_LEAD, TEXT_WINDOW};
use crate::unitigs::{Blocks, Pass, Pieces, ScannedUnitig, Unitigs};

/// A shared handle on an output file, which worker 0 writes to.
pub type Writer = Arc<Mutex<dyn Write + Send>>;

/// The bounds on the bytes in a chunk of output sent to worker 0. A larger chunk would not stay in the CPU cache.
const CHUNK: std::ops::RangeInclusive<usize> = 1 << 10..=48 << 10;

/// Marks a chunk of output text after which more text follows for the same range of consecutive unitigs.
const WITHIN_BLOCK: u64 = 0;
const ENDS_BLOCK: u64 = 1;

type Chunk = BytesRecord;

/// Where a graph is written, and in what form.
#[derive(Clone)]
pub struct Target {
    /// The format of the output, which must be the same in every process.
    pub encoding: Encoding,
    /// The output file. Only process 0 needs to have it.
    pub writer: Option<Writer>,
    /// If the output is compressed, its codec and a writer for chunks that the workers have already compressed.
    pub compressed: Option<Compressed>,
}

/// Writes a graph, with `links` if there are any. Returns the size (unitigs, bases and so on) of this worker's part.
pub fn write(
    executor: &mut Executor<'_>,
    unitigs: &Unitigs,
    mut links: Option<Links>,
    target: Target,
    budget: Budget,
    pass: Pass,
) -> Result<Totals> {
    let Target { encoding, writer, compressed } = target;
    let context = executor.context.clone();
    let monitor = Rc::clone(&executor.monitor);
    monitor.phase("write", Some(unitigs.total()));
    let start = monitor.now();
    let codec = compress::shared_codec(executor, compressed.as_ref(), budget)?;
    let totals = executor.context.run(executor.worker, |scope| {
        let window = budget.percent(TEXT_WINDOW);
        let mut format = Stage::new(&context, scope, "format");
        let (outbox, chunks) = format.output(window);
        let mut copy = Stage::new(&context, scope, "copy");
        let queue = copy.queue(chunks);
        let members = codec.map(|codec| MemberSender::new(&context, &mut copy, codec, compressed, budget));
        let blocks = (context.index() == 0).then(|| Rc::clone(&unitigs.blocks));
        copy.run(copy_in_order(queue, blocks, encoding.preamble(), members, writer));

        let chunk_size = (window / context.peers() / 4).clamp(*CHUNK.start(), *CHUNK.end());
        let pieces = Rc::clone(&unitigs.pieces);
        let mut formatter = Formatter {
            encoding,
            pieces,
            chunk: Vec::new(),
            chunk_size,
            runs: Vec::new(),
            lead: budget.percent(TEXT_LEAD),
            block_bytes: 0,
            outbox,
        };
        let unitigs = unitigs.clone();
        format.run_for_result(async move {
            let mut totals = Totals::default();
            let mut own_links = Vec::new();
            let visit = async |scanned: ScannedUnitig<'_>| {
                if let Some(links) = &mut links {
                    links.take(&scanned, &mut own_links)?;
                }
                let text = scanned.unitig.text;
                let len = text.len(Lane::Bases);
                let head =
                    Head { id: scanned.id, len, sum: scanned.unitig.sum, links: &own_links, names: None };
                totals.add(unitigs.k, &head);
                formatter.unitig(&head, text).await?;
                if scanned.ends_block {
                    formatter.send(ENDS_BLOCK).await;
                    monitor.progress(unitigs.blocks.ids(scanned.own_block).count() as u64);
                }
                Ok(())
            };
            unitigs.scan(budget, pass, visit).await?;
            formatter.outbox.close().await;
            Ok(totals)
        })
    })?;
    executor.monitor.span("write", start, false);
    totals.take().ok_or(Error::Halted)
}

/// Formats unitigs as chunks of output bytes, and sends the chunks to worker 0.
struct Formatter {
    encoding: Encoding,
    pieces: Rc<Pieces>,
    chunk: Vec<u8>,
    chunk_size: usize,
    runs: Vec<Run>,
    /// The most bytes of output that this worker may format ahead of worker 0, which writes them.
    lead: usize,
    block_bytes: usize,
    outbox: Outbox<Chunk>,
}

impl Formatter {
    #[inline]
    async fn unitig(&mut self, head: &Head<'_>, text: TextRef<'_>) -> Result<()> {
        self.encoding.open(head, &mut self.chunk);
        for (position, lane) in self.encoding.lanes().into_iter().enumerate() {
            match lane {
                Some(lane) if text.has_gaps() => Box::pin(self.long_lane(text, lane)).await?,
                Some(lane) => self.encoding.stretch(&Stretch::whole(text, lane), lane, true, &mut self.chunk),
                None => {}
            }
            if text.has_colors() && position == self.encoding.lane_before_runs() {
                self.runs(text).await?;
            }
            self.encoding.after_lane(position, head, &mut self.chunk);
        }
        if self.chunk.len() >= self.chunk_size {
            self.send(WITHIN_BLOCK).await;
        }
        Ok(())
    }

    async fn runs(&mut self, text: TextRef<'_>) -> Result<()> {
        let pieces = Rc::clone(&self.pieces);
        let mut buffer = std::mem::take(&mut self.runs);
        let mut are_first = true;
        let write = async |runs: &[Run]| {
            self.encoding.runs(runs, are_first, &mut self.chunk);
            are_first &= runs.is_empty();
            if self.chunk.len() >= self.chunk_size {
                Box::pin(self.send(WITHIN_BLOCK)).await;
            }
        };
        pieces.for_each_batch_of_runs(text, &mut buffer, write).await.map(|()| self.runs = buffer)
    }

    async fn long_lane(&mut self, text: TextRef<'_>, lane: Lane) -> Result<()> {
        let pieces = Rc::clone(&self.pieces);
        let mut spelling = pieces.spell(text, lane);
        let mut is_first = true;
        while spelling
            .next(|stretch| self.encoding.stretch(&stretch, lane, is_first, &mut self.chunk))
            .await?
        {
            is_first = false;
            self.send(WITHIN_BLOCK).await;
        }
        Ok(())
    }

    async fn send(&mut self, key: u64) {
        self.outbox.send(0, key, &self.chunk);
        self.block_bytes += self.chunk.len();
        self.chunk.clear();
        let mut lead = self.lead;
        if key == ENDS_BLOCK {
            self.outbox.end_parcel(0);
            // Worker 0 writes the workers' batches of text in turn, so queuing more than one batch gains nothing.
            lead = lead.min(std::mem::take(&mut self.block_bytes));
        }
        self.outbox.ready_within(lead).await;
    }
}

/// Copies the formatted unitigs from `queue` in the graph's order: to `members` for compression if it is given, and
/// otherwise to `writer`. `blocks` tells which worker sends each range of unitigs, and no message may span two ranges.
/// Only worker 0 has `blocks`, and the other workers copy nothing.
async fn copy_in_order(
    mut queue: Queue<Chunk>,
    blocks: Option<Rc<Blocks>>,
    preamble: String,
    mut members: Option<MemberSender>,
    writer: Option<Writer>,
) -> Result<()> {
    let mut copy = async |text: &[u8]| {
        let Some(members) = &mut members else {
            return writer.iter().try_for_each(|writer| put(writer, text));
        };
        members.put(text).await;
        Ok(())
    };
    if let Some(blocks) = blocks {
        copy(preamble.as_bytes()).await?;
        for owner in blocks.owners() {
            let mut has_ended = false;
            while !has_ended {
                let parcel = queue.next(owner).await.ok_or(Error::Halted)?;
                for chunk in parcel.iter() {
                    copy(chunk.value()).await?;
                    has_ended = chunk.key() == ENDS_BLOCK;
                }
            }
        }
    }
    if let Some(members) = members {
        members.close().await;
    }
    Ok(())
}

pub(crate) fn put(writer: &Writer, bytes: &[u8]) -> Result<()> {
    lock(writer).write_all(bytes).map_err(Error::output)
}
