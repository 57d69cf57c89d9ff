/* Channels sorted by rate into groups, and counted in every lane with bit-sliced adders. */
#ifndef GROUPS_H
#define GROUPS_H

#include "memory.h"
#include "simd/vectors.h"

/* These sizes fill four and eight binary digits, so that a group's count is a byte. */
enum { SUBGROUP_CHANNELS = 15, SUBGROUP_DIGITS = 4, GROUP_CHANNELS = 255, GROUP_DIGITS = 8 };

/* In the lanes of a ready plane, a node flips at a rate. */
typedef struct {
    const Plane *ready;
    Plane *node;
    double rate;
} Channel;

typedef struct {
    Plane count[SUBGROUP_DIGITS]; /* unused in a group of one subgroup */
    Plane *chosen;                /* the lanes whose next flip is one of its channels */
    const Plane *ready[SUBGROUP_CHANNELS];
    Plane *node[SUBGROUP_CHANNELS];
    size_t size;       /* the rest of its channels are blank */
    size_t searchable; /* its size, or 0 while its group is not active */
} Subgroup;

typedef struct {
    Plane count[GROUP_DIGITS];
    Plane some;       /* the lanes whose count is not 0 */
    Plane picked;     /* the lanes whose next flip is one of its channels */
    LaneBytes counts; /* `count`, once spread */
    size_t size;
    int digits;  /* of the largest count that it can have */
    double rate; /* no channel of it is faster */
    /* For binary groups: that rate is `unit` or three times it. The exponent is the unit's. */
    double unit;
    int exponent;
    bool is_triple;
    Subgroup *subgroups;
    Subgroup *subgroups_end;
} Group;

typedef struct {
    Group *group; /* by rising rate */
    size_t count;
    Subgroup *subgroups; /* of all groups */
    Subgroup *subgroups_end;
    Plane *chosen; /* by subgroup */
    /* For binary groups: each channel's rate over its group's, which is above a half. There are
     * 2^SUBGROUP_DIGITS for each subgroup. */
    double *acceptance;
    uint8_t *first_byte; /* of each acceptance, as a binary fraction; 1 is 0.111... */
} Groups;

void sort_channels(Channel *channels, size_t count);

/* A group's channels have one rate, unless there is an `anchor` above 0. Then the groups are
 * binary: a channel is in one whose rate is the least power of two times the anchor that is no
 * slower. Where such a group would need a second subgroup, its slower channels get one of three
 * quarters of that rate, in which fewer of their picks are rejected. */
size_t groups_needed(const Channel *channels, size_t count, double anchor);

/* The channels are sorted. */
void create_groups(Memory *memory, Groups *groups, const Channel *channels, size_t count,
                   double anchor);

/* Counts the ready channels of each subgroup, and of the group. */
void count_group(Group *group);

/* Fills `counts`. */
void spread_counts(Group *group);

INLINE Vector majority(Vector a, Vector b, Vector c) {
    /* An adder needs a ^ b for its sum too. */
    return ((a ^ b) & c) | (a & b);
}

#endif
