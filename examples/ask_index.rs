//! Builds the graph and the index of a few reads, and asks the index each kind of question.
//!
//! `cargo run --example ask_index`

use unitide::{BuildOptions, Index};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = tempfile::tempdir()?;
    let [reads, graph, file] = ["reads.fa", "graph.fa", "graph.udx"].map(|name| folder.path().join(name));
    std::fs::write(&reads, ">one\nGGATCACAGTCTACACTGCTCAC\n>two\nGGATCACAGTCTTCACTGCTCAC\n")?;

    let mut options = BuildOptions::default();
    options.count.k = 9;
    options.count.min_count = 1;
    options.index = Some(file.clone());
    options.layout.ids = true;
    options.layout.locate = true;
    unitide::build(&[reads], graph, &options)?;

    let index = Index::open(&file)?;
    println!("{} k-mers of {} bases, in these unitigs:", index.len(), index.k());
    index.sequences().for_each(|unitig| println!("  {unitig}"));

    let kmer = "TCACAGTCT";
    println!("{kmer} is there: {}", index.contains(kmer)?);
    println!("  it follows {:?} and precedes {:?}", index.predecessors(kmer)?, index.successors(kmer)?);
    if let (Some(id), Some(location)) = (index.id(kmer)?, index.locate(kmer)?) {
        println!("  its id is {id}, which gives back {}", index.kmer(id)?);
        println!("  it is at {location:?}");
    }

    println!("a batch: {:?}", index.contains_batch(&["AGACTGTGA", "AAAAAAAAA"])?);
    let read = "GGATCACAGTCTGCACTGCTCAC";
    let along: String = index.lookup([read]).map(|kmer| if kmer.is_found() { '^' } else { ' ' }).collect();
    println!("the k-mers of a read with one wrong base that are found:\n  {read}\n  {along}");
    Ok(())
}
