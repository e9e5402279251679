//! Worker 0 ranks the minimizers on a sample, and sends the order to every other process.

use std::rc::Rc;

use cluster::{Error, Flow, Result, Stage};
use debruijn::minimizer::Order;
use timely::dataflow::Scope;

use super::plan::scattering;
use super::site::Site;

/// The most bases sampled. More give evener buckets, while all other workers wait.
const SAMPLE: u64 = 6 << 20;

/// Returns the order's parts, each keyed by its number.
pub(super) fn rank_minimizers<'s>(site: &Rc<Site>, scope: Scope<'s, u64>) -> Flow<'s> {
    let mut stage = Stage::new(&site.context, scope, "order");
    let (mut outbox, parts) = stage.output(site.budget.percent(scattering::WINDOW));
    let site = Rc::clone(site);
    stage.run(async move {
        let context = &site.context;
        site.monitor.phase("order", None);
        if context.index() == 0 {
            let start = site.monitor.now();
            let order = if site.resumed { load(&site) } else { rank(&site) }?;
            let order = site.job.order.get_or_init(|| order);
            site.monitor.span("order", start, false);
            for (index, part) in (0..).zip(order.parts()) {
                for leader in (0..context.peers()).step_by(context.threads()).skip(1) {
                    outbox.record(leader, index, |body| body.extend_from_slice(part));
                    outbox.ready().await;
                }
            }
        }
        outbox.close().await;
        Ok(())
    });
    parts
}

fn rank(site: &Site) -> Result<Order> {
    let inputs = &site.job.inputs;
    let k = site.layout.k;
    // At worst each k bases are a run, which takes 16 bytes in a vector that may have just doubled.
    let affordable = (site.budget.percent(40) * k / (k / 4 + 32)) as u64;
    let wanted = inputs.estimated_bases().map_or(SAMPLE, |bases| (bases / 16).clamp(1 << 18, SAMPLE));
    let sample = inputs.sample(wanted.min(affordable) as usize).map_err(Error::job)?;
    let runs = sample.runs.iter().map(|run| run.start as usize..(run.start + run.len) as usize);
    let order = Order::new(site.layout, sample.bases.padded(), runs);
    if site.job.resume.is_some() {
        order.parts().try_for_each(|part| site.saved_order.borrow_mut().append(part))?;
    }
    Ok(order)
}

fn load(site: &Site) -> Result<Order> {
    let mut order = Order::blank(site.layout);
    let read = |offset: u64, part: &mut [u8]| {
        site.saved_order.borrow().read(offset, part).map(|()| offset + part.len() as u64)
    };
    order.parts_mut().try_fold(0, read)?;
    Ok(order)
}
