#include "key_table.h"

#include <string.h>

enum { FIRST_SLOTS = 64 };

static size_t hash_of(const uint64_t *key, size_t words) {
    uint64_t hash = 0;
    for (size_t w = 0; w < words; w++) {
        hash = (hash ^ key[w]) * UINT64_C(0x9e3779b97f4a7c15);
        hash ^= hash >> 32;
    }
    return (size_t)(hash * UINT64_C(0xbf58476d1ce4e5b9) >> 32);
}

static int compare_keys(const uint64_t *a, const uint64_t *b, size_t words) {
    while (words--) {
        if (a[words] != b[words]) {
            return a[words] < b[words] ? -1 : 1;
        }
    }
    return 0;
}

static bool spread_out(Memory *memory, KeyTable *table) {
    size_t count = FIRST_SLOTS;
    while (count <= 2 * table->entries.count) {
        count *= 2;
    }
    release_slots(memory, table);
    uint32_t *slots = append(memory, &table->slots, count, sizeof *slots);
    if (!slots) {
        return false;
    }
    memset(slots, 0, count * sizeof *slots);
    for (uint32_t number = 0; number < table->entries.count; number++) {
        size_t at = hash_of(key_at(table, number), table->key_words);
        while (slots[at & (count - 1)]) {
            at++;
        }
        slots[at & (count - 1)] = number + 1;
    }
    return true;
}

static uint32_t add_entry(Memory *memory, KeyTable *table, const uint64_t *key, uint32_t *slot) {
    if (table->entries.count >= INT32_MAX) {
        memory->status = MBG_NO_MEMORY;
        return NO_KEY;
    }
    uint64_t *entry = append(memory, &table->entries, 1, entry_size(table));
    if (!entry) {
        return NO_KEY;
    }
    for (size_t w = 0; w < table->entry_words; w++) {
        entry[w] = w < table->key_words ? key[w] : 0;
    }
    *slot = (uint32_t)table->entries.count;
    return *slot - 1;
}

uint32_t number_of(Memory *memory, KeyTable *table, const uint64_t *key) {
    if (2 * table->entries.count >= table->slots.count && !spread_out(memory, table)) {
        return NO_KEY;
    }
    uint32_t *slots = table->slots.items;
    for (size_t at = hash_of(key, table->key_words);; at++) {
        uint32_t *slot = &slots[at & (table->slots.count - 1)];
        if (!*slot) {
            return add_entry(memory, table, key, slot);
        }
        if (!compare_keys(key, key_at(table, *slot - 1), table->key_words)) {
            return *slot - 1;
        }
    }
}

void add_to_sums(Memory *memory, KeyTable *table, const uint64_t *key, const uint64_t *amounts) {
    uint32_t number = number_of(memory, table, key);
    if (number != NO_KEY) {
        for (size_t i = 0; i < table->entry_words - table->key_words; i++) {
            sums_at(table, number)[i] += amounts[i];
        }
    }
}

/* A merge sort, because qsort's comparison cannot be given the table. */
static void sort_numbers(const KeyTable *table, uint32_t *numbers, uint32_t *spare, size_t count) {
    if (count < 2) {
        return;
    }
    size_t half = count / 2;
    sort_numbers(table, numbers, spare, half);
    sort_numbers(table, numbers + half, spare, count - half);
    memcpy(spare, numbers, half * sizeof *numbers);
    for (size_t left = 0, right = half, next = 0; left < half; next++) {
        bool right_first =
            right < count && compare_keys(key_at(table, numbers[right]), key_at(table, spare[left]),
                                          table->key_words) < 0;
        numbers[next] = right_first ? numbers[right++] : spare[left++];
    }
}

void sort_by_key(Memory *scratch, const KeyTable *table, uint32_t *numbers, size_t count) {
    uint32_t *spare;
    if (ALLOCATE(scratch, spare, count / 2)) {
        sort_numbers(table, numbers, spare, count);
    }
}

void release_slots(Memory *memory, KeyTable *table) {
    release_array(memory, &table->slots, sizeof(uint32_t));
}

void release_table(Memory *memory, KeyTable *table) {
    release_slots(memory, table);
    release_array(memory, &table->entries, entry_size(table));
}
