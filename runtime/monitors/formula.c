#include "monitors/formula.h"

#include "model.h"
#include "simd/lane_list.h"

/* A place on the stack, which holds one of its two forms. */
typedef struct {
    LaneDoubles numbers;
    Plane truth;
    bool is_truth;
} Operand;

struct Formula {
    mbg_operation *operations;
    const mbg_operation *end;
    Plane *seen; /* by operation: its node's state, as changed_inputs left it */
    Operand *stack;
};

Formula *create_formula(Memory *memory, const mbg_formula *given) {
    Formula *formula;
    if (!ALLOCATE(memory, formula, 1) || !ALLOCATE(memory, formula->operations, given->count)) {
        return NULL;
    }
    memcpy(formula->operations, given->operations, given->count * sizeof(mbg_operation));
    formula->end = formula->operations + given->count;
    ALLOCATE(memory, formula->seen, given->count);
    return ALLOCATE(memory, formula->stack, given->depth) ? formula : NULL;
}

#define EACH_FIRST(first) for (size_t first = 0; first < LANES; first += VECTOR_WORDS)

/* All ones in word i of the vector, if `word` has bit `first` + i. */
INLINE Vector mask_of(uint64_t word, size_t first) {
    Vector bits;
    UNROLLED for (size_t i = 0; i < VECTOR_WORDS; i++) {
        bits[i] = UINT64_C(1) << (first + i);
    }
    return (Vector)((bits & word) == bits);
}

INLINE Vector mask_at(const Plane *plane, size_t first) {
    return mask_of(plane->word[first / 64] >> first % 64, 0);
}

static LaneDoubles *as_numbers(Operand *operand) {
    if (operand->is_truth) {
        EACH_FIRST(first) {
            DOUBLES_AT(operand->numbers, first) =
                (Doubles)(mask_at(&operand->truth, first) & (Vector)broadcast(1));
        }
        operand->is_truth = false;
    }
    return &operand->numbers;
}

static Plane as_truth(Operand *operand) {
    if (!operand->is_truth) {
        EACH_FIRST(first) {
            Vector is_true = (Vector)(DOUBLES_AT(operand->numbers, first) != 0);
            DOUBLES_AT(operand->numbers, first) = (Doubles)(is_true & (Vector)broadcast(-1));
        }
        operand->truth = lanes_below(&operand->numbers, 0);
        operand->is_truth = true;
    }
    return operand->truth;
}

/* Each lane of `a` takes this value, of its own `x` and the `y` of `b`. */
#define COMBINE(value)                                                                             \
    EACH_FIRST(first) {                                                                            \
        Doubles x = DOUBLES_AT(*a, first), y = DOUBLES_AT(*b, first);                              \
        DOUBLES_AT(*a, first) = (value);                                                           \
    }                                                                                              \
    break
#define COMPARE(relation) COMBINE((Doubles)((Vector)(x relation y) & (Vector)broadcast(1)))

static void combine_numbers(int code, LaneDoubles *a, const LaneDoubles *b) {
    switch (code) {
    case '+':
        COMBINE(x + y);
    case '-':
        COMBINE(x - y);
    case '*':
        COMBINE(x * y);
    case '/':
        COMBINE(x / y);
    case '<':
        COMPARE(<);
    case '[':
        COMPARE(<=);
    case '=':
        COMPARE(==);
    }
}

/* Most readouts are sums of nodes, which are added without being made numbers first. */
static void add_where(LaneDoubles *sums, Plane lanes, double amount) {
    for (size_t w = 0; w < PLANE_WORDS; w++) {
        UNROLLED for (size_t bit = 0; bit < 64; bit += VECTOR_WORDS) {
            DOUBLES_AT(*sums, 64 * w + bit) +=
                (Doubles)(mask_of(lanes.word[w], bit) & (Vector)broadcast(amount));
        }
    }
}

/* The system's functions take one number at a time, so they are left out for the other lanes. */
static void call_function(int code, LaneDoubles *a, const LaneDoubles *b, Plane lanes) {
    EACH_LANE(lane, lanes) {
        double x = a->lane[lane];
        a->lane[lane] = code == 'l' ? log(x) : code == 'e' ? exp(x) : pow(b->lane[lane], x);
    }
}

static void choose(Operand *otherwise, Operand *then, Plane condition) {
    if (otherwise->is_truth && then->is_truth) {
        otherwise->truth = replaced(otherwise->truth, condition, then->truth);
        return;
    }
    LaneDoubles *a = as_numbers(otherwise), *b = as_numbers(then);
    EACH_FIRST(first) {
        Vector x = (Vector)DOUBLES_AT(*a, first), y = (Vector)DOUBLES_AT(*b, first);
        DOUBLES_AT(*a, first) = (Doubles)(x ^ ((x ^ y) & mask_at(&condition, first)));
    }
}

static Operand *evaluate(Formula *formula, const Plane *state, Plane lanes) {
    Operand *next = formula->stack;
    for (const mbg_operation *operation = formula->operations; operation < formula->end;
         operation++) {
        int code = operation->code;
        if (code == 'n') {
            next->truth = state[operation->node];
            next++->is_truth = true;
        } else if (code == '#') {
            EACH_FIRST(first) {
                DOUBLES_AT(next->numbers, first) = broadcast(operation->number);
            }
            next++->is_truth = false;
        } else if (code == '!') {
            next[-1].truth = without(ALL_LANES, as_truth(&next[-1]));
        } else if (code == '&' || code == '|' || code == '^') {
            Plane b = as_truth(--next), a = as_truth(&next[-1]);
            next[-1].truth = code == '&'   ? both(a, b)
                             : code == '|' ? either(a, b)
                                           : differing(a, b);
        } else if (code == '?') {
            next -= 2;
            choose(&next[-1], &next[0], as_truth(&next[1]));
        } else if (code == 'l' || code == 'e') {
            call_function(code, as_numbers(&next[-1]), NULL, lanes);
        } else if ((code == '+' || code == '-') && next[-1].is_truth) {
            next--;
            add_where(as_numbers(&next[-1]), next->truth, code == '+' ? 1 : -1);
        } else if (code == 'p') {
            next--;
            call_function(code, as_numbers(&next[-1]), as_numbers(next), lanes);
        } else {
            next--;
            combine_numbers(code, as_numbers(&next[-1]), as_numbers(next));
        }
    }
    return formula->stack;
}

Plane formula_truth(Formula *formula, const Plane *state, Plane lanes) {
    return both(as_truth(evaluate(formula, state, lanes)), lanes);
}

const LaneDoubles *formula_values(Formula *formula, const Plane *state, Plane lanes) {
    return as_numbers(evaluate(formula, state, lanes));
}

Plane changed_inputs(Formula *formula, const Plane *state, Plane lanes) {
    Plane changed = NO_LANES, *seen = formula->seen;
    for (const mbg_operation *at = formula->operations; at < formula->end; at++, seen++) {
        if (at->code == 'n') {
            Plane flipped = both(differing(*seen, state[at->node]), lanes);
            *seen = differing(*seen, flipped);
            changed = either(changed, flipped);
        }
    }
    return changed;
}

const double *formula_by_state(Memory *memory, Formula *formula) {
    size_t states = (size_t)1 << compiled_model.node_count;
    Plane state[MBG_MOST_LOOKUP_NODES] = {0};
    double *values;
    ALLOCATE(memory, values, states + LANES);
    for (size_t first = 0; values && first < states; first += LANES) {
        for (unsigned lane = 0; lane < LANES && lane < states; lane++) {
            for (uint32_t node = 0; node < compiled_model.node_count; node++) {
                set_lane(&state[node], lane, (first + lane) >> node & 1);
            }
        }
        memcpy(&values[first], formula_values(formula, state, ALL_LANES), sizeof(LaneDoubles));
    }
    return values;
}
