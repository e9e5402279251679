//! Stopping a run: by a token, or by dropping its iterator.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use unitide::{CancelToken, ErrorKind, Event, Result, RunOptions};

use crate::common::Folder;
use crate::common::dna::Rng;
use crate::options;

/// Reads whose graph is far larger than the buffers between a job and its caller.
fn noisy_reads() -> Vec<String> {
    let rng = &mut Rng(3);
    let genome = rng.dna(40_000);
    rng.reads(&genome, 100, 12, 40)
}

/// Cancels `call` as each of its phases begins in turn, until it has no more and succeeds.
#[track_caller]
fn cancel_in_each_phase(folder: &Folder, call: impl Fn(RunOptions) -> Result<()>) {
    folder.write("out", "earlier");
    let before = folder.names();
    for phase in 0.. {
        let token = CancelToken::new();
        let mut run = RunOptions::default();
        run.workers = Some(2);
        run.tmp = Some(folder.root().into());
        run.cancel_on(&token);
        let begun = Arc::new(AtomicUsize::new(0));
        let canceller = token.clone();
        run.on_event(move |event| {
            if matches!(event, Event::Phase { .. }) && begun.fetch_add(1, Ordering::Relaxed) == phase {
                canceller.cancel();
            }
        });
        let outcome = call(run);
        if !token.is_cancelled() {
            assert!(outcome.is_ok() && phase > 0, "{outcome:?} after {phase} phases");
            return;
        }
        assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Cancelled, "phase {phase}");
        assert_eq!((folder.names(), &*folder.read("out")), (before.clone(), "earlier"));
    }
}

#[test]
fn every_job_can_be_cancelled_in_every_phase() {
    let folder = Folder::new();
    let rng = &mut Rng(4);
    let genome = rng.dna(2000);
    folder.fasta("in.fa", &rng.reads(&genome, 100, 10, 100));
    folder.ok("build in.fa -a 1 -o g.gfa --index g.udx");
    let [reads, graph, out] = ["in.fa", "g.gfa", "out"].map(|name| folder.path(name));
    for serial in [false, true] {
        cancel_in_each_phase(&folder, |run| {
            let mut options = options(31, &folder);
            options.count.run = run;
            options.count.serial = serial;
            options.index = Some(folder.path(&format!("{serial}.udx")));
            unitide::build(&[&reads], &out, &options).map(drop)
        });
        cancel_in_each_phase(&folder, |run| {
            let mut options = unitide::AssembleOptions::default();
            options.build.count.run = run;
            options.build.count.serial = serial;
            unitide::assemble(&[&reads], &out, &options).map(drop)
        });
    }
    cancel_in_each_phase(&folder, |run| {
        let mut options = unitide::ComponentsOptions::default();
        options.run = run;
        unitide::components(&graph, &out, &options).map(drop)
    });
    cancel_in_each_phase(&folder, |run| {
        let mut options = unitide::ReadOptions::default();
        options.run = run;
        unitide::read_graph(&graph, &options)?.try_for_each(|unitig| unitig.map(drop))
    });
    cancel_in_each_phase(&folder, |run| {
        let mut options = unitide::index::QueryOptions::default();
        options.run = run;
        unitide::Index::open(folder.path("g.udx"))?.query(&[&reads], &out, &options).map(drop)
    });
}

#[test]
fn an_inspection_is_cancelled_while_it_reads() {
    use std::io::Write;
    use std::os::fd::AsRawFd;

    let folder = Folder::new();
    let inspections: [fn(&str, &unitide::InspectOptions) -> Result<()>; 2] = [
        |path, options| unitide::stats(path, options).map(drop),
        |path, options| unitide::verify(path, options).map(drop),
    ];
    for inspect in inspections {
        let token = CancelToken::new();
        let mut options = unitide::InspectOptions::default();
        options.k = Some(31);
        options.run.tmp = Some(folder.root().into());
        options.run.cancel_on(&token);
        let (reader, mut writer) = std::io::pipe().unwrap();
        // The graph never ends. The first megabytes have been read once they have been written.
        let feeder = std::thread::spawn(move || {
            let rng = &mut Rng(5);
            for record in 0.. {
                if write!(writer, ">{record}\n{}\n", rng.dna(10_000)).is_err() {
                    break;
                }
                if record == 200 {
                    token.cancel();
                }
            }
        });
        let error = inspect(&format!("/dev/fd/{}", reader.as_raw_fd()), &options).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Cancelled);
        drop(reader);
        feeder.join().unwrap();
        assert!(folder.names().is_empty());
    }
}

#[test]
fn dropping_the_iterator_stops_the_job_and_clears_up() {
    let folder = Folder::new();
    let mut options = options(21, &folder);
    options.count.run.workers = Some(2);
    options.count.histogram = Some(folder.path("histogram.txt"));
    let mut unitigs = unitide::unitigs(noisy_reads(), &options).unwrap();
    assert_eq!(unitigs.next().unwrap().unwrap().id, 0);
    assert!(folder.names().iter().any(|name| name.starts_with("unitide-scratch")));
    drop(unitigs);
    assert!(folder.names().is_empty());
}

#[test]
fn a_cancelled_iterator_ends_with_the_error_and_never_in_silence() {
    let folder = Folder::new();
    let token = CancelToken::new();
    let mut options = options(21, &folder);
    options.count.run.cancel_on(&token);
    let mut unitigs = unitide::unitigs(noisy_reads(), &options).unwrap();
    unitigs.next().unwrap().unwrap();
    token.cancel();
    assert_eq!(unitigs.by_ref().last().unwrap().unwrap_err().kind(), ErrorKind::Cancelled);
    assert!(unitigs.next().is_none() && folder.names().is_empty());
}

#[test]
fn an_endless_input_is_cancelled() {
    let folder = Folder::new();
    let token = CancelToken::new();
    let mut options = options(5, &folder);
    options.count.run.cancel_on(&token);
    let sequences = (0..).map(|sent| {
        if sent == 100_000 {
            token.cancel();
        }
        "AACCTGAGTC"
    });
    assert_eq!(unitide::unitigs(sequences, &options).unwrap_err().kind(), ErrorKind::Cancelled);
    assert!(folder.names().is_empty());
}
