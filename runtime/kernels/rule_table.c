#include "kernels/rule_table.h"

static const uint32_t *words_of_rule(const RuleTable *table, uint32_t rule) {
    return table->rules->words + table->rules->starts[rule];
}

static const uint32_t *pairs_of_rule(const RuleTable *table, uint32_t rule) {
    const uint32_t *word = words_of_rule(table, rule);
    for (uint32_t gates = *word++; gates; gates--) {
        word += 1 + (*word ? *word : 2);
    }
    return word;
}

INLINE void fill_slot(Plane *slot, Plane value) {
    slot[0] = value;
    slot[1] = without(ALL_LANES, value);
}

void create_rule_table(Memory *memory, RuleTable *table, const mbg_rule_table *rules,
                       Network *network) {
    const Model *model = &compiled_model;
    table->rules = rules;
    size_t most_gates = 0, first_switch = 1 + (size_t)model->node_count;
    ALLOCATE(memory, network->is_pair_used, network->pair_count);
    for (uint32_t rule = 0; rule < rules->count && !memory->status; rule++) {
        const uint32_t *pairs = pairs_of_rule(table, rule), gates = *words_of_rule(table, rule);
        for (uint32_t i = 0; i < *pairs; i++) {
            network->is_pair_used[pairs[1 + 2 * i]] = true;
        }
        most_gates = gates > most_gates ? gates : most_gates;
    }
    ALLOCATE(memory, table->place_of, rules->count);
    ALLOCATE(memory, table->in_use, rules->count);
    if (ALLOCATE(memory, table->operands, 2 * (first_switch + model->switch_count + most_gates))) {
        fill_slot(table->operands, NO_LANES);
        for (size_t i = 0; i < model->switch_count; i++) {
            fill_slot(&table->operands[2 * (first_switch + i)], network->switches[i]);
        }
    }
}

void clear_rules(RuleTable *table, Network *network) {
    for (uint32_t i = 0; i < table->in_use_count; i++) {
        table->place_of[table->in_use[i].rule] = 0;
    }
    table->in_use_count = 0;
    table->words_in_use = 0;
    memset(network->ready, 0, compiled_model.pair_count * sizeof(Plane));
}

void assign_rules(RuleTable *table, const uint32_t *rules, Plane lanes) {
    for (uint32_t node = 0; node < compiled_model.node_count; node++) {
        uint32_t rule = rules[node], *place = &table->place_of[rule];
        if (!*place) {
            table->in_use[table->in_use_count] = (RuleInUse){NO_LANES, rule};
            table->words_in_use += table->rules->starts[rule + 1] - table->rules->starts[rule];
            *place = ++table->in_use_count;
        }
        RuleInUse *use = &table->in_use[*place - 1];
        use->lanes = either(use->lanes, lanes);
    }
}

INLINE void apply_rule(const uint32_t *word, Plane lanes, const Plane *operands, Plane *slot,
                       Plane *ready) {
    for (uint32_t gates = *word++; gates; gates--, slot += 2) {
        uint32_t count = word[0];
        Plane first = operands[word[1]], second = operands[word[2]];
        word += 3;
        Plane value = count ? both(first, second) : differing(first, second);
        for (; count > 2; count--) {
            value = both(value, operands[*word++]);
        }
        fill_slot(slot, value);
    }
    for (uint32_t pairs = *word++; pairs; pairs--, word += 2) {
        ready[word[0]] = replaced(ready[word[0]], lanes, operands[word[1]]);
    }
}

void find_ready_by_table(RuleTable *table, Network *network) {
    const Model *model = &compiled_model;
    Plane *operands = table->operands;
    for (size_t node = 0; node < model->node_count; node++) {
        fill_slot(&operands[2 * (1 + node)], network->state[node]);
    }
    Plane *first_gate = &operands[2 * (1 + (size_t)model->node_count + model->switch_count)];
    for (const RuleInUse *use = table->in_use; use < table->in_use + table->in_use_count; use++) {
        apply_rule(words_of_rule(table, use->rule), use->lanes, operands, first_gate,
                   network->ready);
    }
}
