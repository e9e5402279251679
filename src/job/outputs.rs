//! The files that process 0 writes. They are opened before the work, and committed together after it.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use dataflows::write::{Compressed, Encoding, Target, Writer};
use formats::paths::PathList;

use crate::output::Output;
use crate::report::{Report, ReportKind};
use crate::{Error, Result};

/// What a caller's end of the main output holds, together with its end of the input.
const CALLER_MEMORY: u64 = 1 << 20;

/// Where a job's result goes.
#[derive(Clone)]
pub(crate) enum MainOutput {
    /// To a file, or to standard output for `-`.
    File(PathBuf),
    /// To a writer that the caller completes. Scratch goes where it would for the file `like`.
    Caller { writer: Writer, like: PathBuf },
}

impl MainOutput {
    /// The path that tells its format, and the folder for scratch.
    pub fn path(&self) -> &Path {
        match self {
            Self::File(path) | Self::Caller { like: path, .. } => path,
        }
    }
}

impl From<&Path> for MainOutput {
    fn from(path: &Path) -> Self {
        Self::File(path.to_owned())
    }
}

/// All that a job is to write.
pub(crate) struct OutputPaths {
    pub main: MainOutput,
    /// The colours and the index of the graph that goes to `main`.
    pub colors: Option<PathBuf>,
    pub index: Option<PathBuf>,
    pub histogram: Option<PathBuf>,
    pub report: Option<PathBuf>,
}

/// Where the steps of a job write. Only process 0 has any.
#[derive(Clone, Default)]
pub(crate) struct Writers {
    pub main: Option<Writer>,
    pub colors: Option<Writer>,
    pub index: Option<Writer>,
    /// A second way into `main`, if that is compressed.
    compressed: Option<Compressed>,
}

impl Writers {
    /// The main output, for a graph in this form.
    pub fn target(&self, encoding: Encoding) -> Target {
        Target { encoding, writer: self.main.clone(), compressed: self.compressed.clone() }
    }
}

type SharedOutput = Arc<Mutex<Output>>;

/// Takes the members that the workers have compressed.
struct Members(SharedOutput);

impl Write for Members {
    fn write(&mut self, members: &[u8]) -> io::Result<usize> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).write_members(members).map(|()| members.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The open files.
pub(super) struct Outputs {
    writers: Writers,
    /// Those behind the writers.
    written: Vec<SharedOutput>,
    histogram: Option<Output>,
    report: Option<(Output, ReportKind)>,
}

impl OutputPaths {
    /// A result, and perhaps a report.
    pub fn new(main: impl Into<MainOutput>, report: Option<&Path>) -> Self {
        Self {
            main: main.into(),
            colors: None,
            index: None,
            histogram: None,
            report: report.map(Path::to_owned),
        }
    }

    pub(super) fn check(&self) -> Result<()> {
        self.report.as_deref().map(ReportKind::of).transpose().map(drop)
    }

    /// The memory of those that are written during the work.
    pub(super) fn memory(&self) -> u64 {
        let main = match &self.main {
            MainOutput::File(path) => Output::memory(path),
            MainOutput::Caller { .. } => CALLER_MEMORY,
        };
        main + self.colors.iter().chain(&self.index).map(|path| Output::memory(path)).sum::<u64>()
    }

    pub(super) fn open(&self, inputs: &PathList) -> Result<Outputs> {
        let create = |path: &Path| Output::create_apart_from(path, inputs.iter());
        let mut written = Vec::new();
        let mut share = |path: &Path| {
            let output = Arc::new(Mutex::new(create(path)?));
            written.push(Arc::clone(&output));
            Ok::<Writer, Error>(output)
        };
        let main = match &self.main {
            MainOutput::File(path) => share(path)?,
            MainOutput::Caller { writer, .. } => Arc::clone(writer),
        };
        let index = self.index.as_deref().map(share).transpose()?;
        let codec = if let MainOutput::File(path) = &self.main { Output::codec(path) } else { None };
        let compressed = codec.zip(written.first()).map(|(codec, main)| Compressed {
            codec,
            members: Arc::new(Mutex::new(Members(Arc::clone(main)))),
        });
        // The colours take their place first, so that a graph never stands without them.
        let colors =
            self.colors.as_deref().map(|path| create(path).map(Mutex::new).map(Arc::new)).transpose()?;
        written.splice(..0, colors.clone());
        let colors = colors.map(|colors| colors as Writer);
        let writers = Writers { main: Some(main), colors, index, compressed };
        let histogram = self.histogram.as_deref().map(create).transpose()?;
        let report =
            self.report.as_deref().map(|path| Ok((create(path)?, ReportKind::of(path)?))).transpose()?;
        let mut outputs = Outputs { writers, written, histogram, report };
        outputs.with_all(|all| Output::group(all))?;
        Ok(outputs)
    }
}

impl Outputs {
    pub fn writers(&self) -> Writers {
        self.writers.clone()
    }

    /// Writes the histogram and the report, and puts all the files in their places or none.
    pub fn commit(mut self, report: &Report) -> Result<()> {
        if let Some(output) = &mut self.histogram {
            for (count, kmers) in &report.histogram {
                writeln!(output, "{count} {kmers}").map_err(Error::output)?;
            }
        }
        if let Some((output, kind)) = &mut self.report {
            kind.write(report, output).map_err(Error::output)?;
        }
        self.with_all(|all| Output::commit_all(all))
    }

    fn with_all(&mut self, action: impl FnOnce(Vec<&mut Output>) -> Result<()>) -> Result<()> {
        let locked = self.written.iter().map(|output| output.lock().unwrap_or_else(PoisonError::into_inner));
        let mut locked: Vec<_> = locked.collect();
        let report = self.report.as_mut().map(|(output, _)| output);
        action(
            locked.iter_mut().map(|output| &mut **output).chain(&mut self.histogram).chain(report).collect(),
        )
    }
}
