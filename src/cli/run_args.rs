//! The command-line options for threads, memory, temporary files and progress, and the set-up of a process.

use std::path::PathBuf;
use std::time::Duration;

use cluster::{Children, Halt, Membership};

use super::cluster_args::ClusterArgs;
use super::color_args::ColorInputArgs;
use super::progress::Progress;
use super::{Failure, Outcome};
use crate::{Estimate, InspectOptions, RunOptions, parse_size};

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Resources")]
pub struct RunArgs {
    /// Worker threads in this process [default: its cores, or fewer for a small input or a low -m]
    #[arg(short, long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub workers: Option<u16>,

    /// Limit on this process's peak resident memory, as in 40M or 8G [default: from the machine,
    /// cgroup or job]
    #[arg(short, long, value_name = "SIZE", value_parser = parse_size)]
    pub memory: Option<u64>,

    /// Where temporary (scratch) files go [default: beside the output]
    #[arg(long, value_name = "DIR")]
    pub tmp: Option<PathBuf>,

    /// Print errors and warnings only
    #[arg(short, long)]
    pub quiet: bool,
}

#[derive(Debug, clap::Args)]
pub struct JobArgs {
    #[command(flatten)]
    run: RunArgs,

    /// Only check the inputs, and print the memory and the scratch that each process should need
    #[arg(long, help_heading = "Resources")]
    dry_run: bool,

    #[command(flatten)]
    cluster: ClusterArgs,
}

impl JobArgs {
    pub fn start(&self) -> Result<Process, Failure> {
        let mut process = self.run.start(Some(&self.cluster))?;
        process.options.dry_run = self.dry_run;
        Ok(process)
    }
}

/// This process, set up for a job: signals stop the job cleanly, progress is shown, and any child processes for `-n`
/// are running. Keep this value until the job is over.
pub struct Process {
    pub options: RunOptions,
    progress: Progress,
    _children: Children,
}

impl Process {
    /// Prints the command's closing line, which starts with `summary`. Only the first process of a cluster prints.
    pub fn finish(&self, summary: &str) -> Outcome {
        if !self.options.is_first_process() {
            return Ok(());
        }
        if self.options.dry_run {
            self.progress.finish("a dry run");
            return super::print(&table_of(&self.progress.estimates()));
        }
        self.progress.finish(summary);
        Ok(())
    }

    pub fn inspect_options(&self, k: Option<u8>, colors: &ColorInputArgs) -> InspectOptions {
        InspectOptions { k: k.map(usize::from), run: self.options.clone(), colors: colors.input() }
    }
}

/// The table that a dry run prints. Its sizes are in the form that `-m` and Slurm's `--mem` take.
fn table_of(estimates: &[Estimate]) -> String {
    let size =
        |bytes: Option<u64>| bytes.map_or("unknown".into(), |bytes| format!("{}M", bytes.div_ceil(1 << 20)));
    let rows = estimates.iter().map(|&Estimate { process, workers, memory, scratch }| {
        format!("\n{process}\t{workers}\t{}\t{}", size(memory), size(scratch))
    });
    format!("process\tworkers\tmemory\tscratch{}", String::from_iter(rows))
}

impl RunArgs {
    pub fn start(&self, cluster: Option<&ClusterArgs>) -> Result<Process, Failure> {
        self.memory.into_iter().for_each(cluster::heap::keep_code_small);
        cluster.map(ClusterArgs::check).transpose()?;
        let halt = Halt::default();
        cluster::process::stop_through(&halt);
        let joined = cluster.map(|cluster| cluster.membership(&halt)).transpose().map_err(Failure::other)?;
        let (membership, _children): (Membership, Children) = joined.unwrap_or_default();
        // `srun` and `mpirun` merge the output of all processes, so only the first process shows its progress.
        let is_echo = membership.process() > 0 && matches!(membership, Membership::Rendezvous(_));
        let progress = Progress::new(self.quiet || is_echo);

        let mut options = RunOptions::default();
        options.workers = self.workers.map(usize::from);
        options.memory = self.memory;
        options.tmp.clone_from(&self.tmp);
        options.is_unencrypted = cluster.is_some_and(|cluster| cluster.no_encrypt);
        options.on_event(progress.observer());
        options.warn(cluster.and_then(|_| ClusterArgs::lone_task_warning(&membership)));
        options.set_process(membership, halt, cluster.map_or(Duration::MAX, |cluster| cluster.timeout));
        Ok(Process { options, progress, _children })
    }
}
