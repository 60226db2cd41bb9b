/* Runs `main` on a stack for each tooth, and passes to and from it at each step.
 *
 * Before this come preamble.h, the switch of linux/stacks.py, and the constants that driver.py writes.
 */
#include <unistd.h>

/* Copying so many bytes of frames in and out is quicker than finding a page for each tooth. */
#define LARGEST_PARKED 2048

typedef struct {
    char remarks[REMARKS];
    void *waiting; /* where the tooth's stack pointer is */
    int64_t is_measured; /* set for all teeth but one, since measuring the heap is slow */
} gt_glue_memory;

/* Of the tooth that is running. */
static struct {
    double *state;
    gt_glue_memory *memory;
    void *caller;
    char *shared; /* the top of the stack, if all teeth take turns on one */
    const gt_tooth *starting; /* until it reaches the lines */
    int status, started;
    double positions[LONGEST];
    char padding[40];
} gt_glue_tooth;

__attribute__((visibility("default"))) struct {
    char *(*make)(int shared);
    void *(*wait_at)(void *bottom, int park);
} gt_glue_stacks;

extern int main(int, char **, char **);
extern char **environ;

__attribute__((noreturn, cold)) void gt_glue_refuse(int message, double found) {
    gt_glue_complain(message, found);
    gt_glue_tooth.status = GT_FAILED;
    for (;;) gt_glue_switch(&gt_glue_tooth.memory->waiting, gt_glue_tooth.caller);
}

static void gt_glue_run_main(void) {
    char text[] = ARGUMENTS, *words[ARGUMENT_COUNT + 1] = {0}, *next = text;
    for (int k = 0; k < ARGUMENT_COUNT; k++) words[k] = next, next += strlen(next) + 1;
    optind = 1;
    int (*volatile start)(int, char **, char **) = main; /* keeps its frame apart from this one */
    start(ARGUMENT_COUNT, words, environ);
    fflush(stdout);
    gt_glue_refuse(gt_glue_tooth.starting ? NEVER_REACHED : LEFT, 0);
}

/* STOP and exit end the process. */
static void gt_glue_at_exit(void) {
    if (gt_glue_tooth.starting) fflush(stdout), gt_glue_complain(NEVER_REACHED, 0);
}

void gt_glue_arrive(void) {
    if (!gt_glue_tooth.starting) gt_glue_refuse(LEFT, 0);
}

void gt_glue_wait(void) { gt_glue_switch(&gt_glue_tooth.memory->waiting, gt_glue_tooth.caller); }

int gt_glue_is_first(void) { return !gt_glue_tooth.memory->is_measured; }

long gt_glue_count(const void *start, long each) {
    const int64_t bytes = gt_glue_room(start);
    return !start ? 0 : bytes < 0 ? -1 : bytes / each;
}

void gt_glue_measure(long found, long least, long most, long whole, int message, int remark) {
    if (found < 0 && remark >= 0 && GUARDED) gt_glue_remark(remark);
    if (found >= 0 && (found < least || (most >= 0 && found > most && found != whole)))
        gt_glue_refuse(message, found);
}

static double *gt_glue_positions(int axis) {
    const gt_tooth *tooth = gt_glue_tooth.starting;
    for (int i = 0; i < tooth->points[axis]; i++)
        gt_glue_tooth.positions[i] = tooth->origin[axis] + i * tooth->dx[axis];
    return gt_glue_tooth.positions;
}

double *gt_glue_array(int k) {
    switch (k) { ARRAYS }
    return NULL;
}

double gt_glue_value(int k) {
    const gt_batch *const batch = gt_glue_now.batch;
    const int64_t tooth = gt_glue_now.tooth;
    OF_THE_BATCH OF_THE_TOOTH
    switch (k) { VALUES }
    return NAN;
}

void gt_glue_tally(double amount, int k) {
    const gt_batch *const batch = gt_glue_now.batch;
    batch->tallies[gt_glue_now.tooth * 2 * batch->common->fields + k] += amount;
}

/* The program may have worked it out in single precision. */
void gt_glue_compare(double found, int k) {
    static const struct { int value, message, remark; } compared[] = {COMPARED {0}};
    if (compared[k].message < 0 && !GUARDED) return;
    const double wanted = gt_glue_value(compared[k].value);
    if (fabs(found - wanted) <= 2e-6 * fabs(wanted)) return;
    compared[k].message < 0 ? gt_glue_remark(compared[k].remark) : gt_glue_refuse(compared[k].message, found);
}

void *gt_create(const gt_tooth *tooth) {
    static const double no_data[DATA_SIZE + 1] = {0};
    const double *data[NEEDS + 1];
    for (int k = 0; k <= NEEDS; k++) data[k] = no_data;
    const gt_batch batch = {.count = 1, .common = tooth, .data = data, .origins = tooth->origin,
                            .phases = &tooth->phase, .memory = tooth->memory, .axis_phases = tooth->axis_phases,
                            .seeds = &tooth->seed};
    char *top = gt_glue_stacks.make(gt_glue_tooth.shared != NULL);
    if (!top) return gt_glue_complain(NO_STACK, 0), NULL;
    if (!gt_glue_tooth.started++) atexit(gt_glue_at_exit);
    gt_glue_now.batch = &batch, gt_glue_now.tooth = 0;
    gt_glue_tooth.memory = tooth->memory, gt_glue_tooth.starting = tooth, gt_glue_tooth.status = 0;
    gt_glue_switch(&gt_glue_tooth.caller, gt_glue_first_frame(top, gt_glue_run_main));
    gt_glue_tooth.starting = NULL, gt_glue_now.batch = NULL;
    if (gt_glue_tooth.status) return NULL;
    char *const bottom = gt_glue_tooth.memory->waiting;
    if (gt_glue_tooth.started == 1 && top - bottom <= LARGEST_PARKED) gt_glue_tooth.shared = top;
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
        gt_glue_switch(&gt_glue_tooth.caller, waiting);
        if (shared) memcpy(batch->instances[tooth], waiting, shared - waiting);
        memory->is_measured = 1;
        if (gt_glue_tooth.status) return GT_FAILED;
        if (memory->waiting != waiting) return gt_glue_complain(GROWS, 0), GT_FAILED;
        if (GUARDED) {
            const int is_idle = !batch->tallies && gt_glue_is_idle(before, state, batch->common->points);
            free(before);
            if (is_idle) return gt_glue_complain(IDLE, 0), GT_FAILED;
        }
    }
    return 0;
}
