/* Runs, which are sorted by state, visited window by window instead. */
#ifndef MBG_TEXT_CURSOR_H
#define MBG_TEXT_CURSOR_H

#include <stdbool.h>

#include "text.h"

/* A run's own copy of its values, so that a window is read in order of address. */
typedef struct {
    uint32_t state;
    uint32_t stop;
    double probability;
    double error;
} window_entry;

typedef struct {
    mbg_text_runs runs;
    uint32_t *by_start; /* run numbers, by first window and then by state */
    uint32_t *started;  /* for each window, how many runs start in it or before it */
    uint32_t upcoming;  /* the window that cursor_advance moves to */
    size_t widest;
    size_t count;
    window_entry *entries; /* of the present window, in order of state */
    window_entry *spare;
} window_cursor;

/* The cursor starts as zeros, and is to be closed even if memory ran out, which returns false. */
bool cursor_open(window_cursor *cursor, const mbg_text_runs *runs);
void cursor_advance(window_cursor *cursor);
void cursor_close(window_cursor *cursor);

#endif
