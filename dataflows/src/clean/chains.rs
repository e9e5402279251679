//! One worker's chains (unitigs, or paths of joined unitigs) during cleaning, and the state of their ends.

use cluster::Result;
use differential::{Chain, Cleaning, End, Flaw, Spectrum, Thresholds, View, ViewUpdate};

use crate::Executor;

/// Chains enter the differential dataflow in about this many slices. Its queues take twice the memory that its
/// arrangement does, so more slices lower the peak, but each slice costs a synchronisation of all workers.
const SLICES: usize = 16;

/// The fewest chains that a worker feeds to the differential dataflow in one slice.
const LEAST_SLICE: usize = 1 << 10;

/// Converts between the global id of a chain of unitigs and the chain's owning worker and index at that worker.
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
    /// The most chains that this worker should change in one round of the differential dataflow.
    pub slice: usize,
    dataflow: Cleaning,
    /// The two packed ends of each chain. `sizes` has its k-mers and count sum, and `views` is blank once it is gone.
    ends: Vec<[u64; 2]>,
    sizes: Vec<[u64; 2]>,
    views: Vec<[View; 2]>,
}

impl Chains {
    /// Makes a chain of each unitig, from its two packed `ends` and its `sizes`: its k-mers and their counts' sum.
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
        // All chain ends at one junction go in the same slice, so the dataflow examines each junction only once.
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

    /// How many chains this worker started with.
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    #[inline]
    pub fn get(&self, index: usize) -> Chain {
        let [kmers, sum] = self.sizes[index];
        Chain { ends: self.ends[index].map(End), id: self.ids.id(index), kmers, sum }
    }

    /// Yields the index of each chain that can be joined to another, and whether it joins at its head and at its tail.
    pub fn joining(&self) -> impl Iterator<Item = (usize, [bool; 2])> {
        let joins = self.views.iter().map(|views| views.map(View::joins));
        joins.enumerate().filter(|(_, [head, tail])| head | tail)
    }

    /// Yields the index and flaw of each chain that a rule would remove. `typical` is the graph's median coverage.
    pub fn flawed(&self, thresholds: &Thresholds, typical: f64) -> impl Iterator<Item = (usize, Flaw)> {
        let suspects =
            self.views.iter().enumerate().filter(|(_, [head, tail])| !(head.is_plain() | tail.is_plain()));
        suspects.filter_map(move |(index, &views)| {
            let chain = self.get(index);
            let flaw = thresholds.flaw(&chain, views)?;
            flaw.holds(&chain, typical, thresholds).then_some((index, flaw))
        })
    }

    /// Removes the chain at `index` from the graph, and puts `successor` in its place if there is one.
    pub fn replace(&mut self, index: usize, successor: Option<Chain>) {
        self.update(self.get(index), -1);
        if let Some(chain) = successor {
            self.ends[index] = chain.ends.map(|end| end.0);
            self.sizes[index] = [chain.kmers, chain.sum];
            self.update(chain, 1);
        }
        self.views[index] = [View::default(); 2];
    }

    /// Runs the dataflow until it has processed all workers' changes, and updates the views of this worker's chains.
    pub fn settle(&mut self, executor: &mut Executor<'_>) -> Result<()> {
        self.dataflow.close_round();
        executor.context.step_while(executor.worker, |_| self.dataflow.is_behind())?;
        self.dataflow.drain_output(|ViewUpdate { chain, end, view }| {
            let index = self.ids.index_of(chain);
            // Check both ends: a chain of one palindromic k-mer has two equal ends.
            for (own_end, own_view) in self.ends[index].iter().zip(&mut self.views[index]) {
                if *own_end == end.0 {
                    *own_view = view;
                }
            }
        });
        Ok(())
    }

    /// Drops the chains, and waits until the differential dataflow has ended and freed its memory.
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
