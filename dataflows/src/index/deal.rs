//! Dealing the text out: each worker gets an equal range of consecutive pieces.

use std::cell::RefCell;
use std::rc::Rc;

use cluster::{Context, Result, Stage};
use debruijn::index::build::{Record, Records};
use timely::worker::Worker;

use super::{FLOW_MEMORY, ScratchStore, failure};

/// Sends out the `records` that worker 0 has, `rows` rows in all, and returns this worker's share.
pub fn deal(
    context: &Context,
    worker: &mut Worker,
    records: ScratchStore,
    rows: u64,
) -> Result<ScratchStore> {
    let share = Rc::new(RefCell::new(ScratchStore::new(context.scratch())));
    context.run(worker, |scope| {
        let mut send = Stage::new(context, scope, "deal pieces");
        let (mut outbox, pieces) = send.output::<cluster::Bytes>(FLOW_MEMORY);
        let rows_each = rows.div_ceil(context.peers() as u64);
        send.run(async move {
            let mut reader = Records::new(&records);
            let mut record = Record::default();
            let mut dealt = 0;
            while reader.read(&mut record).map_err(failure)? {
                let bytes = bytemuck::cast_slice(record.words());
                outbox.write((dealt / rows_each) as usize, |parcel| parcel.extend_from_slice(bytes));
                dealt += record.bases() as u64 + 1;
                outbox.ready().await;
            }
            outbox.close().await;
            Ok(())
        });

        let mut keep = Stage::new(context, scope, "keep pieces");
        let share = Rc::clone(&share);
        let inbox = keep.input(pieces, move |parcel| share.borrow_mut().file.append(parcel.bytes()));
        keep.run(async move {
            inbox.closed().await;
            Ok(())
        });
    })?;
    Ok(share.replace(ScratchStore::new(context.scratch())))
}
