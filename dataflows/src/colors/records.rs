//! The records that workers exchange to number colour sets. A run is a stretch of k-mers that share one colour set.

use cluster::Keyed;
use debruijn::kmer::mix;

use crate::bins::PodRecord;

/// One fact about a colour set: its samples, its final number, or a run of consecutive k-mers that have the set.
#[derive(Clone, Copy)]
pub(crate) enum Mention<'a> {
    /// The encoded list of the samples in a colour set.
    Set(&'a [u8]),
    /// The final number of a colour set in the graph.
    Number(u64),
    /// A run of `kmers` consecutive k-mers with one colour set. `worker` holds it, as its run number `index`.
    Use { worker: u64, index: u64, kmers: u64 },
}

/// Returns a sort key: a hash of the colour set's id `name`, with the lowest bit set if `mention` is a use of the set.
#[inline]
pub(super) fn name_key(name: u128, mention: &Mention<'_>) -> u64 {
    mix(name as u64 ^ mix((name >> 64) as u64)) & !1 | u64::from(matches!(mention, Mention::Use { .. }))
}

/// A record with a colour set's temporary id, and either its samples, its final number or a run of k-mers that has it.
pub(crate) enum MentionRecord {}

const SET: u8 = 0;
const NUMBER: u8 = 1;
const USE: u8 = 2;

impl Keyed for MentionRecord {
    type Sent<'a> = (u128, Mention<'a>);
    type Seen<'a> = (u128, Mention<'a>);

    #[inline]
    fn encode((name, mention): (u128, Mention<'_>), body: &mut Vec<u8>) {
        body.extend_from_slice(&name.to_le_bytes());
        let mut put = |kind: u8, bytes: &[u8]| {
            body.push(kind);
            body.extend_from_slice(bytes);
        };
        match mention {
            Mention::Set(key) => put(SET, key),
            Mention::Number(number) => put(NUMBER, &number.to_le_bytes()),
            Mention::Use { worker, index, kmers } => put(USE, bytemuck::bytes_of(&[worker, index, kmers])),
        }
    }

    #[inline]
    fn decode(body: &[u8]) -> (u128, Mention<'_>) {
        let (name, rest) = body.split_at(size_of::<u128>());
        let mention = match rest[0] {
            SET => Mention::Set(&rest[1..]),
            NUMBER => Mention::Number(bytemuck::pod_read_unaligned(&rest[1..])),
            _ => {
                let [worker, index, kmers] = bytemuck::pod_read_unaligned(&rest[1..]);
                Mention::Use { worker, index, kmers }
            }
        };
        (bytemuck::pod_read_unaligned(name), mention)
    }
}

/// Consecutive k-mers with one colour set: the set's number in the colours file, and the number of k-mers. The sort key
/// is the position of this stretch among all such stretches in one worker's unitigs.
pub(super) type RunRecord = PodRecord<[u64; 2]>;
