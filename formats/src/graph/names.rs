//! Telling apart the records of a graph that share a name, as all of Cuttlefish 3's do.

use std::borrow::Cow;
use std::hash::{DefaultHasher, Hash, Hasher};

/// Collects the record names of a graph as 128-bit hashes, which are long enough never to collide by chance.
pub struct NameSet(Vec<u128>);

impl NameSet {
    /// An empty set with room for `names` names.
    pub fn with_capacity(names: usize) -> Self {
        Self(Vec::with_capacity(names))
    }

    /// Adds the hash of `name` to the set.
    pub fn add(&mut self, name: &[u8]) {
        self.0.push(hash(name));
    }

    /// Turns the collected hashes of record names into the [`Labels`] that tell apart records with equal names.
    pub fn into_labels(mut self) -> Labels {
        self.0.sort_unstable();
        let has_shared = self.0.windows(2).any(|pair| pair[0] == pair[1]);
        Labels(if has_shared { self.0 } else { Vec::new() })
    }
}

/// Makes repeated record names unique for output. Holds the sorted hashes of all names, or none if no name repeats.
pub struct Labels(Vec<u128>);

impl Labels {
    /// The unique label of the record with this `name` and this `number`, which counts from 0.
    ///
    /// The label is the name itself if no other record has that name. Otherwise `#` and the record's number, counted
    /// from 1 as in messages, are appended.
    pub fn label<'a>(&self, name: &'a [u8], number: u64) -> Cow<'a, [u8]> {
        if self.0.is_empty() || self.records_named(name) < 2 {
            return Cow::Borrowed(name);
        }
        let mut label = [name, format!("#{}", number + 1).as_bytes()].concat();
        // Another record's real name may equal the label, so add `#` until the label is unique.
        while self.records_named(&label) > 0 {
            label.insert(name.len(), b'#');
        }
        Cow::Owned(label)
    }

    fn records_named(&self, name: &[u8]) -> usize {
        let hash = hash(name);
        self.0.partition_point(|&other| other <= hash) - self.0.partition_point(|&other| other < hash)
    }
}

fn hash(name: &[u8]) -> u128 {
    let mut hasher = DefaultHasher::new();
    name.hash(&mut hasher);
    let high = hasher.finish();
    hasher.write_u8(1);
    u128::from(high) << 64 | u128::from(hasher.finish())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(names: &[&str]) -> String {
        let mut set = NameSet::with_capacity(names.len());
        names.iter().for_each(|name| set.add(name.as_bytes()));
        let labels = set.into_labels();
        let all: Vec<_> =
            (0..).zip(names).map(|(number, name)| labels.label(name.as_bytes(), number)).collect();
        String::from_utf8(all.join(&b' ')).unwrap()
    }

    #[test]
    fn only_shared_names_change_and_no_label_is_taken_twice() {
        assert_eq!(labels(&["0", "1", "x"]), "0 1 x");
        assert_eq!(labels(&["0", "0", "0"]), "0#1 0#2 0#3");
        assert_eq!(labels(&["a", "b", "a", "a#3"]), "a#1 b a##3 a#3");
    }
}
