/* The interface's answers and refusals, from C. `check.sh` gives it two indexes of GGATCACAGTCTAC at
 * k = 9, with ids and without, and one with colours and counts. */

#include <assert.h>
#include <string.h>

#include "unitide.h"

/* The sample "whole" is that sequence, and "start" its first 11 bases. */
static void check_values(const char *path) {
    unitide_index *index;
    uint32_t count, samples[2];
    uint64_t hits[2];
    char name[4];
    const char *read = "GGATCACAGTCTT";
    assert(unitide_open(path, &index) == UNITIDE_OK && unitide_sample_count(index) == 2);
    assert(unitide_sample_name(index, 1, name, sizeof name) == 5 && strcmp(name, "sta") == 0);
    assert(unitide_sample_name(index, 0, NULL, 0) == 5 && unitide_sample_name(index, 2, name, 4) < 0);
    assert(unitide_has_counts(index) && unitide_count(index, "GATCACAGT", &count) == 1 && count == 2);
    assert(unitide_count(index, "AAAAAAAAA", &count) == 0 && count == 0);
    assert(unitide_colors(index, "GATCACAGT", samples) == 2 && samples[0] == 0 && samples[1] == 1);
    assert(unitide_colors(index, "ACAGTCTAC", NULL) == 1 && unitide_colors(index, "AAAAAAAAA", samples) == 0);
    assert(unitide_pseudoalign(index, read, 13, 0.75, UNITIDE_OF_FOUND, samples, hits) == 2);
    assert(hits[0] == 4 && hits[1] == 3);
    assert(unitide_pseudoalign(index, read, 13, 0.75, UNITIDE_OF_ALL, samples, NULL) == 1 && samples[0] == 0);
    assert(unitide_pseudoalign(index, read, 13, 1.5, UNITIDE_OF_ALL, NULL, NULL) == UNITIDE_BAD_ARGUMENT);
    assert(unitide_pseudoalign(index, NULL, 13, 1, UNITIDE_OF_ALL, NULL, NULL) == UNITIDE_BAD_ARGUMENT);
    unitide_close(index);
}

int main(int argc, char **argv) {
    unitide_index *index, *plain, *none;
    uint64_t id, ids[3];
    uint8_t edges, found[3];
    assert(argc == 4);
    check_values(argv[3]);
    assert(unitide_open(argv[1], &index) == UNITIDE_OK && unitide_open(argv[2], &plain) == UNITIDE_OK);
    assert(unitide_k(index) == 9 && unitide_kmer_count(index) == 6);
    assert(unitide_has_ids(index) && !unitide_has_ids(plain));

    assert(unitide_contains(plain, "gaucacagu") == 1 && unitide_contains(plain, "AAAAAAAAA") == 0);
    assert(unitide_neighbors(plain, "GATCACAGT", &edges) == UNITIDE_OK && edges == (1 << 1 | 1 << 6));
    assert(unitide_id(index, "GATCACAGT", &id) == UNITIDE_OK && id < 6);
    assert(unitide_lookup_batch(index, "GATCACAGTAAAAAAAAAACTGTGATC", 3, found, ids) == UNITIDE_OK);
    assert(found[0] && !found[1] && found[2] && ids[0] == id && ids[1] == UNITIDE_NO_ID && ids[2] == id);
    assert(unitide_lookup_batch(index, NULL, 0, NULL, NULL) == UNITIDE_OK);

    assert(unitide_open(argv[0], &none) == UNITIDE_BAD_FILE && none == NULL);
    assert(strstr(unitide_last_error(), "not an index"));
    assert(unitide_open(NULL, &none) == UNITIDE_BAD_ARGUMENT && unitide_open(argv[1], NULL) == UNITIDE_BAD_ARGUMENT);
    assert(unitide_contains(NULL, "GATCACAGT") == UNITIDE_BAD_ARGUMENT && unitide_k(NULL) == 0);
    assert(unitide_contains(index, NULL) == UNITIDE_BAD_ARGUMENT);
    assert(unitide_contains(index, "GATCNCAGT") == UNITIDE_BAD_ARGUMENT);
    assert(unitide_neighbors(index, "GATCACAGT", NULL) == UNITIDE_BAD_ARGUMENT);
    assert(unitide_id(plain, "GATCACAGT", &id) == UNITIDE_BAD_ARGUMENT && strstr(unitide_last_error(), "--ids"));
    assert(unitide_lookup_batch(plain, "GATCACAGT", 1, found, ids) == UNITIDE_BAD_ARGUMENT);
    assert(unitide_lookup_batch(index, "GATCACAGT", SIZE_MAX, found, ids) == UNITIDE_BAD_ARGUMENT);
    assert(unitide_lookup_batch(index, "GATCACAGTAAAANAAAAACTGTGATC", 3, found, ids) == UNITIDE_BAD_ARGUMENT);
    assert(strstr(unitide_last_error(), "k-mer 1 "));

    assert(unitide_sample_count(plain) == 0 && unitide_colors(plain, "GATCACAGT", NULL) == UNITIDE_BAD_ARGUMENT);

    unitide_close(index);
    unitide_close(plain);
    unitide_close(NULL);
    return 0;
}
