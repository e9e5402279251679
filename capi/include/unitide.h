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
/* A null pointer, a letter that is no base, or ids, colours or counts asked of an index without them. */
#define UNITIDE_BAD_ARGUMENT (-1)
/* The file is missing, unreadable, no index, cut off, damaged, or of a newer format. */
#define UNITIDE_BAD_FILE (-2)
/* A bug in unitide. */
#define UNITIDE_INTERNAL_ERROR (-3)

/* The id of a k-mer that is not in the graph. */
#define UNITIDE_NO_ID UINT64_MAX

/* What a threshold is a share of: a sequence's k-mers that are in the index, or all of them. */
#define UNITIDE_OF_FOUND 0
#define UNITIDE_OF_ALL 1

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

/* Whether k-mers have counts, and the number of samples, which is 0 without colours. Each is 0 for NULL. */
int unitide_has_counts(const unitide_index *index);
size_t unitide_sample_count(const unitide_index *index);

/* Sets *count to the k-mer's count and returns 1, or sets it to 0 and returns 0 if the k-mer is absent.
 * The index must have counts. */
int unitide_count(const unitide_index *index, const char *kmer, uint32_t *count);

/* Copies a sample's name to `name` as snprintf would: at most `room` bytes, the last of them zero.
 * Returns the length of the whole name. Samples are numbered from 0. */
int unitide_sample_name(const unitide_index *index, size_t sample, char *name, size_t room);

/* Returns how many samples have the k-mer, and puts their numbers in `samples`, in order. That has room
 * for unitide_sample_count() numbers, or is NULL. */
int unitide_colors(const unitide_index *index, const char *kmer, uint32_t *samples);

/* Returns how many samples have at least `threshold` (0 to 1) of a sequence's k-mers, and one or more.
 * No k-mer spans a letter that is no base. Their numbers go to `samples` in order, and how many of the
 * k-mers each has to `hits`. Each has room for unitide_sample_count() answers, or is NULL. */
int unitide_pseudoalign(const unitide_index *index, const char *sequence, size_t length, double threshold,
                        int of, uint32_t *samples, uint64_t *hits);

/* Why the last call that failed on this thread did so. It is valid until the next one fails. */
const char *unitide_last_error(void);

#ifdef __cplusplus
}
#endif

#endif
