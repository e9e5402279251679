//! The options for threads, memory, scratch and progress.

use std::path::PathBuf;
use std::time::Duration;

use cluster::{Children, Halt, Membership};

use super::Failure;
use super::cluster_args::ClusterArgs;
use super::progress::Progress;
use crate::{Event, RunOptions};

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Resources")]
pub struct RunArgs {
    /// Worker threads in this process [default: the cores that it may use]
    #[arg(short, long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub workers: Option<u16>,

    /// Ceiling on this process's peak resident memory, as in 40M or 8G [default: from the machine,
    /// cgroup or job]
    #[arg(short, long, value_name = "SIZE", value_parser = size)]
    pub memory: Option<u64>,

    /// Where scratch files go [default: beside the output]
    #[arg(long, value_name = "DIR")]
    pub tmp: Option<PathBuf>,

    /// Print errors and warnings only
    #[arg(short, long)]
    pub quiet: bool,

    /// The observer and the cancel token of a program that runs this command as a call.
    #[arg(skip)]
    pub host: Option<RunOptions>,
}

/// This process, ready for a job: signals stop it cleanly, its progress is shown, and with `-n` its
/// children run. Keep it until the job is over.
pub struct Process {
    pub options: RunOptions,
    pub progress: Progress,
    /// Whether it writes the results.
    pub is_first: bool,
    _children: Children,
}

impl RunArgs {
    pub fn start(&self, cluster: Option<&ClusterArgs>) -> Result<Process, Failure> {
        if let Some(host) = self.host.clone() {
            let progress = Progress::new(true);
            return Ok(Process {
                options: self.applied_to(host),
                progress,
                is_first: true,
                _children: Children::default(),
            });
        }
        cluster.map(ClusterArgs::check).transpose().map_err(Failure::Usage)?;
        let halt = Halt::default();
        cluster::process::stop_through(&halt);
        let joined = cluster.map(|cluster| cluster.membership(&halt)).transpose().map_err(Failure::other)?;
        let (membership, _children): (Membership, Children) = joined.unwrap_or_default();
        let is_first = membership.process() == 0;
        // A launcher pours the messages of all its processes into one stream.
        let is_echo = !is_first && matches!(membership, Membership::Rendezvous(_));
        let progress = Progress::new(self.quiet || is_echo);
        if let Some(warning) = cluster.and_then(|_| ClusterArgs::lone_task_warning(&membership)) {
            progress.observer()(Event::Warning(warning));
        }

        let mut options = self.applied_to(RunOptions::default());
        options.on_event(progress.observer());
        options.set_process(membership, halt, cluster.map_or(Duration::MAX, |cluster| cluster.timeout));
        Ok(Process { options, progress, is_first, _children })
    }

    fn applied_to(&self, mut options: RunOptions) -> RunOptions {
        options.workers = self.workers.map(usize::from);
        options.memory = self.memory;
        options.tmp.clone_from(&self.tmp);
        options
    }
}

/// Bytes, or K, M, G or T of them in powers of 1024, with or without `B` or `iB`.
pub fn size(text: &str) -> Result<u64, &'static str> {
    let text = text.trim().to_ascii_uppercase();
    let (number, unit) = text.split_at(text.find(|c: char| c.is_ascii_alphabetic()).unwrap_or(text.len()));
    let power = ["", "K", "M", "G", "T"].iter().position(|letter| {
        unit.strip_prefix(letter)
            .is_some_and(|rest| ["", "B"].contains(&rest) || rest == "IB" && !letter.is_empty())
    });
    let bytes = number
        .trim()
        .parse::<f64>()
        .ok()
        .zip(power)
        .map(|(number, power)| number * 1024f64.powi(power as i32));
    bytes.filter(|&bytes| bytes >= 1.0).map(|bytes| bytes as u64).ok_or("expected a size such as 40M or 8G")
}

#[cfg(test)]
mod tests {
    use super::size;

    #[test]
    fn sizes_are_powers_of_1024() {
        let sizes = ["40M", "40mb", "40 MiB", "40960k", "41943040"].map(size);
        assert_eq!(sizes, [Ok(40 << 20); 5]);
        assert_eq!(size("1.5G"), Ok(3 << 29));
        assert!(["", "M", "-4G", "0", "4X", "4iB", "inf"].into_iter().all(|text| size(text).is_err()));
    }
}
