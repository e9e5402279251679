/* The C interface to a unitide index: the k-mers of a de Bruijn graph, on both strands.
 *
 * Link libunitide_c.a (with -lpthread -ldl -lm) or libunitide_c.so.
 *
 * A k-mer is k letters of ACGT in either case, with U as T. It need not end in a zero byte.
 * A call that fails returns a negative status, leaves its results unspecified, and sets the message
 * of unitide_last_error(). Any number of threads may query one index at once.
 */
#ifndef UNITIDE_H
#define UNITIDE_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define UNITIDE_OK 0
/* A null pointer, a letter that is no base, or ids asked of an index without them. */
#define UNITIDE_BAD_ARGUMENT (-1)
/* The file is missing, unreadable, no index, cut off, damaged, or of a newer format. */
#define UNITIDE_BAD_FILE (-2)
/* A bug in unitide. */
#define UNITIDE_INTERNAL_ERROR (-3)

/* The id of a k-mer that is not in the graph. */
#define UNITIDE_NO_ID UINT64_MAX

typedef struct unitide_index unitide_index;

/* Maps and checks an index file. On failure *index is NULL. The file must not be rewritten in place
 * while it is open. */
int unitide_open(const char *path, unitide_index **index);

/* Frees an index that no thread uses any more. NULL is allowed. */
void unitide_close(unitide_index *index);

/* The length of a k-mer, the number of k-mers, and whether they have ids. Each is 0 for NULL. */
size_t unitide_k(const unitide_index *index);
uint64_t unitide_kmer_count(const unitide_index *index);
int unitide_has_ids(const unitide_index *index);

/* Returns 1 if the k-mer is in the graph, and 0 if not. */
int unitide_contains(const unitide_index *index, const char *kmer);

/* Sets bits 0 to 3 of *edges for the successors in the graph that end in A, C, G and T, and bits 4 to
 * 7 for the predecessors that start with them. The k-mer itself need not be in the graph. */
int unitide_neighbors(const unitide_index *index, const char *kmer, uint8_t *edges);

/* Sets *id to the k-mer's id, which is below unitide_kmer_count() and the same from both strands, or
 * to UNITIDE_NO_ID. The index must have ids. */
int unitide_id(const unitide_index *index, const char *kmer, uint64_t *id);

/* Looks up `count` k-mers that lie back to back, several times faster than one by one. Each of
 * `found` (1 or 0) and `ids` has room for `count` answers, or is NULL. */
int unitide_lookup_batch(const unitide_index *index, const char *kmers, size_t count, uint8_t *found,
                         uint64_t *ids);

/* Why the last call that failed on this thread did so. It is valid until the next one fails. */
const char *unitide_last_error(void);

#ifdef __cplusplus
}
#endif

#endif
