//! BCALM 2's command line. The names of the outputs are those that BCALM 2.2.3 gives.

mod common;

use std::fs;
use std::process::Command;

use common::{BINARY, Folder, case, stderr};

fn folder() -> Folder {
    let folder = Folder::new();
    fs::create_dir_all(folder.path("data/more")).unwrap();
    for name in ["data/a.b.fa", "data/more/c.fa"] {
        fs::copy(case("inputs/same/clean.fa"), folder.path(name)).unwrap();
    }
    folder
}

#[test]
fn the_options_mean_what_those_of_build_do() {
    let folder = folder();
    folder.ok("bcalm -in data/a.b.fa -kmer-size 21 -abundance-min 1 -abundance-max 1 -all-abundance-counts \
               -nb-cores 1 -max-memory 100 -minimizer-size 8 -out-tmp data -out x -histo 1");
    let built = folder.ok("build data/a.b.fa -k 21 -a 1 --max-count 1 --kmer-counts --histogram spectrum");
    assert!(built.contains("ab:Z:1"));
    assert_eq!([folder.read("x.unitigs.fa"), folder.read("x.histo")], [built, folder.read("spectrum")]);
    assert!(folder.refused("bcalm -in data/a.b.fa -out-tmp missing").contains("missing"));
    assert!(folder.refused("bcalm -in data/a.b.fa -max-memory 1").contains("too little"));
}

#[test]
fn commas_and_lists_name_the_inputs_and_the_output() {
    let folder = folder();
    folder.write("data/list.txt", "a.b.fa\r\nmore/c.fa\r\n");
    folder.write("nested", "data/list.txt");
    let expected = folder.ok("build data/a.b.fa data/more/c.fa");
    for (inputs, name) in
        [("data/more/c.fa,data/a.b.fa", "a.b"), ("data/list.txt", "list"), ("nested", "nested")]
    {
        folder.ok(&format!("bcalm -in {inputs}"));
        assert_eq!(folder.read(&format!("{name}.unitigs.fa")), expected);
    }
    folder.write("broken", "data/a.b.fa\nlost.fa\n");
    folder.write("loop", "loop\n");
    assert!(folder.refused("bcalm -in broken").contains("broken: line 2"));
    assert!(folder.refused("bcalm -in loop").contains("names itself"));
    assert!(folder.refused("bcalm -in absent.fa").contains("absent.fa"));
}

#[test]
fn a_link_named_bcalm_is_the_command() {
    let folder = folder();
    std::os::unix::fs::symlink(BINARY, folder.path("bcalm")).unwrap();
    let run = |arguments: &str| {
        let mut command = Command::new(folder.path("bcalm"));
        let output = command.current_dir(folder.root()).args(arguments.split(' ')).output().unwrap();
        assert!(output.status.success(), "{}", stderr(&output));
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
    };
    assert_eq!(run("-in data/a.b.fa -abundance-min 1 -verbose 0 -out x"), "");
    assert_eq!(folder.read("x.unitigs.fa"), folder.ok("build data/a.b.fa -a 1"));
    assert!(run("-help").contains("-abundance-min") && run("-version").contains("BCALM 2"));
}

#[test]
fn tuning_gets_a_note_and_other_results_a_refusal() {
    let folder = folder();
    let output =
        folder.run("bcalm -in data/a.b.fa -max-disk 9 -no-mphf -minimizer-size 40 -out-dir new -histo2D 0");
    let notes = stderr(&output);
    assert!(
        ["-max-disk, -no-mphf", "-minimizer-size 40", "-out-dir"].iter().all(|note| notes.contains(note))
    );
    assert_eq!(folder.names(), ["a.b.unitigs.fa", "data", "new"]);
    for wrong in ["-bogus", "-histo2D 1", "-kmer-size 2", "-kmer-size x", "-abundance-max 1", "-out"] {
        let output = folder.run(&format!("bcalm -in data/a.b.fa {wrong}"));
        assert_eq!(output.status.code(), Some(2), "{wrong}");
        assert!(stderr(&output).contains(wrong.split(' ').next().unwrap()), "{wrong}");
    }
}
