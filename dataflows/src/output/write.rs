//! Worker 0 writes the bins' text in their order, taking each from the worker that formats it.

use std::rc::Rc;
use std::sync::PoisonError;

use cluster::{Error, Flow, Stage};

use super::{GraphOutput, Writer};

/// Ends the last parcel of a bin. No record has this byte.
pub(super) const END_OF_BIN: u8 = 0;

pub(super) fn write(output: &Rc<GraphOutput>, text: Flow<'_>, writer: Option<Writer>) {
    let mut stage = Stage::new(&output.context, text.scope(), "write");
    let mut queue = stage.queue(text);
    let output = Rc::clone(output);
    stage.run(async move {
        let Some(writer) = writer.filter(|_| output.context.index() == 0) else { return Ok(()) };
        let put = |text: &[u8]| writer.lock().unwrap_or_else(PoisonError::into_inner).write_all(text);
        // Held back until the first bin, so that a run that fails before then writes nothing.
        let mut preamble = output.style.preamble();
        for sender in (0..output.bins()).flat_map(|_| 0..output.context.peers()) {
            while let Some(parcel) = queue.next(sender).await {
                let parcel = parcel.records().bytes();
                let text = parcel.strip_suffix(&[END_OF_BIN]);
                put(std::mem::take(&mut preamble).as_bytes()).map_err(Error::job)?;
                put(text.unwrap_or(parcel)).map_err(Error::job)?;
                if text.is_some() {
                    break;
                }
            }
        }
        Ok(())
    });
}
