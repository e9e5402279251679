// Extends a seed to the right for as long as the graph does not branch, as an assembler would, and
// keeps its marks in an array over the ids.
//
//     example INDEX KMER

#include <algorithm>
#include <iostream>
#include <memory>
#include <stdexcept>
#include <string>
#include <vector>

#include "unitide.h"

static int check(int status) {
    if (status < 0) throw std::runtime_error(unitide_last_error());
    return status;
}

static std::string extend(const unitide_index *index, std::string contig) {
    const size_t k = unitide_k(index);
    std::vector<bool> visited(unitide_kmer_count(index));
    for (;;) {
        const char *last = contig.data() + contig.size() - k;
        uint64_t id;
        check(unitide_id(index, last, &id));
        if (visited[id]) return contig.substr(0, contig.size() - 1);
        visited[id] = true;

        uint8_t edges;
        check(unitide_neighbors(index, last, &edges));
        std::string next;
        for (int base = 0; base < 4; base++) {
            if (edges >> base & 1) next += "ACGT"[base];
        }
        if (next.size() != 1) return contig;
        contig += next;
    }
}

int main(int argc, char **argv) try {
    if (argc != 3) throw std::runtime_error("usage: example INDEX KMER");
    unitide_index *opened;
    check(unitide_open(argv[1], &opened));
    const std::unique_ptr<unitide_index, decltype(&unitide_close)> index(opened, unitide_close);
    const size_t k = unitide_k(index.get());
    const std::string seed = argv[2];
    if (seed.size() != k) throw std::runtime_error("the seed needs " + std::to_string(k) + " bases");
    if (!check(unitide_contains(index.get(), seed.data()))) throw std::runtime_error("the seed is not in the graph");

    const std::string contig = extend(index.get(), seed);
    std::cout << contig << '\n';

    // Each k-mer of the contig, and then the same with its middle base changed.
    std::string kmers;
    for (size_t start = 0; start + k <= contig.size(); start++) {
        std::string kmer = contig.substr(start, k);
        kmers += kmer;
        kmer[k / 2] = kmer[k / 2] == 'A' ? 'C' : 'A';
        kmers += kmer;
    }
    std::vector<uint8_t> found(kmers.size() / k);
    check(unitide_lookup_batch(index.get(), kmers.data(), found.size(), found.data(), nullptr));
    std::cout << std::count(found.begin(), found.end(), 1) << " of " << found.size() << " found\n";
    return 0;
} catch (const std::exception &error) {
    std::cerr << "example: " << error.what() << '\n';
    return 1;
}
