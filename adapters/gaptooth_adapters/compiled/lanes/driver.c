/* Steps teeth that lie side by side. A step is known to write no global, and to leave nothing in a
 * work array that a later step reads. So the teeth of a batch share one loading of the globals, if
 * theirs are equal, and what they read of their work arrays is copied into a table once.
 *
 * Before this come COPY, the sizes VALUES, NEEDS, DATA_ROWS, TABLE_ROWS, AXES and STRIDE,
 * gt_glue_face_sizes and gt_glue_tabulate. */

/* Steps the teeth first .. end - 1, eight at a time. */
void gt_glue_eight(const gt_batch *, const double *table, int64_t first, int64_t end);

enum { UNSEEN, ALIKE, DIFFERENT };

/* For the teeth first .. end - 1, which this copy of the code creates. The loader fills it in. */
struct {
    int64_t first, end;
    const double *state;
    char *memory;
    int64_t memory_stride, globals_offset, globals_size;
    const struct { char *start; int64_t size; } *regions; /* of the globals, up to a size of 0 */
    double *table;
    double *spare; /* eight columns of its own, with the rows of the state, the table and the data */
    struct { int64_t verdict, first, end; } *seen; /* the loader resets it after a restore */
} gt_glue_lanes;

static char *globals_of(int64_t tooth) {
    return gt_glue_lanes.memory + tooth * gt_glue_lanes.memory_stride + gt_glue_lanes.globals_offset;
}

static void load(int64_t tooth) {
    const char *kept = globals_of(tooth);
    for (__auto_type each = gt_glue_lanes.regions; each->size; kept += each++->size)
        memcpy(each->start, kept, each->size);
}

static void keep(int64_t tooth) {
    char *kept = globals_of(tooth);
    for (__auto_type each = gt_glue_lanes.regions; each->size; kept += each++->size)
        memcpy(kept, each->start, each->size);
}

/* Extends the run of teeth that the verdict covers, so that it holds the batch. */
static void survey(const gt_batch *batch) {
    __auto_type seen = gt_glue_lanes.seen;
    if (seen->verdict == UNSEEN || batch->first < seen->first || batch->first > seen->end) {
        seen->verdict = ALIKE, seen->first = seen->end = batch->first;
        load(seen->first);
    }
    for (; seen->end < batch->first + batch->count; seen->end++) {
        if (memcmp(globals_of(seen->end), globals_of(seen->first), gt_glue_lanes.globals_size))
            seen->verdict = DIFFERENT;
        gt_glue_tabulate(batch, seen->end, gt_glue_lanes.table + seen->end);
    }
}

__attribute__((weak)) void *gt_create(const gt_tooth *);

void *gt_glue_lanes_create(const gt_tooth *given) {
    const int64_t tooth = given->initial - gt_glue_lanes.state;
    if (tooth == gt_glue_lanes.first)
        for (int64_t each = tooth; each < gt_glue_lanes.end; each++) keep(each);
    if (!gt_create) return (void *)1;
    double initial[VALUES];
    for (int i = 0; i < VALUES; i++) initial[i] = given->initial[i * STRIDE];
    gt_tooth own = *given;
    own.initial = initial;
    load(tooth);
    void *instance = gt_create(&own);
    keep(tooth);
    return instance;
}

__attribute__((noinline)) static int step_alone(const gt_batch *batch, int64_t tooth) {
    double state[VALUES], faces[DATA_ROWS + 1], *next = faces;
    const double *data[NEEDS + 1];
    for (int i = 0; i < VALUES; i++) state[i] = batch->state[tooth + i * STRIDE];
    for (int k = 0; k < NEEDS; k++) {
        data[k] = next;
        for (int p = 0; p < gt_glue_face_sizes[k]; p++) *next++ = batch->data[k][tooth + p * STRIDE];
    }
    const gt_batch one = {
        .count = 1, .t = batch->t, .common = batch->common, .state = state, .data = data,
        .origins = batch->origins + AXES * tooth, .phases = batch->phases + tooth,
        .axis_phases = batch->axis_phases + 3 * tooth,
        .memory = batch->memory + tooth * batch->memory_stride};
    *batch->current = tooth;
    load(tooth);
    const int status = gt_glue_step_aside(&one);
    for (int i = 0; i < VALUES; i++) batch->state[tooth + i * STRIDE] = state[i];
    return status;
}

static void pad(double *to, const double *from, int rows, int count) {
    for (int row = 0; row < rows; row++, to += STRIDE, from += STRIDE)
        if (count == 8)
            COPY(to, from);
        else
            for (int lane = 0; lane < 8; lane++) to[lane] = from[lane < count ? lane : 0];
}

/* The last eight teeth are stepped on a copy, some of them for a second time, and fewer than eight
 * are padded. So all take the same instructions, and round alike. */
__attribute__((noinline)) static void step_unevenly(const gt_batch *batch, int64_t whole) {
    const int count = batch->count < 8 ? batch->count : 8;
    const int64_t first = batch->first + batch->count - count;
    double *state = gt_glue_lanes.spare, *table = state + VALUES * STRIDE;
    double *next = table + TABLE_ROWS * STRIDE;
    const double *data[NEEDS + 1];
    pad(state, batch->state + first, VALUES, count);
    pad(table, gt_glue_lanes.table + first, TABLE_ROWS, count);
    for (int k = 0; k < NEEDS; next += STRIDE * gt_glue_face_sizes[k++]) {
        pad(next, batch->data[k] + first, gt_glue_face_sizes[k], count);
        data[k] = next;
    }
    const gt_batch padded = {.t = batch->t, .common = batch->common, .state = state, .data = data};
    gt_glue_eight(&padded, table, 0, 8);
    gt_glue_eight(batch, gt_glue_lanes.table, batch->first, whole);
    for (int i = 0; i < VALUES; i++)
        if (count == 8)
            COPY(batch->state + first + i * STRIDE, state + i * STRIDE);
        else
            memcpy(batch->state + first + i * STRIDE, state + i * STRIDE, count * sizeof *state);
}

int gt_glue_lanes_step(const gt_batch *batch) {
    const int64_t end = batch->first + batch->count, whole = end - batch->count % 8;
    survey(batch);
    if (gt_glue_lanes.seen->verdict == DIFFERENT) {
        int status = 0;
        for (int64_t tooth = batch->first; tooth < end && !status; tooth++)
            status = step_alone(batch, tooth);
        return status;
    }
    if (whole < end)
        step_unevenly(batch, whole);
    else
        gt_glue_eight(batch, gt_glue_lanes.table, batch->first, end);
    return 0;
}
