use proptest::prelude::*;

use super::*;

fn set_of(members: impl IntoIterator<Item = usize>, samples: usize) -> SampleSet {
    let mut set = SampleSet::new(samples);
    members.into_iter().for_each(|sample| set.insert(sample));
    set
}

/// Encodes `sets` as a colours file, with two k-mers for each set. Returns the file, and the sets in file order.
fn file_of(sets: Vec<SampleSet>, samples: usize) -> (Vec<u8>, Vec<SampleSet>) {
    let by_key: std::collections::BTreeMap<_, _> =
        sets.into_iter().map(|set| (key::of(&Vec::from_iter(set.blocks()), samples), set)).collect();
    let mut encoder = SetEncoder::new(samples);
    by_key.keys().for_each(|key| _ = encoder.add(key, 2));
    let (coded, totals) = encoder.finish();
    let mut names = Names::default();
    (0..samples).for_each(|sample| names.push(format!("s{sample}").as_bytes()).unwrap());
    let mut file = Vec::new();
    write_file(&mut file, (31, 7), &names, &totals, (&mut &coded[..], coded.len() as u64)).unwrap();
    (file, by_key.into_values().collect())
}

fn assert_read_back(sets: Vec<SampleSet>, samples: usize) {
    let (file, sets) = file_of(sets, samples);
    let colors = Colors::from_bytes(&file).unwrap();
    assert_eq!((colors.k, colors.fingerprint, colors.sets()), (31, 7, sets.len() as u64));
    let mut read = SampleSet::new(samples);
    for (number, set) in (0..).zip(&sets) {
        colors.read_set(number, &mut read);
        assert_eq!(&read, set);
    }
    for sample in 0..samples {
        assert_eq!(
            colors.kmers_of(sample),
            2 * sets.iter().filter(|set| set.contains(sample)).count() as u64
        );
    }
}

proptest! {
    #[test]
    fn sets_that_drift_from_sparse_to_dense_are_read_back(
        samples in 1..400usize,
        steps in prop::collection::vec(prop::collection::vec(any::<u16>(), 1..6), 1..300),
        is_inverted: bool,
    ) {
        let mut members = vec![is_inverted; samples];
        let step = |flips: Vec<u16>| {
            flips.iter().for_each(|&flip| members[usize::from(flip) % samples] ^= true);
            set_of((0..samples).filter(|&sample| members[sample]), samples)
        };
        assert_read_back(steps.into_iter().map(step).filter(|set| !set.is_empty()).collect(), samples);
    }
}

#[test]
fn the_widest_gaps_are_read_back() {
    let last = MAX_SAMPLES - 1;
    let lists = [vec![last], vec![0, last], (0..5000).chain([last]).collect(), (1..=last).collect()];
    assert_read_back(lists.into_iter().map(|list| set_of(list, MAX_SAMPLES)).collect(), MAX_SAMPLES);
}

#[test]
fn every_cut_and_every_changed_bit_is_refused() {
    let (file, _) = file_of((1..40).map(|step| set_of((0..70).step_by(step), 70)).collect(), 70);
    for at in 0..file.len() {
        assert!(Colors::from_bytes(&file[..at]).is_err(), "cut at {at}");
        let mut changed = file.clone();
        changed[at] ^= 1 << (at % 8);
        assert!(Colors::from_bytes(&changed).is_err(), "changed at {at}");
    }
}

#[test]
fn a_file_loses_one_extension_of_each_kind() {
    for (file, name) in
        [("d/a.FA.gz", "a"), ("a.fa.fq", "a.fa"), ("a.gz.fa", "a.gz"), ("a.1.dna.xz", "a.1.dna")]
    {
        assert_eq!(name_of_file(file.as_ref()), name.as_bytes());
    }
}
