#include "memory.h"

#include <stdlib.h>

enum { ALIGNMENT = 64, FIRST_BYTES = 256 };

struct Allocation {
    Allocation *earlier;
};

void *allocate(Memory *memory, size_t count, size_t size) {
    const size_t overhead = sizeof(Allocation) + ALIGNMENT;
    if (memory->status) {
        return NULL;
    }
    /* Unlike an aligned allocator, calloc leaves the pages that are never used untouched. */
    Allocation *allocation = NULL;
    if (count <= (SIZE_MAX - overhead) / size) {
        allocation = calloc(1, overhead + count * size);
    }
    if (!allocation) {
        memory->status = MBG_NO_MEMORY;
        return NULL;
    }
    allocation->earlier = memory->latest;
    memory->latest = allocation;
    char *start = (char *)(allocation + 1);
    return start + (-(uintptr_t)start & (ALIGNMENT - 1));
}

void release_memory(Memory *memory) {
    while (memory->latest) {
        Allocation *allocation = memory->latest;
        memory->latest = allocation->earlier;
        free(allocation);
    }
}

bool reserve(Memory *memory, Array *array, size_t capacity, size_t size) {
    if (memory->status || capacity <= array->capacity) {
        return !memory->status;
    }
    uint64_t affordable = array->capacity + memory->budget / size;
    if (capacity > affordable) {
        memory->status = MBG_OVER_BUDGET;
        return false;
    }
    /* Small steps keep the budget close to what is really used, but only matter near its end. */
    uint64_t roomy = 2 * (uint64_t)array->capacity + FIRST_BYTES / size;
    if (roomy * size > memory->budget / 64) {
        roomy = array->capacity + array->capacity / 4;
    }
    if (capacity < roomy && roomy <= affordable) {
        capacity = (size_t)roomy;
    }
    void *items = capacity <= SIZE_MAX / size ? realloc(array->items, capacity * size) : NULL;
    if (!items) {
        memory->status = MBG_NO_MEMORY;
        return false;
    }
    memory->budget -= (uint64_t)(capacity - array->capacity) * size;
    array->items = items;
    array->capacity = capacity;
    return true;
}

void release_array(Memory *memory, Array *array, size_t size) {
    memory->budget += (uint64_t)array->capacity * size;
    free(array->items);
    *array = (Array){0};
}
