/* The interface's answers and refusals, from C. `check.sh` gives it two indexes of GGATCACAGTCTAC at
 * k = 9, with ids and without. */

#include <assert.h>
#include <string.h>

#include "unitide.h"

int main(int argc, char **argv) {
    unitide_index *index, *plain, *none;
    uint64_t id, ids[3];
    uint8_t edges, found[3];
    assert(argc == 3);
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

    unitide_close(index);
    unitide_close(plain);
    unitide_close(NULL);
    return 0;
}
