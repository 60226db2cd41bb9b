/* Each tooth runs the program for itself, and takes its steps there. */

/* Copying so many bytes of frames in and out is quicker than finding a page for each tooth. */
#define LARGEST_PARKED 8192

typedef struct {
    char remarks[REMARKS];
    void *waiting; /* where the tooth's stack pointer is */
    int64_t is_measured; /* set for all teeth but one, since measuring the heap is slow */
} gt_glue_memory;

/* Of the tooth that is running. */
static struct {
    double *state;
    gt_glue_memory *memory;
    char *shared; /* the top of the stack, if all teeth take turns on one */
    double positions[LONGEST];
    char padding[40];
} gt_glue_tooth;

void gt_glue_wait(void) { gt_glue_pause(); }

int gt_glue_is_first(void) { return !gt_glue_tooth.memory->is_measured; }

static double *gt_glue_positions(int axis) {
    const gt_tooth *tooth = gt_glue_program.starting;
    for (int i = 0; i < tooth->points[axis]; i++)
        gt_glue_tooth.positions[i] = tooth->origin[axis] + i * tooth->dx[axis];
    return gt_glue_tooth.positions;
}

double *gt_glue_array(int k) {
    switch (k) { ARRAYS }
    return NULL;
}

void gt_glue_tally(double amount, int k) {
    const gt_batch *const batch = gt_glue_now.batch;
    batch->tallies[gt_glue_now.tooth * 2 * batch->common->fields + k] += amount;
}

void gt_glue_compare(double found, int k) {
    const __auto_type each = gt_glue_compared[k];
    if ((each.message < 0 && !GUARDED) || gt_glue_agrees(found, gt_glue_value(each.value))) return;
    each.message < 0 ? gt_glue_remark(each.remark) : gt_glue_refuse(each.message, found);
}

void *gt_create(const gt_tooth *tooth) {
    gt_glue_memory *const memory = gt_glue_tooth.memory = tooth->memory;
    char *const top = gt_glue_start(tooth, gt_glue_tooth.shared ? SHARED_STACK : OWN_STACK, &memory->waiting);
    if (!top) return NULL;
    char *const bottom = memory->waiting;
    if (gt_glue_program.started == 1 && top - bottom <= LARGEST_PARKED) gt_glue_tooth.shared = top;
    return gt_glue_stacks.wait_at(bottom, gt_glue_tooth.shared != NULL) ?: (void *)1;
}

/* Whether a step has left alone all the points that no end condition would set. */
static int gt_glue_is_idle(const double *before, const double *after, const int32_t *points) {
    for (int at = 0; at < STATE_SIZE; at++) {
        int is_inner = 1;
        for (int axis = 2, rest = at; axis >= 0; rest /= points[axis--])
            is_inner &= abs(2 * (rest % points[axis]) - points[axis] + 1) <= points[axis] / 2;
        if (is_inner && after[at] != before[at] && after[at] != (float)before[at]) return 0;
    }
    return 1;
}

int gt_step_many(const gt_batch *batch) {
    const int64_t end = batch->first + batch->count, stride = batch->memory_stride;
    char *const shared = gt_glue_tooth.shared;
    gt_glue_now.batch = batch;
    for (int64_t tooth = batch->first; tooth < end; tooth++) {
        gt_glue_memory *memory = (gt_glue_memory *)(batch->memory + tooth * stride);
        double *state = batch->state + tooth * STATE_SIZE, *before = NULL;
        if (!shared && tooth + 2 < end) { /* each stack is on a page of its own, where no processor looks ahead */
            const char *later = ((gt_glue_memory *)((char *)memory + 2 * stride))->waiting;
            for (int k = 0; k < 5; k++) __builtin_prefetch(later + 64 * k, 1);
        }
        if (GUARDED) before = memcpy(malloc(sizeof(double[STATE_SIZE])), state, sizeof(double[STATE_SIZE]));
        *batch->current = gt_glue_now.tooth = tooth;
        gt_glue_tooth.state = state, gt_glue_tooth.memory = memory;
        char *const waiting = memory->waiting;
        if (shared) memcpy(waiting, batch->instances[tooth], shared - waiting);
        for (int at = 0; shared && tooth + 1 < end && at < shared - waiting; at += 64)
            __builtin_prefetch((char *)batch->instances[tooth + 1] + at, 1, 2);
        gt_glue_go_on(&memory->waiting);
        if (shared) memcpy(batch->instances[tooth], waiting, shared - waiting);
        memory->is_measured = 1;
        if (gt_glue_program.status) return GT_FAILED;
        if (memory->waiting != waiting) return gt_glue_complain(GROWS, 0), GT_FAILED;
        if (GUARDED) {
            const int is_idle = !batch->tallies && gt_glue_is_idle(before, state, batch->common->points);
            free(before);
            if (is_idle) return gt_glue_complain(IDLE, 0), GT_FAILED;
        }
    }
    return 0;
}
