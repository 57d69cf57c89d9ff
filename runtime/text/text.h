/* The states of each window, with their probabilities and errors, as text.
 *
 *     sweep = mbg_text_open(&runs, &style);
 *     for each window:
 *         mbg_text_next_window(sweep);
 *         while ((length = mbg_text_entries(sweep, &text)) > 0)
 *             write `length` bytes of `text`;
 *     mbg_text_close(sweep);
 *
 * Numbers are those of printf's "%.6f" or "%a" in the C locale, whatever the locale is. */
#ifndef MBG_TEXT_H
#define MBG_TEXT_H

#include <stddef.h>
#include <stdint.h>

/* Run i gives state number state[i] a probability and an error, both from 0 to 1, in windows
 * first[i] to stop[i] - 1. Runs are sorted by state. States are as in mabossgen.h. */
typedef struct {
    const uint64_t *states;
    size_t words;
    uint32_t windows;
    uint32_t count;
    const uint32_t *state;
    const uint32_t *first;
    const uint32_t *stop;
    const double *probability;
    const double *error;
} mbg_text_runs;

typedef struct {
    uint32_t node_count;
    const char *const *node_names;
    const char *joint;   /* between the names of a state's active nodes */
    const char *nothing; /* the name of the state with no active node */
    const char *between_entries;
    const char *before_state;
    const char *before_probability;
    const char *before_error;
    const char *after_error;
    int hexadecimal;
} mbg_text_style;

typedef struct mbg_text_sweep mbg_text_sweep;

/* NULL if memory runs out. The arrays of `runs` must outlive the sweep; `style` is copied. */
mbg_text_sweep *mbg_text_open(const mbg_text_runs *runs, const mbg_text_style *style);
void mbg_text_close(mbg_text_sweep *sweep);

/* The most entries that any window has. */
size_t mbg_text_widest(const mbg_text_sweep *sweep);

void mbg_text_next_window(mbg_text_sweep *sweep);

/* The length of some more entries of this window, or 0. `text` holds until the next call. */
size_t mbg_text_entries(mbg_text_sweep *sweep, const char **text);

#endif
