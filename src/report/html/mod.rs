//! The report as one self-contained HTML page, with no script.

mod assembly;
mod chart;
mod figures;
mod pangenome;
mod reads;
mod text;
mod timeline;

use formats::paths::PathList;

pub(super) use self::reads::reads_page;
use self::text::{bytes, escape, grouped, seconds};
use super::{Phase, Report};

/// The most input files that the HTML report lists by name. The JSON report lists them all.
const NAMED_INPUTS: usize = 20;

const HEAD: &str = concat!(
    r#"<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>unitide report</title>
<style>
"#,
    include_str!("style.css"),
    "</style>\n<h1>unitide report</h1>"
);

pub(super) fn page(report: &Report) -> String {
    let parts = [
        HEAD.to_owned(),
        introduction(report),
        report.assembly.as_ref().map(assembly::sections).unwrap_or_default(),
        totals(report),
        r#"<div class="pairs">"#.to_owned(),
        section("K-mer counts", figures::histogram(report)),
        section("Unitig lengths", figures::lengths(report)),
        optional_section("K-mers by number of samples", figures::sharing(report)),
        optional_section("Growth of the pangenome", report.colors.as_ref().and_then(pangenome::growth)),
        section("Bucket sizes in frequency order", figures::partitions(report)),
        section("Memory", figures::memory(report)),
        "</div>".to_owned(),
        optional_section("Distances between samples", report.colors.as_ref().and_then(pangenome::heat_map)),
        section("Timeline", timeline::timeline(report)),
        r#"<div class="pairs">"#.to_owned(),
        section("Phases", phases(report)),
        section("Processes", processes(report)),
        "</div>".to_owned(),
        section("Workers", workers(report)),
        "</html>\n".to_owned(),
    ];
    parts.join("\n")
}

fn section(title: &str, body: Option<String>) -> String {
    let body = body.unwrap_or_else(|| "<p>This run has nothing to show here.</p>".to_owned());
    format!("<section><h2>{title}</h2>{body}</section>")
}

/// A section that is left out of the page if it has no `body`.
fn optional_section(title: &str, body: Option<String>) -> String {
    body.map(|body| section(title, Some(body))).unwrap_or_default()
}

/// A paragraph that names the input files.
fn input_list(paths: &PathList) -> String {
    let named = paths
        .iter()
        .take(NAMED_INPUTS)
        .map(|name| format!("<code>{}</code>", escape(&name.to_string_lossy())));
    let mut inputs = named.collect::<Vec<_>>().join(", ");
    if paths.len() > NAMED_INPUTS {
        inputs += &format!(" and {} more", grouped((paths.len() - NAMED_INPUTS) as u64));
    }
    format!("<p>Input: {inputs}</p>")
}

fn introduction(report: &Report) -> String {
    let inputs = input_list(&report.inputs);
    let processes = report.processes.len();
    let workers = report.workers.len() / processes.max(1);
    let runs_dataflow = workers > 0;
    let options = [
        (true, format!("-k {}", report.k)),
        (report.min_count > 0, format!("-a {}", report.min_count)),
        (runs_dataflow && report.l > 0, format!("-l {}", report.l)),
        (runs_dataflow, format!("-n {processes} -w {workers}")),
        (!runs_dataflow, "serial".to_owned()),
    ];
    let options: Vec<_> =
        options.into_iter().filter_map(|(applies, option)| applies.then_some(option)).collect();
    format!("{inputs}\n<p>Version {}, <code>{}</code></p>", report.version, options.join(" "))
}

/// The main figures of the graph. A command leaves those that it does not measure at 0, so zeros are not shown.
fn totals(report: &Report) -> String {
    let graph = &report.graph;
    let counts = [
        ("Input records", report.records),
        ("Distinct k-mers kept", graph.kmers),
        ("Unitigs", graph.unitigs),
        ("Bases", graph.bases),
        ("Longest", graph.longest),
        ("Links", graph.links),
    ];
    let counts =
        counts.into_iter().filter(|&(_, count)| count > 0).map(|(name, count)| (name, grouped(count)));
    headline_figures(counts.chain([("Time", seconds(report.seconds))]))
}

fn headline_figures(figures: impl IntoIterator<Item = (&'static str, String)>) -> String {
    let items: String =
        figures.into_iter().map(|(name, value)| format!("<div><dt>{name}<dd>{value}</div>")).collect();
    format!("<dl>{items}</dl>")
}

fn phases(report: &Report) -> Option<String> {
    let rows = report.phases.iter().map(|phase| {
        let share = 100.0 * phase.seconds / report.seconds.max(f64::MIN_POSITIVE);
        let [cpu, busiest] = [phase.cpu_seconds, phase.busiest_cpu_seconds].map(seconds);
        [phase.name.clone(), seconds(phase.seconds), format!("{share:.0}%"), cpu, busiest]
    });
    Some(
        table(["Phase", "Time", "Share", "CPU", "Busiest worker"], rows)? + &gain(report).unwrap_or_default(),
    )
}

/// Returns a paragraph on the best speed-up that the run's workers could have over one worker, and on the phase that
/// limits it most. A phase lasts at least as long as its busiest worker.
fn gain(report: &Report) -> Option<String> {
    let workers = Some(report.workers.len()).filter(|&workers| workers > 1)?;
    let excess = |phase: &Phase| phase.busiest_cpu_seconds - phase.cpu_seconds / workers as f64;
    let worst = report.phases.iter().max_by(|a, b| excess(a).total_cmp(&excess(b)))?;
    let all: f64 = report.phases.iter().map(|phase| phase.cpu_seconds).sum();
    let least: f64 = report.phases.iter().map(|phase| phase.busiest_cpu_seconds).sum();
    Some(format!(
        "<p>With a core each, these {workers} workers can be at most {:.1}× as fast as one. The phase that \
         bounds the gain most is <b>{}</b>, where the busiest worker has {} more than its share.</p>",
        all / least.max(f64::MIN_POSITIVE),
        escape(&worst.name),
        seconds(excess(worst).max(0.0))
    ))
}

fn processes(report: &Report) -> Option<String> {
    let rows = report.processes.iter().map(|process| {
        let [memory, scratch] = [process.peak_memory_bytes, process.peak_scratch_bytes];
        [process.process.to_string(), bytes(memory as f64), bytes(scratch as f64)]
    });
    table(["Process", "Peak memory", "Peak scratch"], rows)
}

fn workers(report: &Report) -> Option<String> {
    let rows = report.workers.iter().map(|worker| {
        [
            worker.worker.to_string(),
            worker.process.to_string(),
            seconds(worker.busy_seconds),
            seconds(worker.cpu_seconds),
            bytes(worker.input_bytes as f64),
            grouped(worker.partitions),
            grouped(worker.stolen),
            grouped(worker.fragments_sent),
            bytes(worker.bytes_sent as f64),
        ]
    });
    table(
        ["Worker", "Process", "Busy", "CPU", "Read", "Partitions", "Stolen", "Fragments sent", "Sent"],
        rows,
    )
}

fn table<const N: usize>(titles: [&str; N], rows: impl Iterator<Item = [String; N]>) -> Option<String> {
    let rows: String = rows
        .map(|row| format!("\n<tr>{}", row.map(|cell| format!("<td>{}", escape(&cell))).concat()))
        .collect();
    let titles = titles.map(|title| format!("<th>{title}")).concat();
    (!rows.is_empty()).then(|| format!(r#"<div class="scroll"><table><tr>{titles}{rows}</table></div>"#))
}
