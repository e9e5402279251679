//! The memory budget and scratch folder of `verify`, `compare` and `stats`, and their errors about a bad graph.

use std::path::Path;

use cluster::{Budget, Error, Result, Scratch};
use dataflows::input_error;
use formats::Cause;
use formats::graph::read::{Event, Reader};

pub struct Workspace {
    pub scratch: Scratch,
    pub budget: Budget,
}

impl Workspace {
    pub fn percent(&self, percent: usize) -> usize {
        self.budget.percent(percent)
    }

    pub fn next_event<'a>(&self, reader: &'a mut Reader) -> Result<Option<Event<'a>>> {
        self.scratch.halt().check()?;
        reader.next().map_err(input_error)
    }
}

pub fn refusal(path: &Path, what: String) -> Error {
    input_error(formats::Error::new(path, Cause::Graph(what)))
}

/// Makes the error for a file in which too many sequences end in the same k-mer for its links to be computed.
pub fn crowded(path: &Path) -> Error {
    let what = "many of its sequences end in the same k-mer, so it is no graph; `unitide verify` names one";
    refusal(path, what.into())
}
