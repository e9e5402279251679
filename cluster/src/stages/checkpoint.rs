//! Checkpoints, from which a killed run resumes: each worker writes a manifest that lists its scratch files.
//!
//! A checkpoint is valid once every worker's manifest is on disk. Only then are the previous checkpoint and the files
//! that it alone needed deleted, so a run can be killed at any moment.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::PathBuf;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::control::{decode, encode};
use crate::{Context, FileState, Result, Scratch};

/// The name and the value of each setting that must be unchanged for a run to resume, such as options and input sizes.
pub type Identity = Vec<(String, String)>;

/// Saves and loads one worker's checkpoints, from which an interrupted run can resume.
pub struct Checkpoints {
    /// The handle through which this worker reaches its scratch folder and the other workers.
    pub context: Context,
    identity: Identity,
    /// The number of the last saved checkpoint, counted from 1, or 0 if there is none yet.
    last: u64,
}

/// The data that one worker saves in a checkpoint, and needs in order to resume.
#[derive(Debug, Serialize, Deserialize)]
pub struct Snapshot<S> {
    /// Whatever the job needs in order to carry on, such as the number of the next iteration of its main loop.
    pub state: S,
    /// The worker's scratch files, grouped in any way that suits the job.
    pub files: Vec<Vec<FileState>>,
}

const DAMAGED: &str = "the checkpoint is damaged";

impl Checkpoints {
    /// Finds the last checkpoint that is complete for every worker, and deletes all else from the scratch folder.
    /// If there is a checkpoint that cannot be used, `discarded` is called with the reason.
    pub async fn open<S: DeserializeOwned>(
        context: &Context,
        identity: Identity,
        discarded: impl FnMut(String),
    ) -> Result<(Self, Option<Snapshot<S>>)> {
        let mut this = Self { context: context.clone(), identity, last: 0 };
        let prefix = format!("checkpoint-{}-", context.index());
        let own = this.names()?.iter().filter_map(|name| name.strip_prefix(&prefix)?.parse().ok()).collect();
        let all: Vec<Vec<u64>> = context.gather("checkpoints", own).await?;
        let common = all[0].iter().filter(|&number| all.iter().all(|theirs| theirs.contains(number))).max();
        let loaded = match common {
            Some(&number) => this.load(number),
            None => Err(match all[context.index()].first().map(|&number| this.load::<S>(number)) {
                Some(Err(why)) => why,
                Some(Ok(_)) => "the checkpoint is incomplete".to_owned(),
                None => String::new(),
            }),
        };
        context.scratch().halt().check()?;
        let faults = context.gather("checkpoint faults", loaded.as_ref().err().cloned()).await?;
        let fault = faults.into_iter().flatten().max_by_key(|why| !why.is_empty());
        let snapshot = loaded.ok().filter(|_| fault.is_none());
        if let (Some(snapshot), Some(&number)) = (&snapshot, common) {
            this.last = number;
            snapshot.files.iter().flatten().for_each(|file| context.scratch().reserve(file));
        }
        this.sweep().await?;
        fault.filter(|why| !why.is_empty()).into_iter().for_each(discarded);
        Ok((this, snapshot))
    }

    /// Saves `snapshot` as a checkpoint. All workers must call this, and leave their files unchanged meanwhile.
    pub async fn save<S: Serialize>(&mut self, snapshot: &Snapshot<S>) -> Result<()> {
        let mut manifest = encode(&(&self.identity, encode(snapshot)?))?;
        manifest.extend(crc32fast::hash(&manifest).to_le_bytes());
        let scratch = self.context.scratch();
        let path = self.path(self.last + 1);
        let write = || -> io::Result<()> {
            scratch.sync()?;
            let draft = path.with_extension("draft");
            let mut file = File::create(&draft)?;
            file.write_all(&manifest)?;
            crate::disk::sync(&file)?;
            crate::disk::close(file)?;
            fs::rename(draft, &path)?;
            crate::disk::sync_folder(scratch.path())
        };
        write().map_err(|error| scratch.error(error))?;
        scratch.keep(true);
        self.context.meet("checkpoint written").await?;
        // A failure to delete the previous checkpoint's file is harmless: the next run ignores and deletes that file.
        let _ = fs::remove_file(self.path(self.last));
        scratch.free_retired();
        self.last += 1;
        // No worker may go on until every worker has freed the disk space that only the old checkpoint needed.
        self.context.meet("checkpoint swept").await
    }

    fn load<S: DeserializeOwned>(&self, number: u64) -> std::result::Result<Snapshot<S>, String> {
        let manifest = fs::read(self.path(number)).map_err(|_| DAMAGED)?;
        let (body, sum) = manifest.split_last_chunk().ok_or(DAMAGED)?;
        if crc32fast::hash(body) != u32::from_le_bytes(*sum) {
            return Err(DAMAGED.to_owned());
        }
        let (identity, snapshot): (Identity, Vec<u8>) = decode(body).map_err(|_| DAMAGED)?;
        let differs = |a: &Identity, b: &Identity| a.iter().find(|entry| !b.contains(entry)).cloned();
        if let Some((what, _)) = differs(&self.identity, &identity).or(differs(&identity, &self.identity)) {
            return Err(format!("{what} changed since the checkpoint"));
        }
        let snapshot: Snapshot<S> = decode(&snapshot).map_err(|_| DAMAGED)?;
        let intact = self.context.scratch().holds(snapshot.files.iter().flatten());
        if intact { Ok(snapshot) } else { Err(DAMAGED.to_owned()) }
    }

    /// Deletes everything in the scratch folder that the last checkpoint does not need, except the lock files.
    async fn sweep(&self) -> Result<()> {
        let context = &self.context;
        if context.leads_process() {
            let workers = context.index()..context.index() + context.threads();
            let manifests = workers.map(|worker| manifest_name(worker, self.last));
            let needed: HashSet<_> = manifests.chain(Scratch::own_names()).collect();
            for name in self.names()?.iter().filter(|name| !needed.contains(*name)) {
                let path = context.scratch().path().join(name);
                fs::remove_file(path).map_err(|error| context.scratch().error(error))?;
            }
            if self.last == 0 {
                context.scratch().clear()?;
            }
            context.scratch().keep(self.last > 0);
        }
        context.meet("checkpoint swept").await
    }

    fn names(&self) -> Result<Vec<String>> {
        let scratch = self.context.scratch();
        let entries = fs::read_dir(scratch.path()).map_err(|error| scratch.error(error))?;
        Ok(entries.flatten().filter_map(|entry| entry.file_name().into_string().ok()).collect())
    }

    fn path(&self, number: u64) -> PathBuf {
        self.context.scratch().path().join(manifest_name(self.context.index(), number))
    }
}

fn manifest_name(worker: usize, checkpoint: u64) -> String {
    format!("checkpoint-{worker}-{checkpoint}")
}
