#include "kernels/groups.h"

#include <math.h>
#include <stdlib.h>

/* Ties are broken, or the draws would depend on the system's qsort. */
static int compare_channels(const void *a, const void *b) {
    const Channel *left = a, *right = b;
    if (left->rate != right->rate) {
        return left->rate < right->rate ? -1 : 1;
    }
    return (left->ready > right->ready) - (left->ready < right->ready);
}

void sort_channels(Channel *channels, size_t count) {
    qsort(channels, count, sizeof *channels, compare_channels);
}

static size_t count_up_to(const Channel *channels, size_t count, double rate) {
    size_t size = 0;
    while (size < count && size < GROUP_CHANNELS && channels[size].rate <= rate) {
        size++;
    }
    return size;
}

typedef struct {
    double rate;
    size_t size;
    double unit;
} GroupPlan;

/* The group of the first of these channels. */
static GroupPlan plan_group(const Channel *channels, size_t count, double anchor) {
    double rate = channels->rate;
    if (anchor != 0) {
        rate = ldexp(anchor, ilogb(rate) - ilogb(anchor));
        rate *= rate < channels->rate ? 2 : 1;
    }
    size_t size = count_up_to(channels, count, rate);
    size_t slower = count_up_to(channels, count, 0.75 * rate);
    if (size > SUBGROUP_CHANNELS && slower > SUBGROUP_CHANNELS / 4) {
        return (GroupPlan){0.75 * rate, slower, rate / 4};
    }
    return (GroupPlan){rate, size, rate};
}

size_t groups_needed(const Channel *channels, size_t count, double anchor) {
    size_t groups = 0;
    for (size_t first = 0; first < count; groups++) {
        first += plan_group(&channels[first], count - first, anchor).size;
    }
    return groups;
}

void create_groups(Memory *memory, Groups *groups, const Channel *channels, size_t count,
                   double anchor) {
    groups->count = groups_needed(channels, count, anchor);
    size_t most_subgroups = groups->count + count / SUBGROUP_CHANNELS;
    Subgroup *subgroup;
    /* Subgroups are filled up with blank channels, which are never ready. Each place has a node of
     * its own for them, or their flips would wait for one another. */
    Plane *empty;
    ALLOCATE(memory, empty, 1 + SUBGROUP_CHANNELS);
    ALLOCATE(memory, groups->group, groups->count);
    ALLOCATE(memory, subgroup, most_subgroups);
    ALLOCATE(memory, groups->chosen, most_subgroups);
    if (anchor != 0) {
        ALLOCATE(memory, groups->acceptance, most_subgroups << SUBGROUP_DIGITS);
        ALLOCATE(memory, groups->first_byte, most_subgroups << SUBGROUP_DIGITS);
    }
    groups->subgroups = groups->subgroups_end = subgroup;
    for (size_t g = 0, number = 0; g < groups->count && !memory->status; g++) {
        Group *group = &groups->group[g];
        GroupPlan plan = plan_group(channels, count, anchor);
        size_t size = group->size = plan.size;
        group->rate = plan.rate;
        group->unit = plan.unit;
        group->exponent = ilogb(plan.unit);
        group->is_triple = plan.unit != plan.rate;
        group->subgroups = subgroup;
        group->digits = digits_of(size);
        for (size_t first = 0; first < size; first += SUBGROUP_CHANNELS, subgroup++, number++) {
            subgroup->chosen = &groups->chosen[number];
            subgroup->size = size - first < SUBGROUP_CHANNELS ? size - first : SUBGROUP_CHANNELS;
            for (size_t i = 0; i < SUBGROUP_CHANNELS; i++) {
                Channel channel =
                    first + i < size ? channels[first + i] : (Channel){empty, &empty[1 + i], 0};
                subgroup->ready[i] = channel.ready;
                subgroup->node[i] = channel.node;
                if (groups->acceptance) {
                    size_t place = number << SUBGROUP_DIGITS | i;
                    double chance = groups->acceptance[place] = channel.rate / group->rate;
                    groups->first_byte[place] = chance < 1 ? (uint8_t)(256 * chance) : UINT8_MAX;
                }
            }
        }
        groups->subgroups_end = group->subgroups_end = subgroup;
        channels += size;
        count -= size;
    }
}

/* Adds `other` and a carry to a number of `digits` digits, and returns the carry out. */
INLINE Vector add_digits(Vector *sum, const Vector *other, int digits, Vector carry) {
    UNROLLED for (int d = 0; d < digits; d++) {
        Vector carried = majority(sum[d], other[d], carry);
        sum[d] ^= other[d] ^ carry;
        carry = carried;
    }
    return carry;
}

/* Two counts and one more channel, as the carry, make a count that is one digit longer. */
INLINE void count_3(const Plane *const *ready, int p, Vector count[2]) {
    count[0] = ready[0]->part[p];
    count[1] = add_digits(count, &ready[1]->part[p], 1, ready[2]->part[p]);
}

INLINE void count_7(const Plane *const *ready, int p, Vector count[3]) {
    Vector other[2];
    count_3(ready, p, count);
    count_3(ready + 3, p, other);
    count[2] = add_digits(count, other, 2, ready[6]->part[p]);
}

INLINE void count_subgroup(const Subgroup *subgroup, int p, Vector count[SUBGROUP_DIGITS],
                           Plane *stored) {
    count_7(subgroup->ready, p, count);
    if (subgroup->size > 7) {
        Vector other[3];
        count_7(subgroup->ready + 7, p, other);
        count[3] = add_digits(count, other, 3, subgroup->ready[14]->part[p]);
    }
    UNROLLED for (int d = 0; d < SUBGROUP_DIGITS; d++) {
        stored[d].part[p] = count[d];
    }
}

void count_group(Group *group) {
    if (group->digits <= SUBGROUP_DIGITS) {
        EACH_PART(p) {
            Vector count[SUBGROUP_DIGITS] = {0};
            count_subgroup(group->subgroups, p, count, group->count);
            group->some.part[p] = count[0] | count[1] | count[2] | count[3];
        }
        return;
    }
    for (int p = 0; p < PARTS; p++) {
        Vector total[GROUP_DIGITS] = {0};
        count_subgroup(group->subgroups, p, total, group->subgroups->count);
        for (Subgroup *subgroup = group->subgroups + 1; subgroup < group->subgroups_end;
             subgroup++) {
            Vector count[GROUP_DIGITS] = {0};
            count_subgroup(subgroup, p, count, subgroup->count);
            add_digits(total, count, GROUP_DIGITS, (Vector){0});
        }
        Vector some = {0};
        UNROLLED for (int d = 0; d < GROUP_DIGITS; d++) {
            some |= group->count[d].part[p] = total[d];
        }
        group->some.part[p] = some;
    }
}

void spread_counts(Group *group) {
    planes_to_bytes(group->count, group->digits, &group->counts);
}
