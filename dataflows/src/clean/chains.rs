//! One worker's chains (unitigs, or paths of joined unitigs) during cleaning, and the state of their ends.

use cluster::Result;
use differential::{Chain, Cleaning, End, Flaw, Spectrum, Thresholds, View, ViewUpdate};

use crate::Executor;

/// The unitigs enter the differential dataflow in about this many batches. Queued input takes twice the memory of
/// indexed input, so more batches lower the peak, but each batch costs a synchronisation of all workers.
const SLICES: usize = 16;

/// The lower bound on the size of the batches in which a worker feeds unitigs to the differential dataflow.
const LEAST_SLICE: usize = 1 << 10;

/// Converts between the global id of a path of unitigs, and the worker that holds the path and its index there.
#[derive(Clone, Copy)]
pub(super) struct ChainIds {
    pub worker: u64,
    pub peers: u64,
}

impl ChainIds {
    pub fn id(self, index: usize) -> u64 {
        index as u64 * self.peers + self.worker
    }

    pub fn worker_of(self, id: u64) -> usize {
        (id % self.peers) as usize
    }

    pub fn is_own(self, id: u64) -> bool {
        id % self.peers == self.worker
    }

    pub fn index_of(self, id: u64) -> usize {
        (id / self.peers) as usize
    }
}

pub(super) struct Chains {
    pub ids: ChainIds,
    pub spectrum: Spectrum,
    /// The most paths of unitigs that this worker should change in one timestamp of the differential dataflow.
    pub slice: usize,
    dataflow: Cleaning,
    /// For each of this worker's paths of unitigs, its two ends, each packed in a word.
    ends: Vec<[u64; 2]>,
    sizes: Vec<[u64; 2]>,
    views: Vec<[View; 2]>,
}

impl Chains {
    /// Makes a path of each unitig. `ends` has each unitig's two ends; `sizes` its number of k-mers and sum of counts.
    pub fn new(
        executor: &mut Executor<'_>,
        thresholds: Thresholds,
        ends: Vec<[u64; 2]>,
        sizes: Vec<[u64; 2]>,
    ) -> Result<Self> {
        let context = executor.context.clone();
        let mean = executor.reduce("chains", ends.len(), |a, b| a + b)? / context.peers();
        let mut chains = Self {
            ids: ChainIds { worker: context.index() as u64, peers: context.peers() as u64 },
            spectrum: Spectrum::default(),
            slice: (mean / SLICES).max(LEAST_SLICE),
            dataflow: Cleaning::new(executor.worker, thresholds),
            views: vec![[View::default(); 2]; ends.len()],
            ends,
            sizes,
        };
        for index in 0..chains.len() {
            let chain = chains.get(index);
            chains.spectrum.update(&chain, 1);
        }
        // All unitig ends at one (k − 1)-mer enter the dataflow in one batch, so each (k − 1)-mer is examined once.
        let slices = (mean / chains.slice).next_power_of_two() as u64;
        for slice in 0..slices {
            for index in 0..chains.len() {
                let is_due = chains.ends[index].map(|end| End(end).junction() & (slices - 1) == slice);
                if is_due[0] {
                    chains.dataflow.update(chains.get(index), 1);
                }
                if is_due[1] {
                    chains.dataflow.update(chains.get(index).turned(), 1);
                }
            }
            chains.settle(executor)?;
        }
        Ok(chains)
    }

    /// How many unitigs this worker had when cleaning began.
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    #[inline]
    pub fn get(&self, index: usize) -> Chain {
        let [kmers, sum] = self.sizes[index];
        Chain { ends: self.ends[index].map(End), id: self.ids.id(index), kmers, sum }
    }

    /// Yields the index of each path of unitigs that can be joined to another, and [head can join, tail can join].
    pub fn joining(&self) -> impl Iterator<Item = (usize, [bool; 2])> {
        let joins = self.views.iter().map(|views| views.map(View::joins));
        joins.enumerate().filter(|(_, [head, tail])| head | tail)
    }

    /// Yields the index of each path that cleaning would remove, and why. `typical` is the graph's median coverage.
    pub fn flawed(&self, thresholds: &Thresholds, typical: f64) -> impl Iterator<Item = (usize, Flaw)> {
        let suspects =
            self.views.iter().enumerate().filter(|(_, [head, tail])| !(head.is_plain() | tail.is_plain()));
        suspects.filter_map(move |(index, &views)| {
            let chain = self.get(index);
            let flaw = thresholds.flaw(&chain, views)?;
            flaw.holds(&chain, typical, thresholds).then_some((index, flaw))
        })
    }

    /// Removes this worker's path of unitigs at `index` from the graph, and puts `successor`, if any, in its place.
    pub fn replace(&mut self, index: usize, successor: Option<Chain>) {
        self.update(self.get(index), -1);
        if let Some(chain) = successor {
            self.ends[index] = chain.ends.map(|end| end.0);
            self.sizes[index] = [chain.kmers, chain.sum];
            self.update(chain, 1);
        }
        self.views[index] = [View::default(); 2];
    }

    /// Waits until all workers' graph edits are processed, then records which unitig ends are now dead, weak and so on.
    pub fn settle(&mut self, executor: &mut Executor<'_>) -> Result<()> {
        self.dataflow.close_round();
        executor.context.step_while(executor.worker, |_| self.dataflow.is_behind())?;
        self.dataflow.drain_output(|ViewUpdate { chain, end, view }| {
            let index = self.ids.index_of(chain);
            // Check both ends of the path, because a path of one palindromic k-mer has two equal ends.
            for (own_end, own_view) in self.ends[index].iter().zip(&mut self.views[index]) {
                if *own_end == end.0 {
                    *own_view = view;
                }
            }
        });
        Ok(())
    }

    /// Drops the paths being cleaned, and waits until the differential dataflow has ended and freed its memory.
    pub fn retire(self, executor: &mut Executor<'_>) -> Result<()> {
        drop(self);
        executor.context.step_while(executor.worker, |worker| worker.has_dataflows())
    }

    fn update(&mut self, chain: Chain, change: isize) {
        self.spectrum.update(&chain, change);
        self.dataflow.update(chain, change);
        self.dataflow.update(chain.turned(), change);
    }
}
