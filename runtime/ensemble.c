/* The members of an ensemble, which share one run's lanes and main loop but not its sums. */
#include "run.h"

/* A member that has begun and has not been handed over. */
typedef struct {
    Plane lanes;
    mbg_run *run; /* only its setup, initial states, totals and trace are used */
    uint32_t number;
} Member;

struct mbg_ensemble {
    /* Each has a lane when the lanes are filled, and none that has finished is left by then. */
    Member begun[2 * LANES];
    uint32_t begun_count;
    uint32_t next_member;
    mbg_members members;
    RuleTable table;
    mbg_run *shared; /* it has the lanes, the kernel, the phases, the recorder and the monitors */
};

/* What the recorder keeps for each lane suits any member, so only its sums are exchanged. */
static void record_for(Recorder *recorder, mbg_run *run) {
    recorder->memory = recorder->states.memory = &run->memory;
    recorder->totals = recorder->states.totals = &run->totals;
    recorder->setup = &run->setup;
}

static void exchange_traces(Recorder *one, Recorder *other) {
    TraceLog kept = one->trace;
    one->trace = other->trace;
    other->trace = kept;
}

static Member *begin_member(mbg_ensemble *ensemble) {
    mbg_run *shared = ensemble->shared, *run;
    Memory memory = {.budget = shared->setup.memory_budget};
    if (!ALLOCATE(&memory, run, 1)) {
        pass_on_failure(&shared->memory, &memory);
        return NULL;
    }
    mbg_member given = ensemble->members.members[ensemble->next_member];
    run->memory = memory;
    run->setup = ensemble->members.setups[given.setup];
    run->setup.samples = given.samples;
    run->setup.traced = given.traced;
    run->lanes_kernel = shared->lanes_kernel;
    create_timeline(&run->memory, &run->timeline, &run->setup);
    create_totals(&run->memory, &run->totals, shared->totals.shape);
    for (size_t i = 0; i < shared->totals.tallies.count; i++) {
        add_tally(&run->memory, &run->totals, tally_of(&shared->totals, i)->shape);
    }
    pass_on_failure(&shared->memory, &run->memory);
    Member *member = &ensemble->begun[ensemble->begun_count++];
    *member = (Member){NO_LANES, run, ensemble->next_member++};
    return member;
}

/* The member whose trajectories come next, if any is left. */
static Member *waiting_member(mbg_ensemble *ensemble) {
    Member *latest = ensemble->begun_count ? &ensemble->begun[ensemble->begun_count - 1] : NULL;
    if (latest && latest->run->next_trajectory < latest->run->setup.samples) {
        return latest;
    }
    return ensemble->next_member < ensemble->members.count ? begin_member(ensemble) : NULL;
}

void fill_with_members(mbg_ensemble *ensemble) {
    mbg_run *shared = ensemble->shared;
    for (uint32_t i = 0; i < ensemble->begun_count; i++) {
        ensemble->begun[i].lanes = both(ensemble->begun[i].lanes, shared->occupied);
    }
    Plane empty = without(ALL_LANES, shared->occupied);
    LaneList list;
    list_lanes(&empty, &list);
    for (unsigned at = 0; at < list.count;) {
        Member *member = waiting_member(ensemble);
        if (!member || shared->memory.status) {
            break;
        }
        mbg_run *run = member->run;
        Plane filled = NO_LANES;
        for (; at < list.count && run->next_trajectory < run->setup.samples; at++) {
            shared->recorder.trajectory_of[list.lane[at]] = run->next_trajectory++;
            shared->monitors.owner_of[list.lane[at]] = run;
            set_lane(&filled, list.lane[at], true);
        }
        draw_initial_states(&run->timeline, &shared->lanes, filled);
        member->lanes = either(member->lanes, filled);
        shared->occupied = either(shared->occupied, filled);
    }
    enter_first_phase(&shared->timeline, &shared->lanes, both(empty, shared->occupied));

    clear_rules(&ensemble->table, &shared->lanes.network);
    for (const Member *member = ensemble->begun; member < ensemble->begun + ensemble->begun_count;
         member++) {
        size_t first = (size_t)member->number * compiled_model.node_count;
        if (any_lane(member->lanes)) {
            assign_rules(&ensemble->table, &ensemble->members.rules[first], member->lanes);
        }
    }
}

/* Records a step of these lanes, or their ends, in the sums of each one's member. */
void record_members(mbg_ensemble *ensemble, Plane lanes, Record *record) {
    mbg_run *shared = ensemble->shared;
    Recorder *recorder = &shared->recorder;
    for (const Member *member = ensemble->begun; member < ensemble->begun + ensemble->begun_count;
         member++) {
        Plane own = both(lanes, member->lanes);
        if (any_lane(own) && !shared->memory.status) {
            record_for(recorder, member->run);
            exchange_traces(recorder, &member->run->recorder);
            record(recorder, &shared->lanes, own);
            exchange_traces(recorder, &member->run->recorder);
            pass_on_failure(&shared->memory, &member->run->memory);
        }
    }
    record_for(recorder, shared);
}

/* One that has finished or, after a bad rate, one that met it. */
static Member *member_to_hand_over(mbg_ensemble *ensemble) {
    const mbg_run *shared = ensemble->shared;
    for (Member *member = ensemble->begun; member < ensemble->begun + ensemble->begun_count;
         member++) {
        if (shared->memory.status == MBG_BAD_RATE
                ? any_lane(both(member->lanes, shared->lanes.with_bad_rate))
                : member->run->totals.finished == member->run->setup.samples) {
            return member;
        }
    }
    return NULL;
}

mbg_status mbg_advance_ensemble(mbg_ensemble *ensemble, uint32_t *number, mbg_run **run) {
    mbg_run *shared = ensemble->shared;
    if (!ensemble->next_member) {
        fill_with_members(ensemble);
    }
    Member *member = member_to_hand_over(ensemble);
    for (uint64_t steps = steps_per_advance(shared);
         steps && !member && !shared->memory.status && any_lane(shared->occupied); steps--) {
        member = step_run(shared) ? member_to_hand_over(ensemble) : NULL;
    }
    *run = NULL;
    if (member) {
        if (!shared->memory.status) {
            show_block_end(&shared->monitors, &member->run->totals);
        }
        *number = member->number;
        *run = member->run;
        member->run->lanes.bad_rate = shared->lanes.bad_rate;
        member->run->totals.steps = shared->totals.steps; /* since the last one was handed over */
        shared->totals.steps = 0;
        size_t later = (size_t)(ensemble->begun + --ensemble->begun_count - member);
        memmove(member, member + 1, later * sizeof *member);
    }
    return shared->memory.status   ? shared->memory.status
           : ensemble->begun_count ? MBG_UNFINISHED
                                   : MBG_OK;
}

/* The lanes kernel is planned only once it is known which pairs these members use. */
static void create_shared_kernel(mbg_run *shared, mbg_kernel wanted) {
    const mbg_setup *setup = &shared->setup;
    KernelOptions options = {setup->roles, setup->time_tick, setup->discrete_time};
    const Treatment *treatment = shared->timeline.treatment;
    bool *is_used = shared->lanes.network.is_pair_used;
    for (size_t i = 0; treatment && is_used && i < treatment->limited_count; i++) {
        is_used[treatment->limited[i].pair] = is_used[treatment->limited[i].compiled];
    }
    if (wanted != MBG_KERNEL_SCALAR) {
        shared->lanes_kernel = create_lanes_kernel(&shared->memory, &shared->lanes, options);
    }
    if (shared->lanes_kernel) {
        shared->scalar_kernel = NULL;
    } else if (wanted == MBG_KERNEL_LANES && !shared->memory.status) {
        shared->memory.status = MBG_BAD_ARGUMENT;
    }
}

mbg_status mbg_create_ensemble(const mbg_members *members, mbg_ensemble **created) {
    return mbg_create_treated_ensemble(members, NULL, created);
}

mbg_status mbg_create_treated_ensemble(const mbg_members *members, const mbg_treatment *treatment,
                                       mbg_ensemble **created) {
    mbg_setup setup = members->setups[0];
    setup.kernel = MBG_KERNEL_SCALAR;
    mbg_run *shared;
    mbg_ensemble *ensemble;
    *created = NULL;
    mbg_status status = mbg_create_treated(&setup, treatment, &shared);
    if (status) {
        return status;
    }
    if (!ALLOCATE(&shared->memory, ensemble, 1)) {
        mbg_destroy(shared);
        return MBG_NO_MEMORY;
    }
    ensemble->shared = shared;
    shared->ensemble = ensemble;
    shared->rule_table = &ensemble->table;
    ensemble->members = *members;
    create_rule_table(&shared->memory, &ensemble->table, &ensemble->members.table,
                      &shared->lanes.network);
    create_shared_kernel(shared, members->setups[0].kernel);
    seed_random(&shared->lanes.random, setup.seed, members->block);
    status = shared->memory.status;
    if (status) {
        mbg_destroy_ensemble(ensemble);
    } else {
        *created = ensemble;
    }
    return status;
}

mbg_run *mbg_shared_run(mbg_ensemble *ensemble) {
    return ensemble->shared;
}

void mbg_destroy_ensemble(mbg_ensemble *ensemble) {
    for (uint32_t i = 0; ensemble && i < ensemble->begun_count; i++) {
        mbg_destroy(ensemble->begun[i].run);
    }
    mbg_destroy(ensemble ? ensemble->shared : NULL); /* the ensemble lies in its memory */
}
