//! The cores and memory that this process may use.

use std::fs;
use std::path::{Path, PathBuf};

use rustix::process::{Resource, getrlimit};
use sysinfo::{MemoryRefreshKind, RefreshKind, System};

use crate::Membership;

/// The memory to assume if the system does not report any: little enough for any machine, and enough to work in.
const ASSUMED_MEMORY: u64 = 2 << 30;

/// The variables that hold the cores granted by Slurm: to this task, or else to the job on this machine.
const SLURM_CORES: [&str; 2] = ["SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"];

/// The variables in which Grid Engine, LSF and PBS give the cores granted to all of a job's processes together.
const JOB_CORES: [&str; 3] = ["NSLOTS", "LSB_DJOB_NUMPROC", "NCPUS"];

/// The bytes of address space that are mapped but mostly not resident: the code, the stacks and allocator reserves.
const ADDRESS_OVERHEAD: u64 = 48 << 20;

/// The floor for a memory limit that is derived from `ulimit`. Without it, a very low `ulimit` would be reported as too
/// low a value of the memory option `-m`, which the user never gave.
const LEAST_DERIVED_LIMIT: u64 = 64 << 20;

/// The cores and memory that the machine, the cgroup, the scheduler and `ulimit` allow this process.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Resources {
    /// The cores that the affinity mask, the cgroup's quota and the scheduler all allow. It is at least 1.
    pub cores: usize,
    /// The machine's memory, in bytes.
    pub memory: u64,
    /// The lowest memory limit set by the cgroup, the scheduler or `ulimit`, in bytes, if below the machine's memory.
    pub memory_limit: Option<u64>,
    /// The cores that the batch scheduler granted to all of the job's processes together, if it reports them.
    job_cores: Option<usize>,
    /// The memory limit of the cgroup or the scheduler's job, which the processes on this machine share.
    job_memory: Option<u64>,
}

impl Resources {
    /// Finds the limits on cores and memory, from a few small system files and environment variables.
    pub fn detect() -> Self {
        let ram = RefreshKind::nothing().with_memory(MemoryRefreshKind::nothing().with_ram());
        let memory = System::new_with_specifics(ram).map_or(0, |system| system.total_memory());
        let memory = if memory == 0 { ASSUMED_MEMORY } else { memory };

        let variable = |name: &str| std::env::var(name).ok()?.trim().parse().ok().filter(|&value| value > 0);
        let first_of = |names: &[&str]| names.iter().find_map(|name| variable(name)).map(|n: u64| n as usize);
        let allowed = std::thread::available_parallelism().map_or(1, usize::from);
        let slurm_cores = first_of(&SLURM_CORES);
        let job_cores = first_of(&JOB_CORES).filter(|_| slurm_cores.is_none());
        let cores = slurm_cores.or(job_cores).map_or(allowed, |granted| allowed.min(granted));

        let limits = [cgroup_limit(&|path| fs::read_to_string(path).ok()), slurm_limit(&variable)];
        let job_memory = limits.into_iter().flatten().min().filter(|&limit| limit < memory);
        Self { cores, memory, memory_limit: with_ulimit(job_memory, memory), job_cores, job_memory }
    }

    /// Returns this process's share of the cores and memory, when several processes of the run are on this machine.
    pub fn shared(self, membership: &Membership) -> Self {
        let local = membership.local_processes();
        // Find the cores that this machine's processes share. A scheduler may have pinned this one to just a few.
        let pool = match membership {
            Membership::Alone | Membership::Launched(_) => self.cores,
            Membership::Hosts(_) | Membership::Rendezvous(_) => {
                online_cores().unwrap_or(self.cores).min(self.job_cores.unwrap_or(usize::MAX))
            }
        };
        let memory = self.memory / local as u64;
        let job_memory = self.job_memory.map(|limit| limit / local as u64);
        let cores = (pool / local).clamp(1, self.cores.max(1));
        Self { cores, memory, memory_limit: with_ulimit(job_memory, memory), job_memory, ..self }
    }
}

/// Returns the lower of `ulimit -v` and `ulimit -d`, in bytes. Both count mapped memory, resident or not.
pub(super) fn address_space_limit() -> Option<u64> {
    [Resource::As, Resource::Data].into_iter().filter_map(|resource| getrlimit(resource).current).min()
}

/// Returns the lower of `limit` and the resident bytes that `ulimit` allows, ignoring a `ulimit` above `memory`. Only
/// half of the allowed address space counts, since a growing vector maps up to twice what it holds.
fn with_ulimit(limit: Option<u64>, memory: u64) -> Option<u64> {
    let resident = |mapped: u64| (mapped.saturating_sub(ADDRESS_OVERHEAD) / 2).max(LEAST_DERIVED_LIMIT);
    let own = address_space_limit().map(resident).filter(|&own| own < memory);
    limit.into_iter().chain(own).min()
}

/// Counts the machine's online cores, which Linux lists in a form such as `0-3,8`.
fn online_cores() -> Option<usize> {
    let list = fs::read_to_string("/sys/devices/system/cpu/online").ok()?;
    let count = |range: &str| {
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        Some(last.parse::<usize>().ok()?.checked_sub(first.parse().ok()?)? + 1)
    };
    list.trim().split(',').map(count).sum()
}

fn slurm_limit(variable: &dyn Fn(&str) -> Option<u64>) -> Option<u64> {
    let cores = || variable("SLURM_CPUS_ON_NODE").or_else(|| variable("SLURM_CPUS_PER_TASK")).unwrap_or(1);
    let by_core = || variable("SLURM_MEM_PER_CPU")?.checked_mul(cores());
    variable("SLURM_MEM_PER_NODE").or_else(by_core)?.checked_mul(1 << 20)
}

/// Returns the lowest memory limit of this process's cgroup and its ancestors, under cgroups version 1 or 2.
fn cgroup_limit(read: &dyn Fn(&Path) -> Option<String>) -> Option<u64> {
    let groups = read(Path::new("/proc/self/cgroup"))?;
    let mounts = read(Path::new("/proc/self/mountinfo"))?;
    let names = |list: &str, wanted: &str| list.split(',').any(|name| name == wanted);
    let limit_under = |mount: &str| {
        let (place, kind) = mount.split_once(" - ")?;
        let (files, controller): (&[&str], _) = match kind.split(' ').collect::<Vec<_>>()[..] {
            ["cgroup2", ..] => (&["memory.max", "memory.high"], ""),
            ["cgroup", _, options] if names(options, "memory") => (&["memory.limit_in_bytes"], "memory"),
            _ => return None,
        };
        let mut entries = groups.lines().filter_map(|line| line.split_once(':')?.1.split_once(':'));
        let (_, group) = entries.find(|(controllers, _)| names(controllers, controller))?;
        let mut fields = place.split(' ').skip(3);
        let root = fields.next()?;
        let point = PathBuf::from(fields.next()?);
        // A container mounts only its own subtree of the cgroups, so the path is taken relative to the mount's root.
        let below = Path::new(group).strip_prefix(root).unwrap_or(Path::new(""));
        let paths = below.ancestors().flat_map(|level| files.iter().map(move |file| level.join(file)));
        paths.filter_map(|path| read(&point.join(path))?.trim().parse::<u64>().ok()).min()
    };
    mounts.lines().filter_map(limit_under).min()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limit(files: &[(&str, &str)]) -> Option<u64> {
        cgroup_limit(&|path| {
            files.iter().find(|file| Path::new(file.0) == path).map(|file| file.1.to_owned())
        })
    }

    #[test]
    fn a_parent_cgroup_binds_its_children() {
        let files = [
            ("/proc/self/cgroup", "0::/job/step\n"),
            ("/proc/self/mountinfo", "1 0 0:1 / /cg rw shared:1 - cgroup2 cgroup2 rw\n"),
            ("/cg/job/step/memory.max", "max\n"),
            ("/cg/job/memory.max", "4096\n"),
        ];
        assert_eq!(limit(&files), Some(4096));
        assert_eq!(limit(&files[..3]), None);
    }

    #[test]
    fn reads_version_1_in_a_container() {
        let files = [
            ("/proc/self/cgroup", "5:cpu:/other\n4:memory:/docker/a\n"),
            ("/proc/self/mountinfo", "1 0 0:1 /docker/a /cg/memory rw - cgroup cgroup rw,memory\n"),
            ("/cg/memory/memory.limit_in_bytes", "8192\n"),
        ];
        assert_eq!(limit(&files), Some(8192));
    }

    #[test]
    fn slurm_grants_memory_by_the_core() {
        let variables = [("SLURM_MEM_PER_CPU", 100), ("SLURM_CPUS_ON_NODE", 4)];
        let variable = |name: &str| variables.iter().find(|pair| pair.0 == name).map(|pair| pair.1);
        assert_eq!(slurm_limit(&variable), Some(400 << 20));
    }

    #[test]
    fn this_machine_has_cores_and_memory() {
        let found = Resources::detect();
        assert!(found.cores >= 1 && found.memory > 1 << 20);
        assert_eq!(found.shared(&Membership::Alone), found);
    }
}
