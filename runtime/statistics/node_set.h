/* Some nodes, such as the outputs, seen lane by lane: their states, and which of them flipped. */
#ifndef NODE_SET_H
#define NODE_SET_H

#include "kernels/network.h"
#include "simd/lane_list.h"
#include "simd/vectors.h"
#include "states.h"

typedef struct {
    uint32_t count;
    size_t words;
    uint32_t *nodes;
    const Plane **now;         /* by member, filled up to a multiple of eight with an empty plane */
    Plane *seen;               /* by member, as it was when last looked at */
    const Plane **seen_planes; /* the same, in the form of `now` */
    uint64_t *states;          /* by lane, as read_states left them */
} NodeSet;

/* The set of the nodes that have one of these roles, or of all nodes for 0. */
void create_node_set(Memory *memory, NodeSet *set, const Network *network, const uint8_t *roles,
                     unsigned role);

/* These fill in the states of some lanes: as they are, or as they were last seen. */
void read_states(NodeSet *set, Plane lanes);
void read_seen_states(NodeSet *set, Plane lanes);

static inline uint64_t *state_in(const NodeSet *set, unsigned lane) {
    return &set->states[lane * set->words];
}

/* Looks at these lanes, and returns those that have changed since they were last looked at. */
Plane changed_lanes(NodeSet *set, Plane lanes);

/* A flip is coded in a byte, so the members are taken this many at a time. */
enum { MEMBERS_AT_ONCE = 128 };

/* A batch of flips, at most one in each lane. */
typedef struct {
    Plane wanted;
    Plane redrawn;   /* only these lanes can have more than one flip */
    Plane left;      /* the lanes that may still have a flip among the present members */
    uint32_t first;  /* of the present members */
    LaneBytes codes; /* twice the member's number from `first`, plus 1 if it rose */
    Plane found;     /* the lanes that have one, which are also listed */
    LaneList lanes;
} Flips;

INLINE void begin_flips(Flips *flips, Plane lanes, Plane redrawn) {
    flips->wanted = flips->left = lanes;
    flips->redrawn = redrawn;
    flips->first = 0;
}

/* Looks for the next batch of flips that have not been seen. Returns false if there is none. */
bool next_flips(NodeSet *set, Flips *flips);

INLINE uint32_t flipped_member(const Flips *flips, unsigned lane) {
    return flips->first + flips->codes.lane[lane] / 2;
}

INLINE bool has_risen(const Flips *flips, unsigned lane) {
    return flips->codes.lane[lane] & 1;
}

#endif
