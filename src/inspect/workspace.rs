//! What `verify`, `compare` and `stats` work in.

use std::path::Path;

use cluster::{Budget, Error, Result, Scratch};
use formats::Cause;
use formats::graph::read::{Event, Reader};

/// The memory and the disk that an inspection may use.
pub struct Workspace {
    pub scratch: Scratch,
    pub budget: Budget,
}

impl Workspace {
    /// So many hundredths of the memory, in bytes.
    pub fn percent(&self, percent: usize) -> usize {
        self.budget.percent(percent)
    }

    /// The next event of a graph, unless the job has been stopped.
    pub fn next_event<'a>(&self, reader: &'a mut Reader) -> Result<Option<Event<'a>>> {
        self.scratch.halt().check()?;
        reader.next().map_err(dataflows::input_error)
    }
}

/// The refusal of a file for a fault of its graph.
pub fn refusal(path: &Path, what: String) -> Error {
    dataflows::input_error(formats::Error::new(path, Cause::Graph(what)))
}

/// The refusal of a file in which so many sequences end alike that links cannot be computed.
pub fn crowded(path: &Path) -> Error {
    let what = "many of its sequences end in the same k-mer, so it is no graph; `unitide verify` names one";
    refusal(path, what.into())
}
