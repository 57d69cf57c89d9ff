/* Visiting the lanes of a plane one by one. */
#ifndef LANE_LIST_H
#define LANE_LIST_H

#include "simd/planes.h"

enum { LISTED_AT_ONCE = 4 };

typedef struct {
    unsigned count;
    uint16_t lane[LANES + LISTED_AT_ONCE];
} LaneList;

void list_lanes(const Plane *plane, LaneList *list);

/* Runs the statement that follows for each lane of a list. */
#define EACH_LISTED(name, list)                                                                    \
    for (size_t name##_at = 0, name##_count = (list).count, name;                                  \
         name##_at < name##_count && (name = (list).lane[name##_at], 1); name##_at++)

/* The same for each lane of a plane, as it was at the start. */
#define EACH_LANE(name, plane)                                                                     \
    LaneList name##_list;                                                                          \
    list_lanes(&(plane), &name##_list);                                                            \
    EACH_LISTED(name, name##_list)

/* Doubles are worked on in octets, eight lanes whatever the machine's width. This runs the
 * statement that follows for each vector of each octet that has a lane of the plane. */
#define EACH_VECTOR(first, p, plane)                                                               \
    for (size_t octet = 0; octet < LANES / 8; octet++)                                             \
        if (((const uint8_t *)&(plane))[place_of_octet(octet)])                                    \
    UNROLLED for (size_t p = 0, first = 8 * octet; p < PARTS; p++, first += VECTOR_WORDS)

#endif
