/* The interface of a model's shared library: population statistics of its trajectories.
 *
 *     mbg_setup setup = mbg_default_setup();     then set its variables and times
 *     mbg_create(&setup, &run);
 *     mbg_simulate(run);
 *     mbg_node_series(run, mean, error);
 *     mbg_destroy(run);
 *
 * The library has no mutable globals: different runs may be used on different threads.
 *
 * A state is an array of 64-bit words, at least one: its i-th node is bit i % 64 of word i / 64.
 * Its nodes are the outputs, or all nodes for a whole state, in the network's order. */
#ifndef MABOSSGEN_H
#define MABOSSGEN_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define MBG_ABI_VERSION 1

typedef enum {
    MBG_OK = 0,
    MBG_UNFINISHED, /* mbg_advance has more to do */
    MBG_BAD_ARGUMENT,
    MBG_BAD_RATE, /* a trajectory met a negative, infinite or NaN rate: see mbg_report */
    MBG_NO_MEMORY,
    MBG_OVER_BUDGET /* the tables of states passed memory_budget, or are bound to */
} mbg_status;

/* What to record, as a sum of flags. The outputs' probabilities at max_time always are. */
enum {
    MBG_RECORD_NODES = 1,        /* by window: each output, TH and the Hamming distance */
    MBG_RECORD_STATES = 2,       /* by window: output states and H */
    MBG_RECORD_ENDS = 4,         /* at max_time: output states and fixed points */
    MBG_RECORD_GRAPH = 8,        /* changes of the graph nodes' state */
    MBG_RECORD_OUTPUTS = 16,     /* by window: each output, which is the cheap part of NODES */
    MBG_RECORD_LAST_STATES = 32, /* the last window's output states, the cheap part of STATES */
    /* If the table of states turns out costly, NODES and STATES give way to their cheap parts. */
    MBG_RECORD_WHILE_CHEAP = 64,
    MBG_RECORD_DISTANCES = 128 /* NODES without its cheap part */
};

/* A node's roles, as a sum of flags. */
enum {
    MBG_OUTPUT = 1,
    MBG_REFERENCE_OFF = 2, /* adds 1 to the Hamming distance while on */
    MBG_REFERENCE_ON = 4,  /* adds 1 to the Hamming distance while off */
    MBG_IN_GRAPH = 8,
    MBG_HELD = 16 /* a mutant: it keeps its initial state, whatever its rates */
};

/* AUTO takes the likely fastest of those that can run the setup. LOOKUP needs a small network,
 * with no schedule, no first_window, no hold and no scaling that starts or ends. */
typedef enum {
    MBG_KERNEL_AUTO = 0,
    MBG_KERNEL_LANES,
    MBG_KERNEL_SCALAR,
    MBG_KERNEL_LOOKUP
} mbg_kernel;
enum { MBG_MOST_LOOKUP_NODES = 10 };

/* Nodes whose initial states are drawn together: row i with a probability in proportion to
 * weights[i]. A row is a state of these nodes, in this order. */
typedef struct {
    uint32_t node_count;
    uint32_t row_count;
    const uint32_t *nodes;
    const uint64_t *rows;
    const double *weights;
} mbg_joint;

/* At `time` the node is drawn anew, on with this probability. */
typedef struct {
    double time;
    double probability;
    uint32_t node;
} mbg_redraw;

/* The arrays must outlive the run. */
typedef struct {
    const double *variables; /* one per variable */
    const uint8_t *roles;    /* one per node; NULL makes every node an output */
    const double *initial;   /* each node's probability of starting on; NULL means 1/2 */
    const mbg_joint *joints; /* these override `initial`, but not for a held node */
    uint32_t joint_count;
    const mbg_redraw *schedule; /* in order of time */
    uint32_t schedule_count;
    double time_tick;
    double max_time;
    int discrete_time;
    uint32_t samples;
    uint64_t seed;
    unsigned record;
    uint32_t first_window;  /* earlier windows are left out, and the rest numbered from 0 */
    uint32_t traced;        /* the first so many trajectories are kept: see mbg_trace */
    uint64_t memory_budget; /* in bytes, for all that grows with the number of states */
    mbg_kernel kernel;
} mbg_setup;

/* From `start` until `end`, which may be INFINITY, the node is held on or off in a trajectory with
 * this probability. Neighbouring holds with the same `drug` act on the same trajectories. A hold
 * beats the schedule, MBG_HELD and the holds before it. */
typedef struct {
    double start;
    double end;
    double probability;
    uint32_t drug;
    uint32_t node;
    int is_on;
} mbg_hold;

/* From `start` until `end`, the node's rates of rising and falling are multiplied by these. */
typedef struct {
    double start;
    double end;
    double up;
    double down;
    uint32_t node;
} mbg_scaling;

typedef struct {
    const mbg_hold *holds;
    uint32_t hold_count;
    const mbg_scaling *scalings;
    uint32_t scaling_count;
} mbg_treatment;

typedef struct {
    mbg_kernel kernel;
    uint32_t blocks;
    uint32_t windows;
    uint32_t outputs;
    uint32_t references;
    uint64_t finished; /* trajectories */
    uint64_t steps;    /* transitions */
    /* After MBG_BAD_RATE: the node, whether it was on, and its rate. */
    uint32_t bad_node;
    int bad_node_on;
    double bad_rate;
} mbg_progress;

/* Rows of a table that the run owns until its next table is asked for, or it is destroyed.
 * Each function that fills one says which columns it has. */
typedef struct {
    size_t state_count;
    size_t words; /* of each state */
    const uint64_t *states;
    size_t row_count;
    const uint32_t *state; /* an index into `states`; NULL if row i is about state i */
    const uint32_t *first;
    const uint32_t *stop;
    const double *value;
    const double *error;
} mbg_table;

typedef struct mbg_run mbg_run;

/* The model. A name is NULL past the last one, and an index -1 for an unknown name. */
int mbg_abi_version(void);
uint32_t mbg_node_count(void);
uint32_t mbg_variable_count(void);
const char *mbg_node_name(uint32_t node);
const char *mbg_variable_name(uint32_t variable); /* without its $ */
int32_t mbg_node_index(const char *name);
int32_t mbg_variable_index(const char *name);
const char *mbg_status_text(mbg_status status);

/* Each node's rate of flipping in `count` whole states, as `count` rows of one value per node.
 * Bad rates are returned as they are. */
mbg_status mbg_rates(const double *variables, const uint64_t *states, size_t count, double *rates);

/* MaBoSS's defaults, recording nodes, states and ends within 2 GiB. */
mbg_setup mbg_default_setup(void);
mbg_status mbg_create(const mbg_setup *setup, mbg_run **run);
void mbg_destroy(mbg_run *run);
mbg_progress mbg_report(const mbg_run *run);

/* As mbg_create, under drugs. The treatment is copied, and may be NULL. */
mbg_status mbg_create_treated(const mbg_setup *setup, const mbg_treatment *treatment,
                              mbg_run **run);

/* The flags of all that the run has recorded. Flags never change what the trajectories do, so
 * another run of the same setup gives what is missing. */
unsigned mbg_recorded(const mbg_run *run);

/* Simulates every block. After an error, a run can only be reported on and destroyed. */
mbg_status mbg_simulate(mbg_run *run);

/* Or in pieces. The samples are cut into blocks, each with a random stream of its own. Start one,
 * then advance it until that returns MBG_OK: each call takes some milliseconds at most. */
mbg_status mbg_start(mbg_run *run, uint32_t block);
mbg_status mbg_advance(mbg_run *run);

/* Runs of one setup may share out the blocks. Sums are integers, so that any way of sharing and
 * merging gives the same bits. mbg_export returns the size, and writes only if `bytes` is given. */
size_t mbg_export(const mbg_run *run, void *bytes);
mbg_status mbg_merge(mbg_run *run, const void *bytes, size_t size);

/* Window averages and their standard errors, in one row per window. */
mbg_status mbg_node_series(const mbg_run *run, double *mean, double *error);    /* by output */
mbg_status mbg_hamming_series(const mbg_run *run, double *mean, double *error); /* references + 1 */
mbg_status mbg_transition_entropy(const mbg_run *run, double *mean, double *error);
mbg_status mbg_entropy(mbg_run *run, double *entropy);

/* Each output's probability at max_time. */
mbg_status mbg_final_nodes(const mbg_run *run, double *mean, double *error);

/* The probabilities (`value`, `error`) of output states in windows `from` and later. A row holds
 * for windows `first` to `stop` - 1. States are in rising order, and rows follow them. */
mbg_status mbg_state_runs(mbg_run *run, uint32_t from, mbg_table *table);

/* The probabilities (`value`, `error`) of output states at max_time, and of the whole states
 * that are fixed points. States are in rising order. */
mbg_status mbg_final_states(mbg_run *run, mbg_table *table);
mbg_status mbg_fixed_points(mbg_run *run, mbg_table *table);

/* Each of `states` is two states of the graph nodes, source then target. `value` counts the
 * changes, and `error` holds the mean time spent in the source before one. */
mbg_status mbg_graph(mbg_run *run, mbg_table *table);

/* The whole states that traced trajectories entered since the last call, each trajectory's in
 * order: `first` is its number, `value` the time of entry and `error` the state's TH. */
mbg_status mbg_trace(mbg_run *run, mbg_table *table);

/* The rest serves mabossgen itself. Its arguments are not checked, and it may change.
 *
 * A monitor records one more quantity, and changes no trajectory. Each mbg_monitor_ function adds
 * one to a run that has not begun, and they are numbered from 0 in that order. Runs that merge must
 * have the same ones. What a monitor has summed is its tally, which the run owns. */
typedef struct {
    size_t sum_count;
    const uint64_t *sums; /* two words each, in the machine's order for signed 128-bit integers */
    size_t row_count;
    size_t words;         /* of each row: a key, then its sums */
    const uint64_t *rows; /* in no order */
} mbg_tally;

mbg_status mbg_read_tally(const mbg_run *run, uint32_t monitor, mbg_tally *tally);

/* An expression as operations on a stack of at most `depth` values. Their codes are characters:
 *     n #                  push the state of `node`, or `number`
 *     ! l e                replace the top x by its opposite, log(x) or exp(x)
 *     & | ^ + - * / < = [  replace x and then y by x & y and so on, where [ stands for <=
 *     p                    replace x and then y by y to the power x
 *     ?                    replace x, y and then z by z ? y : x */
typedef struct {
    int code;
    uint32_t node;
    double number;
} mbg_operation;

typedef struct {
    uint32_t count;
    uint32_t depth;
    const mbg_operation *operations;
} mbg_formula;

enum { MBG_READOUT_BITS = 47, MBG_EVENT_DROPPED_BITS = 20, MBG_EVENT_BIN_BITS = 12 };

/* Averages a formula, whose values are rounded to whole units and may reach 2^MBG_READOUT_BITS of
 * them. Its series is in those units: the windows if outputs are recorded, and then max_time. That
 * last mean is NaN if any value was too large or no number. */
mbg_status mbg_monitor_readout(mbg_run *run, const mbg_formula *formula, double unit);
mbg_status mbg_readout_series(const mbg_run *run, uint32_t monitor, double *mean, double *error);

/* Notes when a formula turns true, in ticks. Each trajectory's first `most_listed` occurrences get
 * a row each, within `budget` bytes: trajectory << 32 | occurrence, and the time as a double.
 *
 * If `most_listed` is 0, first occurrences are counted in a bounded number of bins. A time's code
 * is its double without the last MBG_EVENT_DROPPED_BITS. A row is a bin's first code in 56 bits
 * under the number of bits that vary in it (at least MBG_EVENT_BIN_BITS), its count, and the sum of
 * how far its times' codes lie past the first. */
mbg_status mbg_monitor_event(mbg_run *run, const mbg_formula *formula, uint32_t most_listed,
                             uint64_t budget);

/* Trajectory t belongs to set t / `cells`, and is under that set's holds, which are indices into
 * those of the run's treatment. Its formulas' values at max_time are added to its set's sums. */
typedef struct {
    uint32_t cells;
    uint32_t size;
    const uint32_t *holds; /* `size` for each set */
    uint32_t formula_count;
    const mbg_formula *formulas;
    double *sums; /* by set and formula */
} mbg_held_sets;

/* The run must have a hold, and must not have begun. `holds` and `sums` must outlive it. */
mbg_status mbg_hold_sets(mbg_run *run, const mbg_held_sets *sets);

/* A variable's value once the one that is scored is multiplied by 1 + step. Past the variables come
 * each node's rate_up and rate_down, which are scored themselves and need no value. */
typedef struct {
    uint32_t score;
    uint32_t variable;
    double value;
} mbg_change;

/* What to score, and when. All is copied. The run cannot be one of the lookup kernel. */
typedef struct {
    const double *times; /* rising, in ticks */
    uint32_t time_count;
    const mbg_change *changes; /* by score */
    uint32_t change_count;
    uint32_t score_count;
    double step;
    const mbg_formula *readouts;
    uint32_t readout_count;
} mbg_scoring;

mbg_status mbg_monitor_scores(mbg_run *run, const mbg_scoring *scoring);

/* An ensemble's library holds the rates of all its members, and their guards are in a table. */
typedef struct {
    uint32_t count;
    const uint64_t *starts; /* of each rule in `words`, and the end of the last */
    const uint32_t *words;
} mbg_rule_table;

typedef struct {
    uint32_t samples; /* at least 1 */
    uint32_t traced;
    uint32_t setup; /* an index into `setups` */
} mbg_member;

/* Members that share the lanes and one block's random stream. The arrays must outlive them. */
typedef struct {
    uint32_t block;
    uint32_t count;
    const mbg_member *members;
    const uint32_t *rules;   /* by member and node: an index into the table */
    const mbg_setup *setups; /* these have roles, and differ only in their initial states */
    mbg_rule_table table;
} mbg_members;

typedef struct mbg_ensemble mbg_ensemble;

mbg_status mbg_create_ensemble(const mbg_members *members, mbg_ensemble **ensemble);
mbg_status mbg_create_treated_ensemble(const mbg_members *members, const mbg_treatment *treatment,
                                       mbg_ensemble **ensemble);
void mbg_destroy_ensemble(mbg_ensemble *ensemble);

/* Monitors that are added to this run, before the first advance, give each member a tally. */
mbg_run *mbg_shared_run(mbg_ensemble *ensemble);

/* As mbg_advance. It sets `run` to NULL, or to the sums of the member of this `number`, which has
 * finished or met a bad rate. The caller can only read that run, and must destroy it. */
mbg_status mbg_advance_ensemble(mbg_ensemble *ensemble, uint32_t *number, mbg_run **run);

#ifdef __cplusplus
}
#endif

#endif
