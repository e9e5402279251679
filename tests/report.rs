//! `--report FILE.html`.

mod common;

use common::Folder;
use common::dna::Rng;

#[test]
fn the_page_has_its_charts_and_keeps_names_as_text() {
    let (folder, mut rng) = (Folder::new(), Rng(1));
    let (name, genome) = ("<img\tsrc=x>&'.fa", rng.dna(20_000));
    folder.fasta(name, &rng.reads(&genome, 100, 10, 100));
    let status =
        folder.command("build -q -n 2 -w 2 -m 100M -o graph.fa --report run.html").arg(name).status();
    assert!(status.unwrap().success());

    let page = folder.read("run.html");
    assert_eq!(page.matches("<svg").count(), 5);
    assert!(page.contains("cut-off 2") && page.contains("budget of 100 MiB"));
    assert!(page.contains(r"&#60;img\tsrc=x&#62;&#38;&#39;.fa"));
    assert!(
        ["<img", "<script", "href", "http:", "https:", "url(", "NaN"].iter().all(|text| !page.contains(text))
    );
}

#[test]
fn an_empty_or_serial_run_has_a_page_too() {
    let folder = Folder::new();
    folder.write("empty.fa", "");
    folder.fasta("one.fa", &[Rng(1).dna(100)]);
    for run in ["build empty.fa", "build one.fa -a 1 --serial", "build one.fa -a 9", "count one.fa -a 1"] {
        folder.ok(&format!("{run} --report run.html"));
        let page = folder.read("run.html");
        assert!(page.ends_with("</html>\n") && !page.contains("NaN") && !page.contains("inf"), "{run}");
    }
}

#[test]
fn the_page_leaves_out_what_the_command_does_not_measure() {
    let folder = Folder::new();
    folder.fasta("one.fa", &[Rng(1).dna(100)]);
    folder.ok("build one.fa -a 1 -o graph.gfa --report build.html");
    folder.ok("components graph.gfa --report components.html");
    let [build, components] = ["build.html", "components.html"].map(|page| folder.read(page));
    assert!(build.contains("<dt>Bases<dd>100<") && build.contains("-k 31 -a 1 -l "));
    assert!(components.contains("<dt>Unitigs<dd>1<") && components.contains("<code>-k 31 -n 1 "));
    assert!(!components.contains("<dd>0<"));
}
