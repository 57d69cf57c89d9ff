/* How much each way counts in each score, from the compiled rates under slightly varied values. */
#include "monitors/scores.h"

/* Where a rate times the clock passes this, its waits are lost in the clock's rounding. */
static const double FASTEST_SCORED = 1e12;

static double way_rate(const Scores *scores, Way way) {
    return scores->values[way.value] * way.factor;
}

/* Fills `varied` for the score whose changes begin here, and returns the next score's. */
static const mbg_change *vary(Scores *scores, const mbg_change *change) {
    const mbg_change *end = scores->given.changes + scores->given.change_count;
    memcpy(scores->varied, scores->values, compiled_model.value_count * sizeof(double));
    for (uint32_t score = change->score; change < end && change->score == score; change++) {
        if (change->variable < compiled_model.variable_count) {
            scores->varied[change->variable] = change->value;
        }
    }
    compiled_model.compute_values(scores->varied);
    return change;
}

/* d ln rate / d ln variable, after `vary`. It is NaN if the way's score cannot tell the slope. */
static double weight_of(const Scores *scores, const mbg_change *change, Way way, double clock) {
    double value = scores->values[way.value], varied = scores->varied[way.value];
    bool is_own = change->variable == compiled_model.variable_count + 2 * way.node + way.is_on;
    if (!is_good_rate(value) || (is_own ? value == 0 : varied == value)) {
        return 0;
    }
    if (value == 0 || way_rate(scores, way) * clock > FASTEST_SCORED) {
        return NAN;
    }
    return is_own ? 1 : (varied / value - 1) / scores->given.step;
}

void score_stay(Scores *scores, unsigned lane, double until, const Plane *next) {
    double stay = until - scores->clock.lane[lane], total = 0;
    uint32_t count = 0, *ready = scores->changed.words, fired = UINT32_MAX;
    scores->clock.lane[lane] = until;
    compiled_model.compute_direct_rates(scores->state, lane, scores->values);
    for (uint32_t w = 0; w < scores->way_count; w++) {
        if (has_lane(&scores->ready[w], lane)) {
            Way way = scores->ways[ready[count++] = w];
            total += way_rate(scores, way);
            fired = next && has_lane(&next[way.node], lane) != way.is_on ? w : fired;
        }
    }
    if (scores->is_discrete) {
        stay = fired == UINT32_MAX ? 0 : 1 / total;
        until = 0;
    }
    const mbg_change *change = scores->given.changes, *end = change + scores->given.change_count;
    for (const mbg_change *after; change < end; change = after) {
        after = vary(scores, change);
        compiled_model.compute_direct_rates(scores->state, lane, scores->varied);
        double *score = &scores->amounts[lane * scores->stride + change->score];
        for (const uint32_t *w = ready; w < ready + count; w++) {
            Way way = scores->ways[*w];
            double weight = weight_of(scores, change, way, until);
            *score += weight == 0 ? 0 : weight * ((*w == fired) - way_rate(scores, way) * stay);
        }
    }
}

static void list_ways(Scores *scores, const mbg_run *run) {
    const Network *network = &run->lanes.network;
    for (uint32_t i = 0; i < 2 * network->pair_count; i++) {
        Pair pair = network->pairs[i / 2];
        ScaledValue rate = {i % 2 ? pair.down : pair.up, 1};
        if (rate.value >= compiled_model.value_count) {
            rate = network->scaled[rate.value - compiled_model.value_count];
        }
        if (rate.factor != 0 && !(run->setup.roles[pair.node] & MBG_HELD)) {
            Way way = {i / 2, pair.node, i % 2, rate.value, rate.factor * run->setup.time_tick};
            scores->waits[scores->way_count] = 1 / way_rate(scores, way);
            scores->ways[scores->way_count++] = way;
        }
    }
}

/* Counts the terms, and writes them too once they have their array. */
static size_t list_score_terms(Scores *scores, double end_time) {
    double longest_step = 0;
    for (uint32_t w = 0; w < scores->way_count; w++) {
        longest_step = fmax(longest_step, isfinite(scores->waits[w]) ? scores->waits[w] : 0);
    }
    double clock = end_time * (scores->is_discrete ? longest_step : 1);
    size_t count = scores->given.score_count;
    const mbg_change *change = scores->given.changes, *end = change + scores->given.change_count;
    for (const mbg_change *after; change < end; change = after) {
        after = vary(scores, change);
        for (uint32_t w = 0, found = 0; w < scores->way_count; w++) {
            double weight = weight_of(scores, change, scores->ways[w], clock);
            if (weight != 0) {
                size_t place = found++ ? count++ : change->score;
                if (scores->terms) {
                    scores->terms[place] =
                        (ScoreTerm){change->score, w, -weight / scores->waits[w]};
                }
            }
        }
    }
    return count;
}

static void drop_unscored_ways(Scores *scores) {
    uint32_t *place = scores->changed.words, kept = 0;
    for (size_t i = 0; i < scores->term_count; i++) {
        place[scores->terms[i].way] |= scores->terms[i].multiple != 0;
    }
    for (uint32_t w = 0; w < scores->way_count; w++) {
        if (place[w]) {
            scores->ways[kept] = scores->ways[w];
            scores->waits[kept] = scores->waits[w];
            place[w] = kept++;
        }
    }
    for (size_t i = 0; i < scores->term_count; i++) {
        scores->terms[i].way = place[scores->terms[i].way];
    }
    scores->way_count = kept;
}

void weigh_ways(Scores *scores, mbg_run *run) {
    memcpy(scores->values, run->lanes.network.values, compiled_model.value_count * sizeof(double));
    list_ways(scores, run);
    if (!is_direct() &&
        ALLOCATE(&run->memory, scores->terms, list_score_terms(scores, run->timeline.end))) {
        scores->term_count = list_score_terms(scores, run->timeline.end);
        /* A discrete step's length depends on all rates. */
        if (!scores->is_discrete) {
            drop_unscored_ways(scores);
        }
    }
}
