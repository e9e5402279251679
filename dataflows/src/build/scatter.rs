//! Reads the input, cuts it into super-k-mers, and sends each to the owner of its partition.

use std::cell::RefCell;
use std::rc::Rc;

use cluster::{Deque, Error, Flow, Outbox, Result, Stage, records};
use debruijn::input::{Batch, Reader, Task};
use debruijn::minimizer::Order;
use debruijn::superkmer::{Cutter, Sink};

use super::plan::scattering;
use super::site::Site;

/// The bytes of a file that make one task. Smaller ones even out the end of the phase; each has to
/// find its first record.
const TASK_BYTES: std::ops::RangeInclusive<u64> = 64 << 10..=8 << 20;

/// The tasks that each worker is meant to have.
const TASKS_EACH: u64 = 32;

pub(super) fn scatter<'s>(site: &Rc<Site>, order: Flow<'s>) -> Flow<'s> {
    let mut stage = Stage::new(&site.context, order.scope(), "scatter");
    let copy = Rc::new(RefCell::new(None));
    let filling = Rc::clone(&copy);
    let layout = site.layout;
    let inbox = stage.input(order, move |parcel| {
        let mut order = filling.borrow_mut();
        let order = order.get_or_insert_with(|| Order::blank(layout));
        for record in records(parcel.bytes()) {
            order
                .parts_mut()
                .skip(record.key() as usize)
                .take(1)
                .for_each(|part| part.copy_from_slice(record.body()));
        }
        Ok(())
    });
    let (outbox, super_kmers) = stage.output(site.budget.percent(scattering::WINDOW));
    let site = Rc::clone(site);
    stage.run(async move {
        let (pipes, deque) = deal(&site)?;
        inbox.closed().await;
        if let Some(order) = copy.take() {
            site.job.order.get_or_init(|| order);
        }
        site.context.gather("ready to scatter", &()).await?;
        let mut scatterer = Scatterer {
            sink: ToKeepers { site: &site, outbox },
            cutter: Cutter::default(),
            batch: Batch::default(),
        };
        if !site.resumed {
            site.monitor.phase("scatter", site.job.inputs.total_bytes());
            scatterer.read_all(pipes, deque).await?;
        }
        scatterer.sink.outbox.close().await;
        Ok(())
    });
    super_kmers
}

/// This worker's tasks: the pipes, which only process 0 can read, and its share of the rest.
fn deal(site: &Site) -> Result<(Vec<Task>, Deque<Task>)> {
    let context = &site.context;
    let inputs = &site.job.inputs;
    let each = inputs.total_bytes().unwrap_or(u64::MAX) / (TASKS_EACH * context.peers() as u64);
    let tasks = inputs.tasks(each.clamp(*TASK_BYTES.start(), *TASK_BYTES.end()));
    let (pipes, files): (Vec<_>, Vec<_>) = tasks.into_iter().partition(Task::is_pipe);
    let own = |tasks: Vec<Task>, workers: usize| -> Vec<Task> {
        (0..)
            .zip(tasks)
            .filter(|(index, _)| index % workers == context.index())
            .map(|(_, task)| task)
            .collect()
    };
    let files = own(files, context.peers());
    if !site.resumed {
        site.tally.borrow_mut().input_bytes_dealt = files.iter().map(Task::bytes).sum();
    }
    Ok((own(pipes, context.threads()), Deque::new(context, files)?))
}

struct Scatterer<'a> {
    sink: ToKeepers<'a>,
    cutter: Cutter,
    batch: Batch,
}

impl Scatterer<'_> {
    async fn read_all(&mut self, pipes: Vec<Task>, mut deque: Deque<Task>) -> Result<()> {
        let site = self.sink.site;
        let context = &site.context;
        let inputs = &site.job.inputs;
        let open = |task: &Task| inputs.reader(task).map_err(Error::job);
        for task in &pipes {
            self.read(open(task)?, false).await?;
        }
        while let Some(task) = deque.pop()? {
            self.read(open(&task)?, false).await?;
        }
        while let tasks = deque.steal().await?
            && !tasks.is_empty()
        {
            for task in &tasks {
                self.read(open(task)?, true).await?;
            }
        }
        // Until every worker is out of tasks, help with streams that cannot be divided.
        let done = context.post("out of input", &())?;
        let help = || inputs.join_stream().map(Some).or(done.is_complete().then_some(None));
        while let Some(reader) = context.until(help).await {
            self.read(reader, true).await?;
        }
        done.values().await.map(drop)
    }

    async fn read(&mut self, mut reader: Reader, stolen: bool) -> Result<()> {
        let site = self.sink.site;
        let batch = &mut self.batch;
        let order = site.order()?;
        let mut start = site.monitor.now();
        while reader.next(batch).map_err(Error::job)? {
            self.cutter.cut(order, batch, &mut self.sink);
            {
                let mut tally = site.tally.borrow_mut();
                tally.records += batch.records;
                tally.input_bytes += batch.bytes_read;
                tally.occurrences = tally.occurrences.saturating_add(batch.occurrences(site.layout.k));
            }
            site.monitor.progress(batch.bytes_read);
            site.monitor.span("scatter", start, stolen);
            start = site.monitor.now();
            self.sink.outbox.ready().await;
        }
        Ok(())
    }
}

struct ToKeepers<'a> {
    site: &'a Site,
    outbox: Outbox,
}

impl Sink for ToKeepers<'_> {
    #[inline(always)]
    fn put(&mut self, bucket: u16, fill: impl FnOnce(&mut Vec<u8>)) {
        self.outbox.write(self.site.keepers.owner(self.site.layout.partition(bucket)), fill);
    }
}
