//! What Slurm or an MPI launcher tells a process about its job.

use crate::{Error, Result};

/// The names of the environment variables that one kind of launcher (Open MPI, PMI or Slurm) sets.
struct Launcher {
    rank: &'static str,
    size: &'static [&'static str],
    local_size: fn(&Lookup<'_>) -> Option<usize>,
    /// The environment variables whose values together tell one cluster job from another.
    id: &'static [&'static str],
}

type Lookup<'a> = dyn Fn(&str) -> Option<String> + 'a;

/// The known launchers. MPI comes first: under `mpirun` in a Slurm job, Slurm's variables describe the batch script.
const LAUNCHERS: [Launcher; 3] = [
    Launcher {
        rank: "OMPI_COMM_WORLD_RANK",
        size: &["OMPI_COMM_WORLD_SIZE"],
        local_size: |get| get("OMPI_COMM_WORLD_LOCAL_SIZE")?.parse().ok(),
        id: &["PMIX_NAMESPACE"],
    },
    Launcher {
        rank: "PMI_RANK",
        size: &["PMI_SIZE"],
        local_size: |get| get("MPI_LOCALNRANKS").map_or_else(|| slurm_local_size(get), |n| n.parse().ok()),
        id: &["SLURM_JOB_ID", "PMI_JOBID"],
    },
    Launcher {
        rank: "SLURM_PROCID",
        size: &["SLURM_STEP_NUM_TASKS", "SLURM_NTASKS", "SLURM_NPROCS"],
        local_size: slurm_local_size,
        id: &["SLURM_JOB_ID", "SLURM_STEP_ID"],
    },
];

/// One process's place in a Slurm or MPI job.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Allocation {
    /// This process's index among the processes of the Slurm or MPI job, from 0.
    pub process: usize,
    /// How many processes the job has.
    pub processes: usize,
    /// How many of the job's processes are on this machine, if the launcher says.
    pub local_processes: Option<usize>,
    /// An identifier that all processes of the job share, and if possible no other job has. It may be empty.
    pub id: String,
}

impl Allocation {
    /// Reads from the environment which Slurm or MPI job this process was started in, if any.
    pub fn from_env() -> Result<Option<Self>> {
        Self::from_variables(&|name| std::env::var(name).ok())
    }

    fn from_variables(get: &Lookup<'_>) -> Result<Option<Self>> {
        for launcher in &LAUNCHERS {
            let size = launcher.size.iter().find_map(|&name| Some((name, get(name)?)));
            let (Some(rank), Some((size_name, size))) = (get(launcher.rank), size) else { continue };
            return match (rank.trim().parse(), size.trim().parse()) {
                (Ok(process), Ok(processes)) if process < processes && processes <= Self::MOST => {
                    Ok(Some(Self {
                        process,
                        processes,
                        local_processes: (launcher.local_size)(get).map(|local| local.clamp(1, processes)),
                        id: launcher.id.iter().filter_map(|name| get(name)).collect::<Vec<_>>().join("."),
                    }))
                }
                _ => Err(Error::Membership(format!(
                    "{}={rank:?} and {size_name}={size:?} are not a rank and a size of at most {}",
                    launcher.rank,
                    Self::MOST
                ))),
            };
        }
        Ok(None)
    }

    /// How many tasks `srun` or `mpirun` started together with this process, if there are several.
    pub fn launched_tasks() -> Option<usize> {
        launched_tasks(&|name| std::env::var(name).ok())
    }

    /// The most processes in a run. Each process holds a socket and two threads for every other process.
    pub const MOST: usize = 4096;
}

/// The lowest of the step ids that Slurm gives to steps which `srun` did not start, such as a batch script.
const FIRST_SPECIAL_STEP: u32 = 0xffff_fff0;

fn launched_tasks(get: &Lookup<'_>) -> Option<usize> {
    let number = |name: &str| get(name)?.trim().parse::<usize>().ok();
    let launcher = LAUNCHERS.iter().find(|launcher| get(launcher.rank).is_some())?;
    let tasks = launcher.size.iter().find_map(|name| number(name))?;
    // Check that `srun` started this process: Slurm also sets a task count for a batch script, which runs only once.
    let is_step = || match get("SLURM_STEP_ID").or_else(|| get("SLURM_STEPID")) {
        Some(step) => step.trim().parse::<u32>().is_ok_and(|step| step < FIRST_SPECIAL_STEP),
        None => get("SLURM_STEP_NUM_TASKS").is_some() || number(launcher.rank) != Some(0),
    };
    (tasks > 1 && (launcher.rank != "SLURM_PROCID" || is_step())).then_some(tasks)
}

/// Returns the number of tasks on this node, from Slurm's list of tasks per node, such as `2(x3),1`.
fn slurm_local_size(get: &Lookup<'_>) -> Option<usize> {
    let list = get("SLURM_STEP_TASKS_PER_NODE").or_else(|| get("SLURM_TASKS_PER_NODE"))?;
    let mut node: usize = get("SLURM_NODEID")?.parse().ok()?;
    for entry in list.split(',') {
        let (tasks, nodes) = entry.trim_end_matches(')').split_once("(x").unwrap_or((entry, "1"));
        match node.checked_sub(nodes.parse().ok()?) {
            Some(rest) => node = rest,
            None => return tasks.parse().ok(),
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    fn job(variables: &str) -> Result<Option<Allocation>> {
        let pairs: Vec<_> = variables.split_whitespace().filter_map(|pair| pair.split_once('=')).collect();
        Allocation::from_variables(&|name| {
            pairs.iter().find(|pair| pair.0 == name).map(|pair| pair.1.to_owned())
        })
    }

    #[test]
    fn reads_slurm() {
        let found =
            job("SLURM_PROCID=6 SLURM_NTASKS=9 SLURM_NODEID=3 SLURM_TASKS_PER_NODE=2(x3),3 SLURM_JOB_ID=7");
        let expected = Allocation { process: 6, processes: 9, local_processes: Some(3), id: "7".into() };
        assert_eq!(found.unwrap(), Some(expected));
    }

    #[test]
    fn mpi_overrides_the_slurm_job_around_it() {
        for mpi in ["OMPI_COMM_WORLD_RANK=2 OMPI_COMM_WORLD_SIZE=4", "PMI_RANK=2 PMI_SIZE=4"] {
            let found = job(&format!("SLURM_PROCID=0 SLURM_NTASKS=1 {mpi}")).unwrap().unwrap();
            assert_eq!((found.process, found.processes), (2, 4));
        }
    }

    #[test]
    fn refuses_a_rank_outside_the_job() {
        assert_eq!(job("HOME=/").unwrap(), None);
        assert!(job("PMI_RANK=4 PMI_SIZE=4").is_err());
        assert!(job("PMI_RANK=x PMI_SIZE=4").is_err());
    }
}
