/* A run's memory. Failures are remembered, so that callers may check once after many requests. */
#ifndef MEMORY_H
#define MEMORY_H

#include <stdbool.h>
#include <string.h>

#include "mabossgen.h"

typedef struct Allocation Allocation;

typedef struct {
    mbg_status status;
    uint64_t budget; /* what is left of it */
    Allocation *latest;
} Memory;

/* An array that grows with the number of states, and so is paid for from the budget. */
typedef struct {
    void *items;
    size_t count;
    size_t capacity;
} Array;

/* Zeroed, aligned for planes, and kept until release_memory. NULL after any failure. */
void *allocate(Memory *memory, size_t count, size_t size);
void release_memory(Memory *memory);

#define ALLOCATE(memory, pointer, count) ((pointer) = allocate(memory, count, sizeof *(pointer)))

bool reserve(Memory *memory, Array *array, size_t capacity, size_t size);
void release_array(Memory *memory, Array *array, size_t size);

/* `count` more items, not initialised, or NULL. Earlier items may move. */
static inline void *append(Memory *memory, Array *array, size_t count, size_t size) {
    size_t first = array->count;
    if (first + count > array->capacity && !reserve(memory, array, first + count, size)) {
        return NULL;
    }
    array->count += count;
    return (char *)array->items + first * size;
}

static inline void pass_on_failure(Memory *memory, const Memory *other) {
    memory->status = memory->status ? memory->status : other->status;
}

static inline void push(Memory *memory, Array *array, const void *item, size_t size) {
    void *place = append(memory, array, 1, size);
    if (place) {
        memcpy(place, item, size);
    }
}

/* For an array that does not grow with the states. It is released with free. */
static inline void push_outside_budget(Memory *memory, Array *array, const void *item,
                                       size_t size) {
    Memory outside = {.status = memory->status, .budget = UINT32_MAX};
    push(&outside, array, item, size);
    pass_on_failure(memory, &outside);
}

#endif
