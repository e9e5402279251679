//! What the processes of a run must agree on, and what a checkpoint depends on.

use std::fs::{self, File};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};

use cluster::Identity;
use debruijn::input::{is_pipe, shown_path};

use super::Request;

/// So many inputs are compared by name. The rest are compared together, to keep the handshake small.
const NAMED_INPUTS: usize = 32;

/// The bytes at each end of a file that are compared between processes.
const COMPARED: u64 = 4096;

impl Request {
    /// Copies of a file on different machines differ in their times, so their ends are compared.
    pub(super) fn for_peers(&self) -> Identity {
        let mut terms = self.options_that_matter();
        terms.push(("--resume".into(), self.options.resume.to_string()));
        terms.push(("--index".into(), self.index.is_some().to_string()));
        terms.extend(self.index.iter().flat_map(|order| order.layout.terms()));
        // With no peer to compare with, the files need not be opened.
        if self.options.run.membership.processes() > 1 {
            terms.extend(describe(&self.inputs, size_and_ends));
        }
        terms
    }

    pub(super) fn for_checkpoints(&self) -> Identity {
        let mut identity = self.options_that_matter();
        identity.push(("the version of unitide".into(), env!("CARGO_PKG_VERSION").into()));
        identity.extend(describe(&self.inputs, |path| {
            let file = fs::metadata(path).ok()?;
            Some(format!("{} bytes, changed at {}.{}", file.len(), file.mtime(), file.mtime_nsec()))
        }));
        identity
    }

    fn options_that_matter(&self) -> Identity {
        let settings = &self.settings;
        let min_count = match settings.cutoff {
            dataflows::build::Cutoff::Fixed(count) => count.to_string(),
            dataflows::build::Cutoff::Valley => "chosen".into(),
            dataflows::build::Cutoff::BcalmAuto { floor } => format!("auto, at least {floor}"),
        };
        let terms = [
            ("-k", settings.style.k.to_string()),
            ("--input-format", format!("{:?}", self.options.input_format).to_lowercase()),
            ("--min-count", min_count),
            ("--max-count", settings.max_count.to_string()),
            ("--format", format!("{:?}", settings.style.format).to_lowercase()),
            ("--kmer-counts", settings.style.kmer_counts.to_string()),
            ("--simplitigs", settings.simplitigs.to_string()),
            ("--no-links", (!settings.links).to_string()),
            ("-l", self.options.minimizer_length.map_or("chosen".into(), |l| l.to_string())),
            ("--order", format!("{:?}", settings.ordering).to_lowercase()),
        ];
        terms.map(|(what, value)| (what.to_owned(), value)).into()
    }
}

fn describe(inputs: &[PathBuf], state: impl Fn(&Path) -> Option<String>) -> Identity {
    let line = |path: &PathBuf| match is_pipe(path) {
        true => "a pipe".to_owned(),
        false => format!("{} ({})", shown_path(path), state(path).unwrap_or_else(|| "unreadable".into())),
    };
    let (named, rest) = inputs.split_at(inputs.len().min(NAMED_INPUTS));
    let mut identity = vec![("the number of inputs".to_owned(), inputs.len().to_string())];
    identity.extend((1..).zip(named).map(|(number, path)| (format!("input {number}"), line(path))));
    let mut checksum = crc32fast::Hasher::new();
    rest.iter().for_each(|path| checksum.update(line(path).as_bytes()));
    identity
        .push((format!("an input after the first {NAMED_INPUTS}"), format!("{:08x}", checksum.finalize())));
    identity
}

fn size_and_ends(path: &Path) -> Option<String> {
    let file = File::open(path).ok()?;
    let size = file.metadata().ok()?.len();
    let mut checksum = crc32fast::Hasher::new();
    let mut end = vec![0; size.min(COMPARED) as usize];
    for offset in [0, size - end.len() as u64] {
        file.read_exact_at(&mut end, offset).ok()?;
        checksum.update(&end);
    }
    Some(format!("{size} bytes, checksum {:08x}", checksum.finalize()))
}
