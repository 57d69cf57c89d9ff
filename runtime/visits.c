#include "visits.h"

enum { FIRST_VISITS = 4 };

Visitor *create_visitors(Memory *memory) {
    Visitor *visitors;
    Visit *visits;
    ALLOCATE(memory, visitors, LANES);
    ALLOCATE(memory, visits, LANES * FIRST_VISITS);
    for (unsigned lane = 0; lane < LANES && !memory->status; lane++) {
        visitors[lane] = (Visitor){.left = &visits[lane * FIRST_VISITS], .mask = FIRST_VISITS - 1};
    }
    return visitors;
}

/* The category's entry, or the free one where it belongs. */
static Visit *find_visit(const Visitor *visitor, uint64_t stamp, uint32_t category) {
    for (uint32_t place = first_place_of(category);; place++) {
        Visit *visit = &visitor->left[place & visitor->mask];
        if (visit->stamp != stamp || visit->category == category) {
            return visit;
        }
    }
}

static bool widen(Memory *memory, Visitor *visitor, uint64_t stamp) {
    Visitor narrow = *visitor;
    Visit *wider;
    if (!ALLOCATE(memory, wider, 2 * ((size_t)narrow.mask + 1))) {
        return false;
    }
    visitor->left = wider;
    visitor->mask = 2 * narrow.mask + 1;
    for (const Visit *visit = narrow.left; visit <= &narrow.left[narrow.mask]; visit++) {
        if (visit->stamp == stamp) {
            *find_visit(visitor, stamp, visit->category) = *visit;
        }
    }
    return true;
}

uint32_t exchange_visits(Memory *memory, Visitor *visitor, Visit left, uint32_t entered) {
    if (visitor->used > visitor->mask / 2 + 1 && !widen(memory, visitor, left.stamp)) {
        return 0;
    }
    Visit *visit = find_visit(visitor, left.stamp, left.category);
    visitor->used += visit->stamp != left.stamp;
    *visit = left;
    visit = find_visit(visitor, left.stamp, entered);
    return visit->stamp == left.stamp ? visit->share : 0;
}
