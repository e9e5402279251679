"""The fingerprint of a FASTA graph that tests/common/digest.rs makes, and BCALM 2's for the data sets."""

import hashlib
from pathlib import Path

# By data set, k and cut-off.
BCALM = {
    ("virus.fq.gz", 31, 2): "unitigs=25472 kmers=171199 sequences=30a92d37524f counts=8300a6d0217e links=4e90916231af",
    ("virus.fq.gz", 20, 2): "unitigs=33835 kmers=185778 sequences=9f48d09edc59 counts=21ddf06c2c6d links=da2955814bde",
    ("bact.fa", 31, 1): "unitigs=358742 kmers=19314761 sequences=73d5df79a79e counts=76fc6d6463c0 links=cca2cc4a52c7",
    ("chrX.fa", 31, 1): "unitigs=752118 kmers=59917781 sequences=060564dd3374 counts=7c368acfc236 links=be916ed1e407",
    ("chrX20.fq", 31, 3): "unitigs=775117 kmers=59997402 sequences=e9e66a9bdc3b counts=0bde76c597d4 links=9effe9f6e06b",
    ("chrX20.fq", 55, 3): "unitigs=191717 kmers=63611714 sequences=e031df1b00f0 counts=a3d35ba9fdce links=e84e73a6b481",
}

# The digests of files seen before, by their content and k: a digest takes many seconds.
KNOWN: dict[tuple[bytes, int], str] = {}

PAIRS = str.maketrans("ACGT", "TGCA")


def blake(text: str) -> int:
    return int(hashlib.blake2b(text.encode(), digest_size=8).hexdigest(), 16)


def spelling(sequence: str, k: int) -> tuple[str, str]:
    """The text that all forms of a unitig share, and the names of this form's two strands in it."""
    strands = [(sequence, "+-"), (sequence[::-1].translate(PAIRS), "-+")]
    period = len(sequence) + 1 - k
    if strands[0][0] == strands[1][0]:
        return sequence, "oo"
    if period > 1 and sequence.startswith(sequence[period:]):
        _, at, signs, text = min(
            (text[at : at + k], at, signs, text) for at in range(period) for text, signs in strands
        )
        return text[at:period] + text[: at + k - 1], signs
    return min(strands)


def digest(graph: Path, k: int) -> str:
    """For a graph with each sequence on one line."""
    nodes: dict[str, tuple[int, str]] = {}
    tags: list[tuple[str, list[str]]] = []
    kmers = 0
    with graph.open() as lines:
        for header in lines:
            name, *own = header[1:].split()
            text, signs = spelling(next(lines).rstrip(), k)
            nodes[name] = blake(text), signs
            tags.append((name, own))
            kmers += len(text) + 1 - k

    def end(name: str, sign: str) -> str:
        return f"{nodes[name][0]}{nodes[name][1][sign == '-']}"

    sums = {"sequences": sum(node for node, _ in nodes.values()), "counts": 0, "links": 0}
    for name, own in tags:
        for tag in own:
            match tag.split(":"):
                case ["KC", *_]:
                    sums["counts"] += blake(f"{nodes[name][0]} {tag}")
                case ["L", sign, to, to_sign]:
                    sums["links"] += blake(end(name, sign) + end(to, to_sign))
    shown = (f"{what}={total % (1 << 48):012x}" if total else f"{what}=-" for what, total in sums.items())
    return " ".join([f"unitigs={len(nodes)} kmers={kmers}", *shown])


def check(graph: Path, dataset: str, k: int, cutoff: int) -> str:
    """Returns the digest, or exits if it is not BCALM 2's."""
    with graph.open("rb") as file:
        key = (hashlib.file_digest(file, "sha1").digest(), k)
    found = KNOWN[key] = KNOWN.get(key) or digest(graph, k)
    if found != BCALM[dataset, k, cutoff]:
        raise SystemExit(f"{dataset}: the digest is\n  {found}\nand BCALM 2's is\n  {BCALM[dataset, k, cutoff]}")
    return found
