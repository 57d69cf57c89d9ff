#include "visits.h"

/* The category's entry, or the free one where it belongs. */
static Visit *find_visit(const Diary *diary, uint32_t category) {
    for (uint32_t place = category * UINT32_C(0x9e3779b1) >> 7;; place++) {
        Visit *visit = &diary->visits[place & (diary->size - 1)];
        if (visit->stamp != diary->stamp || visit->category == category) {
            return visit;
        }
    }
}

static void release_diary(Memory *memory, const Diary *diary) {
    if (diary->size > FIRST_VISITS) {
        release_array(memory, &(Array){diary->visits, diary->size, diary->size}, sizeof(Visit));
    }
}

void release_visitors(Memory *memory, Visitors *visitors) {
    for (unsigned lane = 0; visitors && lane < LANES; lane++) {
        release_diary(memory, &visitors->diary[lane]);
    }
}

static bool widen(Memory *memory, Diary *diary) {
    Diary wider = *diary;
    Array room = {0};
    wider.size = 2 * diary->size;
    wider.visits = append(memory, &room, wider.size, sizeof(Visit));
    if (!wider.visits) {
        return false;
    }
    memset(wider.visits, 0, wider.size * sizeof(Visit));
    for (uint32_t place = 0; place < diary->size; place++) {
        if (diary->visits[place].stamp == diary->stamp) {
            *find_visit(&wider, diary->visits[place].category) = diary->visits[place];
        }
    }
    release_diary(memory, diary);
    *diary = wider;
    return true;
}

uint32_t recall_share(Memory *memory, Visitors *visitors, unsigned lane, uint32_t entered) {
    const Visitor *visitor = &visitors->visitor[lane];
    Diary *diary = &visitors->diary[lane];
    if (entered == visitor->left) {
        return visitor->left_share;
    }
    if (!diary->size) {
        *diary = (Diary){.visits = visitors->first_visits[lane], .size = FIRST_VISITS};
    }
    bool is_blank = diary->stamp != visitor->stamp;
    diary->used = is_blank ? 0 : diary->used;
    diary->stamp = visitor->stamp;
    if (2 * diary->used >= diary->size && !widen(memory, diary)) {
        return 0;
    }
    Visit *visit = find_visit(diary, visitor->left);
    diary->used += visit->stamp != diary->stamp;
    *visit = (Visit){diary->stamp, visitor->left, visitor->left_share};
    visit = find_visit(diary, entered);
    return visit->stamp == diary->stamp ? visit->share : 0;
}
