//! The page of a `filter` or `pseudoalign` run.

use super::chart::{Axis, Chart};
use super::text::{grouped, seconds};
use super::{HEAD, headline_figures, input_list, section, table};
use crate::report::reads::{ReadsReport, SampleAbundance};

const WIDTH: f64 = 1000.0;
const HEIGHT: f64 = 220.0;
/// The height, in SVG units, of one sample's row in the bar chart of the samples' abundances.
const ROW_HEIGHT: f64 = 18.0;
/// The most samples that the HTML report shows. The JSON report lists them all.
const SHOWN_SAMPLES: usize = 30;

pub fn reads_page(report: &ReadsReport) -> String {
    let parts = [
        HEAD.to_owned(),
        input_list(&report.inputs),
        format!("<p>Version {}, <code>{} -k {}</code></p>", report.version, report.command, report.k),
        headline_figures([
            ("Records", grouped(report.records)),
            ("Matched", grouped(report.matched)),
            ("With no k-mer", grouped(report.records_without_kmers)),
            ("Time", seconds(report.seconds)),
        ]),
        section(
            "Records by the share of their k-mers that were found",
            found(&report.records_by_percent_found),
        ),
        report
            .abundances
            .as_ref()
            .map(|samples| section("Abundances", abundances(samples)))
            .unwrap_or_default(),
        "</html>\n".to_owned(),
    ];
    parts.join("\n")
}

fn found(by_percent: &[u64]) -> Option<String> {
    let tallest = by_percent.iter().copied().max().filter(|&records| records > 0)?;
    let x = Axis::counts("k-mers found, in percent", by_percent.len() as f64);
    let mut chart = Chart::new(WIDTH, HEIGHT, x, Axis::log("records", 0.5, tallest as f64));
    for (percent, &records) in by_percent.iter().enumerate().filter(|&(_, &records)| records > 0) {
        let class = if percent == 0 { "dropped" } else { "c0" };
        let tip = format!("{percent}%: {} records", grouped(records));
        chart.bar(class, [percent as f64, percent as f64 + 0.9], records as f64, &tip);
    }
    Some(chart.finish("Records by the share of their k-mers that were found"))
}

fn abundances(samples: &[SampleAbundance]) -> Option<String> {
    let shown = &samples[..samples.len().min(SHOWN_SAMPLES)];
    let x = Axis::counts("share, in percent", 100.0 * shown.first()?.share);
    let ranks = (0..shown.len()).map(|row| (row, (row + 1).to_string()));
    let mut chart =
        Chart::new(WIDTH, ROW_HEIGHT * shown.len() as f64, x, Axis::rows("rank", shown.len(), ranks));
    let percent = |each: &SampleAbundance| format!("{:.2}%", 100.0 * each.share);
    for (row, each) in shown.iter().enumerate() {
        let tip = format!("{}: {}", each.sample, percent(each));
        chart.block("c1", [0.0, 100.0 * each.share], [row as f64 + 0.1, row as f64 + 0.9], &tip);
    }
    let rows = shown.iter().enumerate().map(|(row, each)| {
        let [unique, matched, estimated] =
            [each.unique, each.matched, each.estimated.round() as u64].map(grouped);
        [(row + 1).to_string(), each.sample.clone(), percent(each), estimated, unique, matched]
    });
    Some(
        chart.finish("Abundances")
            + &table(["Rank", "Sample", "Share", "Estimated", "Unique", "Matched"], rows)?,
    )
}
