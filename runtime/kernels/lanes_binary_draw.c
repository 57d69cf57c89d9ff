/* The draw for groups whose rates differ by powers of two.
 *
 * In units of the slowest active rate, a lane's total is a whole number. So it is summed in planes,
 * and searched in planes, and the work in each lane does not grow with the groups. That work is
 * done in 32 bits: each channel's chance of being picked is right to within 2^-32. */
#include <float.h>

#include "kernels/lanes_kernel.h"
#include "simd/lane_list.h"

/* False if the total could be too long. */
static bool list_terms(const LanesKernel *kernel, Terms *terms) {
    /* A triple's unit may be less than that of the group before it. */
    const Group *least = kernel->active[0];
    for (size_t g = 1; g < kernel->active_count; g++) {
        least = kernel->active[g]->unit < least->unit ? kernel->active[g] : least;
    }
    uint64_t most = 0;
    Term *term = terms->term;
    for (size_t g = 0; g < kernel->active_count; g++) {
        Group *group = kernel->active[g];
        int first = group->exponent - least->exponent;
        for (int last = first + group->is_triple; first <= last; first++) {
            if (first >= NUMBER_DIGITS ||
                (most += (uint64_t)group->size << first) >> NUMBER_DIGITS) {
                return false;
            }
            *term++ = (Term){group, first, digits_of((size_t)most)};
        }
    }
    terms->count = (size_t)(term - terms->term);
    terms->unit = least->unit;
    terms->width = digits_of((size_t)most);
    return true;
}

INLINE void add_term(Term term, int digits, Plane *total) {
    Plane carry = NO_LANES, *digit = &total[term.first];
    UNROLLED for (int d = 0; d < digits; d++, digit++) {
        EACH_PART(p) {
            Vector sum = digit->part[p], count = term.group->count[d].part[p];
            digit->part[p] = sum ^ count ^ carry.part[p];
            carry.part[p] = majority(sum, count, carry.part[p]);
        }
    }
    for (; digit < &total[term.stop]; digit++) {
        Plane carried = both(*digit, carry);
        *digit = differing(*digit, carry);
        carry = carried;
    }
}

/* Takes the term from the point. Of the lanes that are `searching`, those that go below zero pick
 * its group, and what was left of their point, from the term's place on, is their rank. */
INLINE Plane take_term(Term term, int digits, Plane *point, Plane searching, Plane *ranks) {
    Plane before[GROUP_DIGITS], borrow = NO_LANES, *digit = &point[term.first];
    UNROLLED for (int d = 0; d < digits; d++, digit++) {
        EACH_PART(p) {
            Vector left = before[d].part[p] = digit->part[p], count = term.group->count[d].part[p];
            Vector differs = left ^ count;
            digit->part[p] = differs ^ borrow.part[p];
            borrow.part[p] = (differs & count) | (~differs & borrow.part[p]);
        }
    }
    for (; digit < &point[term.stop]; digit++) {
        Plane borrowed = without(borrow, *digit);
        *digit = differing(*digit, borrow);
        borrow = borrowed;
    }
    Plane picked = both(searching, borrow);
    UNROLLED for (int d = 0; d < digits; d++) {
        ranks[d] = either(ranks[d], both(before[d], picked));
    }
    term.group->picked = either(term.group->picked, picked);
    return differing(searching, picked);
}

static void draw_waits(Random *random, const Plane *lanes, LaneFloats *waits) {
    Random in_registers = *random;
    LaneFloats halfway;
    /* Two short loops overlap their rounds better than one long one. */
    EACH_SINGLES(first, p, *lanes) {
        ReducedBits half_done = reduced_bits((Integers)random_part(&in_registers, p));
        FLOATS_AT(*waits, first) = half_done.minus_e_log_2;
        FLOATS_AT(halfway, first) = half_done.s;
    }
    *random = in_registers;
    EACH_SINGLES(first, p, *lanes) {
        FLOATS_AT(*waits, first) =
            minus_log_of_bits((ReducedBits){FLOATS_AT(*waits, first), FLOATS_AT(halfway, first)});
    }
}

/* Turns each total into a point below it, and keeps it as a float. */
static void draw_points(Lanes *lanes, LaneNumbers *numbers, int width, LaneFloats *totals) {
    Random in_registers = lanes->random;
    EACH_SINGLES(first, p, lanes->running) {
        Integers total = load_numbers(numbers, width, first);
        FLOATS_AT(*totals, first) = as_floats(total);
        store_numbers(numbers, width, first,
                      high_products((Integers)random_part(&in_registers, p), total));
    }
    lanes->random = in_registers;
}

/* Stops the lanes that pass their limit. Without `waits`, time is discrete. */
INLINE void advance_times(Lanes *lanes, const LaneFloats *totals, const LaneFloats *waits,
                          double ticks_per_wait) {
    for (size_t w = 0; w < PLANE_WORDS; w++) {
        uint64_t running = lanes->running.word[w], in_time = 0;
        for (size_t start = 0; start < 64; start += PLANE_SINGLES) {
            if (!(uint16_t)(running >> start)) {
                continue;
            }
            unsigned bits = 0;
            EACH_PART(p) {
                size_t first = 64 * w + start + p * VECTOR_SINGLES;
                Floats total = FLOATS_AT(*totals, first);
                UNROLLED for (size_t half = 0; half < 2; half++) {
                    size_t lane = first + half * VECTOR_WORDS;
                    Doubles time = DOUBLES_AT(lanes->time, lane);
                    if (waits) {
                        Floats stay = FLOATS_AT(*waits, first) / total;
                        time += half_as_doubles(stay, half) * ticks_per_wait;
                    } else {
                        time = next_discrete_time(time, half_as_doubles(total, half));
                    }
                    DOUBLES_AT(lanes->time, lane) = time;
                    bits |= less_bits(time, DOUBLES_AT(lanes->limit, lane))
                            << (2 * p + half) * VECTOR_WORDS;
                }
            }
            in_time |= (uint64_t)bits << start;
        }
        lanes->running.word[w] = running & in_time;
    }
}

bool draw_in_planes(LanesKernel *kernel, Lanes *lanes, Plane ranks[GROUP_DIGITS]) {
    const Terms *terms = &kernel->terms;
    if (!(kernel->has_terms = kernel->has_terms || list_terms(kernel, &kernel->terms))) {
        return false;
    }
    int width = terms->width;
    Plane digits[NUMBER_DIGITS + GROUP_DIGITS];
    UNROLLED for (int d = 0; d < 2 * GROUP_DIGITS; d++) {
        digits[d] = digits[2 * GROUP_DIGITS + d] = NO_LANES;
    }
    for (const Term *term = terms->term; term < terms->term + terms->count; term++) {
        term->group->picked = NO_LANES;
        if (term->group->digits <= SUBGROUP_DIGITS) {
            add_term(*term, SUBGROUP_DIGITS, digits);
        } else {
            add_term(*term, GROUP_DIGITS, digits);
        }
    }
    LaneNumbers numbers;
    LaneFloats totals, waits;
    planes_to_numbers(digits, width, &numbers);
    draw_points(lanes, &numbers, width, &totals);
    numbers_to_planes(&numbers, width, digits);
    if (kernel->options.discrete_time) {
        advance_times(lanes, &totals, NULL, 0);
    } else {
        draw_waits(&lanes->random, &lanes->running, &waits);
        /* The factor is kept above 0, so that a total of 0 still waits for ever. */
        double ticks_per_wait = kernel->ticks_per_wait / terms->unit;
        advance_times(lanes, &totals, &waits, ticks_per_wait > DBL_MIN ? ticks_per_wait : DBL_MIN);
    }
    Plane searching = lanes->running;
    for (size_t t = terms->count; t--;) {
        const Term *term = &terms->term[t];
        if (term->group->digits <= SUBGROUP_DIGITS) {
            searching = take_term(*term, SUBGROUP_DIGITS, digits, searching, ranks);
        } else {
            searching = take_term(*term, GROUP_DIGITS, digits, searching, ranks);
        }
    }
    return true;
}
