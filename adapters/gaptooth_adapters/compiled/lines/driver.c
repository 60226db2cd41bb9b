/* Runs `main` on a stack of its own, as far as the lines.
 *
 * Before this come preamble.h, the switch of linux/stacks.py, and the constants that driver.py writes.
 * After it comes one_by_one.c or on_lanes.c.
 */
#include <unistd.h>

/* Of the program that is running. */
static struct {
    void *caller;
    void **waiting; /* where its stack pointer is kept between steps */
    const gt_tooth *starting; /* until it reaches the lines */
    int status, started;
    char padding[40];
} gt_glue_program;

enum { OWN_STACK, SHARED_STACK, STACK_OF_NO_TOOTH };

__attribute__((visibility("default"))) struct {
    char *(*make)(int kind);
    void *(*wait_at)(void *bottom, int park);
} gt_glue_stacks;

extern int main(int, char **, char **);
extern char **environ;

static void gt_glue_pause(void) { gt_glue_switch(gt_glue_program.waiting, gt_glue_program.caller); }

static void gt_glue_go_on(void **waiting) {
    gt_glue_program.waiting = waiting;
    gt_glue_switch(&gt_glue_program.caller, *waiting);
}

__attribute__((noreturn, cold, noinline)) void gt_glue_refuse(int message, double found) {
    gt_glue_complain(message, found);
    gt_glue_program.status = GT_FAILED;
    for (;;) gt_glue_pause();
}

static void gt_glue_run_main(void) {
    char text[] = ARGUMENTS, *words[ARGUMENT_COUNT + 1] = {0}, *next = text;
    for (int k = 0; k < ARGUMENT_COUNT; k++) words[k] = next, next += strlen(next) + 1;
    optind = 1;
    int (*volatile start)(int, char **, char **) = main; /* keeps its frame apart from this one */
    start(ARGUMENT_COUNT, words, environ);
    fflush(stdout);
    gt_glue_refuse(gt_glue_program.starting ? NEVER_REACHED : LEFT, 0);
}

/* STOP and exit end the process. */
static void gt_glue_at_exit(void) {
    if (gt_glue_program.starting) fflush(stdout), gt_glue_complain(NEVER_REACHED, 0);
}

void gt_glue_arrive(void) {
    if (!gt_glue_program.starting) gt_glue_refuse(LEFT, 0);
}

long gt_glue_count(const void *start, long each) {
    const int64_t bytes = gt_glue_room(start);
    return !start ? 0 : bytes < 0 ? -1 : bytes / each;
}

void gt_glue_measure(long found, long least, long most, long whole, int message, int remark) {
    if (found < 0 && remark >= 0 && GUARDED) gt_glue_remark(remark);
    if (found >= 0 && (found < least || (most >= 0 && found > most && found != whole)))
        gt_glue_refuse(message, found);
}

double gt_glue_value(int k) {
    const gt_batch *const batch = gt_glue_now.batch;
    const int64_t tooth = gt_glue_now.tooth;
    OF_THE_BATCH OF_THE_TOOTH
    switch (k) { VALUES }
    return NAN;
}

/* The program may have worked it out in single precision. */
static int gt_glue_agrees(double found, double wanted) { return fabs(found - wanted) <= 2e-6 * fabs(wanted); }

static const struct { int value, message, remark; } gt_glue_compared[] = {COMPARED {0}};

/* Gives the top of the program's stack, or NULL if it has failed. */
static char *gt_glue_start(const gt_tooth *tooth, int kind_of_stack, void **waiting) {
    static const double no_data[DATA_SIZE + 1] = {0};
    const double *data[NEEDS + 1];
    for (int k = 0; k <= NEEDS; k++) data[k] = no_data;
    const gt_batch batch = {.count = 1, .common = tooth, .data = data, .origins = tooth->origin,
                            .phases = &tooth->phase, .memory = tooth->memory, .axis_phases = tooth->axis_phases,
                            .seeds = &tooth->seed};
    char *top = gt_glue_stacks.make(kind_of_stack);
    if (!top) return gt_glue_complain(NO_STACK, 0), NULL;
    if (!gt_glue_program.started++) atexit(gt_glue_at_exit);
    gt_glue_now.batch = &batch, gt_glue_now.tooth = 0;
    gt_glue_program.starting = tooth, gt_glue_program.status = 0;
    *waiting = gt_glue_first_frame(top, gt_glue_run_main);
    gt_glue_go_on(waiting);
    gt_glue_program.starting = NULL, gt_glue_now.batch = NULL;
    return gt_glue_program.status ? NULL : top;
}
