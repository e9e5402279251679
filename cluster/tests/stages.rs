//! Stages, stealing and gathers on real timely workers.

use std::cell::Cell;
use std::rc::Rc;

use unitide_cluster::{Context, Deque, Halt, Keyed, Result, Scratch, Stage};

/// A record that is all key.
enum Number {}

impl Keyed for Number {
    type Sent<'a> = ();
    type Seen<'a> = ();

    fn encode((): (), _: &mut Vec<u8>) {}

    fn decode(_: &[u8]) {}
}

/// Worker 0 has every task. Whoever runs task `n` sends the numbers below `n` round the workers.
fn sum_through_a_narrow_flow(worker: &mut timely::worker::Worker, scratch: &Scratch) -> Result<Vec<u64>> {
    let context = Context::new(worker, worker.peers(), scratch);
    let sum = Rc::new(Cell::new(0));
    context.run(worker, |scope| {
        let mut send = Stage::new(&context, scope, "send");
        let (mut outbox, flow) = send.output::<Number>(4096);
        let cx = context.clone();
        send.run(async move {
            let mut deque = Deque::new(&cx, (0..500u64).filter(|_| cx.index() == 0))?;
            cx.barrier().await?;
            loop {
                let tasks = match deque.pop()? {
                    Some(task) => vec![task],
                    None => deque.steal().await?,
                };
                if tasks.is_empty() {
                    outbox.close().await;
                    return Ok(());
                }
                for number in tasks.into_iter().flat_map(|task| 0..task) {
                    outbox.send(number as usize % cx.peers(), number, ());
                }
                outbox.ready().await;
            }
        });
        let mut add = Stage::new(&context, scope, "add");
        let sum = Rc::clone(&sum);
        let inbox = add.input(flow, move |parcel| {
            sum.update(|sum| sum + parcel.iter().map(|record| record.key()).sum::<u64>());
            Ok(())
        });
        add.run(async move {
            inbox.closed().await;
            Ok(())
        });
    })?;
    context.block_on(worker, context.gather("sums", sum.get()))
}

#[test]
fn every_task_runs_once_and_every_record_reaches_its_worker() {
    for workers in 1..=3 {
        let parent = tempfile::tempdir().unwrap();
        let scratch = Scratch::new(parent.path(), &Halt::default()).unwrap();
        let expected: Vec<u64> =
            (0..workers).map(|to| (0..500).flat_map(|n| 0..n).filter(|n| n % workers == to).sum()).collect();
        let config = timely::Config::process(workers as usize);
        for sums in timely::execute(config, move |w| sum_through_a_narrow_flow(w, &scratch)).unwrap().join() {
            assert_eq!(sums.unwrap().unwrap(), expected);
        }
    }
}
