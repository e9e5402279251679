//! A manifest is the file in which one worker describes its part of one checkpoint.
//!
//! It holds a line with the version, a [`Header`], the worker's snapshot, and a checksum of all those.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::stages::control::{decode, encode};
use crate::{Result, Scratch};

/// The first line of a manifest. Its number must rise whenever the form of a snapshot or of a scratch file changes.
const VERSION: &[u8] = concat!("unitide ", env!("CARGO_PKG_VERSION"), ", checkpoint 5\n").as_bytes();

const PREFIX: &str = "checkpoint-";

/// The names and values of the settings of all processes. A name has several values if the processes differ, as
/// their copies of an input do in their times.
pub type Settings = BTreeSet<(String, String)>;

/// Where one process of a run keeps its part of the checkpoints.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Place {
    pub host: String,
    /// The name of the process's folder, which no other folder has.
    pub folder: String,
    /// The folder's path, as messages show it.
    pub path: String,
}

impl Place {
    pub fn of(scratch: &Scratch) -> Self {
        Self::at(scratch.path())
    }

    /// Describes the `folder` on this machine.
    pub fn at(folder: &Path) -> Self {
        Self {
            host: sysinfo::System::host_name().unwrap_or_default(),
            folder: folder.file_name().unwrap_or_default().display().to_string(),
            path: folder.display().to_string(),
        }
    }
}

impl std::fmt::Display for Place {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{} on {}", self.path, self.host)
    }
}

/// Tells which run, checkpoint and worker a manifest belongs to.
#[derive(Debug, Serialize, Deserialize)]
pub struct Header {
    /// The checkpoint's number, from 1. A resumed run counts on from the checkpoint that it took up.
    pub number: u64,
    pub worker: usize,
    /// The number of workers in each process of the run.
    pub threads: usize,
    /// The folder of each process of the run.
    pub places: Vec<Place>,
    pub settings: Settings,
}

impl Header {
    /// The name of a setting that differs from those of an `earlier` run.
    pub fn change_since<'a>(&'a self, earlier: &'a Self) -> Option<&'a str> {
        let is_gone = |(name, _): &&(String, String)| self.settings.iter().all(|(own, _)| own != name);
        let new = self.settings.difference(&earlier.settings).next();
        new.or_else(|| earlier.settings.iter().find(is_gone)).map(|(name, _)| name.as_str())
    }
}

/// Why a manifest cannot be read.
pub enum Defect {
    OtherVersion,
    Damaged(String),
}

pub fn name(worker: usize, number: u64) -> String {
    format!("{PREFIX}{worker}-{number}")
}

/// Whether a file with this `name` is a finished manifest.
pub fn is_named(name: &str) -> bool {
    name.starts_with(PREFIX) && !name.contains('.')
}

/// Writes a manifest to the folder of `scratch`, so that it appears whole and outlasts a crash.
pub fn write(scratch: &Scratch, header: &Header, snapshot: &impl Serialize) -> Result<()> {
    let mut bytes = [VERSION, &encode(&(header, encode(snapshot)?))?].concat();
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    let path = scratch.path().join(name(header.worker, header.number));
    let write = || -> io::Result<()> {
        let draft = path.with_extension("draft");
        let mut file = File::create(&draft)?;
        file.write_all(&bytes)?;
        crate::disk::sync(&file)?;
        crate::disk::close(file)?;
        fs::rename(draft, &path)?;
        crate::disk::sync_folder(scratch.path())
    };
    write().map_err(|error| scratch.error(error))
}

/// Reads the manifest at `path`. Returns its header, and its snapshot still encoded.
pub fn read(path: &Path) -> std::result::Result<(Header, Vec<u8>), Defect> {
    let name = path.file_name().unwrap_or_default().display();
    let bytes = fs::read(path).map_err(|error| Defect::Damaged(format!("{name}: {error}")))?;
    let damaged = || Defect::Damaged(format!("{name} fails its checksum"));
    let is_intact = |(body, sum): &(&[u8], &[u8; 4])| crc32fast::hash(body) == u32::from_le_bytes(**sum);
    let (body, _) = bytes.split_last_chunk().filter(is_intact).ok_or_else(damaged)?;
    decode(body.strip_prefix(VERSION).ok_or(Defect::OtherVersion)?).map_err(|_| damaged())
}
