//! One worker's chains, and what their ends see. Differential dataflow keeps the views up to date.

use cluster::Result;
use differential::{Chain, Cleaning, End, Flaw, Spectrum, Thresholds, View, ViewUpdate};

use crate::Executor;

/// The dataflow gets at most this part of the graph at a time. Its queues take twice the memory that
/// its arrangement does, so more slices lower the peak, and each costs a trip between all workers.
const SLICES: usize = 16;

/// The fewest chains that are worth a slice of their own.
const LEAST_SLICE: usize = 1 << 10;

/// A chain starts as a unitig, and takes others in. Its id holds its worker and its index there.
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
    /// The sum of the counts of this worker's chains, by coverage.
    pub spectrum: Spectrum,
    /// How many chains a worker changes in one round of the dataflow.
    pub slice: usize,
    dataflow: Cleaning,
    /// Each chain's ends, its k-mers and their sum, and what its ends see. One that is gone sees nothing.
    ends: Vec<[u64; 2]>,
    sizes: Vec<[u64; 2]>,
    views: Vec<[View; 2]>,
}

impl Chains {
    /// Starts with unitigs of these numbered `ends`, whose `sizes` are their k-mers and their sums.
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
        // All the chains at a junction go in together, so that it is looked at once.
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

    /// The chains that join another, each with whether it does at its head and at its tail.
    pub fn joining(&self) -> impl Iterator<Item = (usize, [bool; 2])> {
        let joins = self.views.iter().map(|views| views.map(View::joins));
        joins.enumerate().filter(|(_, [head, tail])| head | tail)
    }

    /// The chains that have a flaw in a graph of this `typical` coverage.
    pub fn flawed(&self, thresholds: &Thresholds, typical: f64) -> impl Iterator<Item = (usize, Flaw)> {
        let suspects =
            self.views.iter().enumerate().filter(|(_, [head, tail])| !(head.is_plain() | tail.is_plain()));
        suspects.filter_map(move |(index, &views)| {
            let chain = self.get(index);
            let flaw = thresholds.flaw(&chain, views)?;
            flaw.holds(&chain, typical, thresholds).then_some((index, flaw))
        })
    }

    /// Takes a chain out of the graph, and puts `successor` in its place if there is one.
    pub fn replace(&mut self, index: usize, successor: Option<Chain>) {
        self.update(self.get(index), -1);
        if let Some(chain) = successor {
            self.ends[index] = chain.ends.map(|end| end.0);
            self.sizes[index] = [chain.kmers, chain.sum];
            self.update(chain, 1);
        }
        self.views[index] = [View::default(); 2];
    }

    /// Has the dataflow catch up with all workers' changes.
    pub fn settle(&mut self, executor: &mut Executor<'_>) -> Result<()> {
        self.dataflow.close_round();
        executor.context.step_while(executor.worker, |_| self.dataflow.is_behind())?;
        self.dataflow.drain_output(|ViewUpdate { chain, end, view }| {
            let index = self.ids.index_of(chain);
            // A k-mer that is its own reverse complement is the same from both ends.
            for (own_end, own_view) in self.ends[index].iter().zip(&mut self.views[index]) {
                if *own_end == end.0 {
                    *own_view = view;
                }
            }
        });
        Ok(())
    }

    /// Ends the dataflow, and frees all.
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
