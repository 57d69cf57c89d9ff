#include "statistics/totals.h"

#include <stdlib.h>
#include <string.h>

#include "model.h"
#include "states.h"

static size_t node_cells_in(const Totals *totals, size_t windows) {
    return totals->shape.record & MBG_RECORD_OUTPUTS ? totals->shape.outputs * windows : 0;
}

static size_t level_cells(const Totals *totals) {
    return totals->shape.record & MBG_RECORD_NODES ? row_length(totals) : 0;
}

/* The category of an output state. When memory fails it is any that exists, until the run stops. */
static uint32_t state_category(Memory *memory, Totals *totals, const uint64_t *state) {
    uint32_t number = number_of(memory, &totals->state_numbers, state);
    return number != NO_KEY && add_categories(memory, &totals->states, number + 1) ? number : 0;
}

/* All of them if they are few, and otherwise the one with every output off. */
static void number_first_states(Memory *memory, Totals *totals) {
    uint32_t outputs = totals->shape.outputs;
    uint64_t *state, count = outputs > MOST_OUTPUTS_UNHASHED ? 1 : UINT64_C(1) << outputs;
    if (ALLOCATE(memory, state, words_for(outputs))) {
        for (; state[0] < count; state[0]++) {
            state_category(memory, totals, state);
        }
    }
}

void create_totals(Memory *memory, Totals *totals, Shape shape) {
    size_t output_words = words_for(shape.outputs);
    totals->shape = shape;
    totals->recorded = shape.record;
    totals->distances.row_length = totals->states.row_length = row_length(totals);
    totals->distances.is_outside_budget = true;
    totals->state_numbers = empty_table(output_words, 0);
    totals->final_states = empty_table(output_words, 1);
    totals->fixed_points = empty_table(words_for(compiled_model.node_count), 1);
    totals->edges = empty_table(2 * words_for(shape.graph_nodes), EDGE_SUMS);
    ALLOCATE(memory, totals->final_on, shape.outputs);
    ALLOCATE(memory, totals->node_cells, node_cells_in(totals, row_length(totals)));
    ALLOCATE(memory, totals->transition_entropy, level_cells(totals));
    add_categories(memory, &totals->distances, shape.references + 1);
    if (shape.record & MBG_RECORD_LAST_STATES) {
        number_first_states(memory, totals);
    }
}

void add_tally(Memory *memory, Totals *totals, TallyShape shape) {
    Tally tally = {.shape = shape,
                   .table = empty_table(shape.key_words, shape.sums_per_key),
                   .memory = {.budget = shape.table_budget}};
    if (ALLOCATE(memory, tally.sums, shape.sum_count)) {
        push_outside_budget(memory, &totals->tallies, &tally, sizeof tally);
    }
}

void release_totals(Memory *memory, Totals *totals) {
    for (size_t i = 0; i < totals->tallies.count; i++) {
        release_table(&tally_of(totals, i)->memory, &tally_of(totals, i)->table);
    }
    free(totals->tallies.items);
    release_histogram(memory, &totals->distances);
    release_histogram(memory, &totals->states);
    release_table(memory, &totals->state_numbers);
    release_table(memory, &totals->final_states);
    release_table(memory, &totals->fixed_points);
    release_table(memory, &totals->edges);
}

void add_edge(Memory *memory, Totals *totals, const uint64_t *edge, double ticks) {
    uint64_t stay = (uint64_t)(ticks * WHOLE_WINDOW + 0.5);
    uint64_t sums[EDGE_SUMS] = {1, stay / EDGE_COARSE_UNIT, stay % EDGE_COARSE_UNIT};
    add_to_sums(memory, &totals->edges, edge, sums);
}

/* An export is a series of sections, each a count and that many items, padded to whole words. */

static size_t padded(size_t size) {
    return (size + 7) / 8 * 8;
}

typedef struct {
    char *bytes; /* NULL to measure only */
    size_t size;
} Writer;

static void put(Writer *writer, const void *items, uint64_t count, size_t size) {
    if (writer->bytes) {
        char *section = writer->bytes + writer->size;
        memset(section + padded(count * size), 0, sizeof count); /* the last word */
        memcpy(section, &count, sizeof count);
        if (count) {
            memcpy(section + sizeof count, items, count * size);
        }
    }
    writer->size += sizeof count + padded(count * size);
}

static void put_table(Writer *writer, const KeyTable *table) {
    put(writer, table->entries.items, table->entries.count, entry_size(table));
}

static void put_histogram(Writer *writer, const Histogram *histogram) {
    put(writer, histogram->uses.items, histogram->uses.count, sizeof(uint32_t));
    put(writer, histogram->rows.items, histogram->rows.count, row_size(histogram));
    put(writer, histogram->changes.items, histogram->changes.count, sizeof(Change));
}

size_t export_totals(const Totals *totals, void *bytes) {
    Writer writer = {bytes, 0};
    put(&writer, &totals->shape, 1, sizeof totals->shape);
    put(&writer, &totals->recorded, 1, sizeof totals->recorded);
    put(&writer, &totals->finished, 1, sizeof(uint64_t));
    put(&writer, &totals->steps, 1, sizeof(uint64_t));
    put(&writer, totals->final_on, totals->shape.outputs, sizeof(uint64_t));
    put(&writer, totals->node_cells, node_cells_in(totals, totals->latest_node_window + 1),
        sizeof(Cell));
    put(&writer, totals->transition_entropy, level_cells(totals), sizeof(LevelCell));
    put_histogram(&writer, &totals->distances);
    put_table(&writer, &totals->state_numbers);
    put_histogram(&writer, &totals->states);
    put_table(&writer, &totals->final_states);
    put_table(&writer, &totals->fixed_points);
    put_table(&writer, &totals->edges);
    for (size_t i = 0; i < totals->tallies.count; i++) {
        const Tally *tally = tally_of(totals, i);
        put(&writer, tally->sums, tally->shape.sum_count, sizeof(Wide));
        if (tally->shape.key_words) {
            put_table(&writer, &tally->table);
        }
    }
    return writer.size;
}

typedef struct {
    Memory *memory; /* its status also tells of a bad export */
    const char *next;
    size_t left;
} Reader;

static void refuse(Reader *reader) {
    if (!reader->memory->status) {
        reader->memory->status = MBG_BAD_ARGUMENT;
    }
}

/* The next section, which is empty after any failure. */
static Array take(Reader *reader, size_t size) {
    uint64_t count = UINT64_MAX;
    if (reader->left >= sizeof count) {
        memcpy(&count, reader->next, sizeof count);
    }
    if (reader->memory->status || count == UINT64_MAX ||
        count > (reader->left - sizeof count) / size) {
        refuse(reader);
        return (Array){0};
    }
    Array section = {.items = (void *)(reader->next + sizeof count), .count = (size_t)count};
    reader->next += sizeof count + padded(section.count * size);
    reader->left -= sizeof count + padded(section.count * size);
    return section;
}

static Array take_exactly(Reader *reader, size_t count, size_t size) {
    Array section = take(reader, size);
    if (section.count != count) {
        refuse(reader);
        section.count = 0;
    }
    return section;
}

static void merge_counts(Reader *reader, uint64_t *counts, size_t count) {
    Array other = take_exactly(reader, count, sizeof *counts);
    for (size_t i = 0; i < other.count; i++) {
        counts[i] += ((const uint64_t *)other.items)[i];
    }
}

static void add_cells(Cell *cells, const Cell *other, size_t count) {
    for (size_t i = 0; i < count; i++) {
        add_cell(&cells[i], other[i]);
    }
}

static void merge_node_sums(Reader *reader, Totals *totals) {
    Array cells = take(reader, sizeof(Cell));
    if (cells.count > node_cells_in(totals, row_length(totals))) {
        refuse(reader);
    } else if (cells.count) {
        uint32_t latest = (uint32_t)((cells.count - 1) / totals->shape.outputs);
        add_cells(totals->node_cells, cells.items, cells.count);
        if (latest > totals->latest_node_window) {
            totals->latest_node_window = latest;
        }
    }
    Array levels = take_exactly(reader, level_cells(totals), sizeof(LevelCell));
    for (size_t i = 0; i < levels.count; i++) {
        const LevelCell *other = (const LevelCell *)levels.items + i;
        add_sums(&totals->transition_entropy[i].later, other->later);
        add_sums(&totals->transition_entropy[i].now, other->now);
    }
}

/* The other's category i is our `ours[i]`, or i itself without `ours`. */
static void merge_histogram(Reader *reader, Histogram *histogram, const uint32_t *ours,
                            size_t categories) {
    Memory *memory = reader->memory;
    Histogram other = {.row_length = histogram->row_length};
    other.uses = take_exactly(reader, categories, sizeof(uint32_t));
    other.rows = take(reader, row_size(histogram));
    other.changes = take(reader, sizeof(Change));
    for (uint32_t i = 0; i < other.uses.count && !memory->status; i++) {
        uint32_t use = ((const uint32_t *)other.uses.items)[i];
        Cell *row = use & HAS_ROW ? row_of(memory, histogram, ours ? ours[i] : i) : NULL;
        if (row) {
            add_cells(row, row_in_use(&other, use), histogram->row_length);
        }
    }
    for (size_t i = 0; i < other.changes.count && !memory->status; i++) {
        Change change = ((const Change *)other.changes.items)[i];
        change.category = ours ? ours[change.category] : change.category;
        add_change(memory, histogram, change, is_entry(&change));
    }
}

static void merge_states(Reader *reader, Totals *totals) {
    KeyTable other = totals->state_numbers;
    other.entries = take(reader, entry_size(&other));
    uint32_t *ours = calloc(other.entries.count + 1, sizeof *ours);
    if (!ours) {
        reader->memory->status = MBG_NO_MEMORY;
        return;
    }
    for (size_t i = 0; i < other.entries.count; i++) {
        ours[i] = state_category(reader->memory, totals, key_at(&other, i));
    }
    merge_histogram(reader, &totals->states, ours, other.entries.count);
    free(ours);
}

static void merge_table(Reader *reader, Memory *memory, KeyTable *table) {
    KeyTable other = *table;
    other.entries = take(reader, entry_size(table));
    for (size_t i = 0; i < other.entries.count; i++) {
        add_to_sums(memory, table, key_at(&other, i), sums_at(&other, i));
    }
}

static void merge_tally(Reader *reader, Tally *tally) {
    Array other = take_exactly(reader, tally->shape.sum_count, sizeof(Wide));
    for (size_t i = 0; i < other.count; i++) {
        wide_add(&tally->sums[i], ((const Wide *)other.items)[i]);
    }
    if (tally->shape.key_words) {
        merge_table(reader, &tally->memory, &tally->table);
    }
    if (tally->shape.after_merge) {
        tally->shape.after_merge(tally);
    }
    pass_on_failure(reader->memory, &tally->memory);
}

mbg_status merge_totals(Memory *memory, Totals *totals, const void *bytes, size_t size) {
    Reader reader = {memory, bytes, size / 8 * 8};
    Array shape = take_exactly(&reader, 1, sizeof(Shape));
    if (!shape.count || (uintptr_t)bytes % 8 ||
        memcmp(shape.items, &totals->shape, sizeof(Shape))) {
        refuse(&reader);
    }
    Array recorded = take_exactly(&reader, 1, sizeof totals->recorded);
    if (recorded.count) {
        totals->recorded &= *(const unsigned *)recorded.items;
    }
    merge_counts(&reader, &totals->finished, 1);
    merge_counts(&reader, &totals->steps, 1);
    merge_counts(&reader, totals->final_on, totals->shape.outputs);
    merge_node_sums(&reader, totals);
    merge_histogram(&reader, &totals->distances, NULL, totals->distances.uses.count);
    merge_states(&reader, totals);
    merge_table(&reader, memory, &totals->final_states);
    merge_table(&reader, memory, &totals->fixed_points);
    merge_table(&reader, memory, &totals->edges);
    for (size_t i = 0; i < totals->tallies.count; i++) {
        merge_tally(&reader, tally_of(totals, i));
    }
    return memory->status;
}
