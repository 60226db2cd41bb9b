/* One run of the program steps all the teeth, eight at a time. Its set-up is known to be the same for
 * each, and its lines to leave nothing for the next step but the fields.
 *
 * The lines are in a loop over the lanes. It reads and writes rows, which hold a value for each lane:
 * the state, then the numbers that are assigned, and then those that are compared.
 *
 * In a TRIAL, marks take the place of the rows and of all waiting, so that the optimiser is left with
 * the lines alone, in an endless loop. */

#define LANES 8
#define INLINE __attribute__((visibility("hidden"))) extern inline

typedef double gt_glue_row __attribute__((vector_size(8 * LANES), aligned(8)));

/* Its address is never taken, so the compiler knows that no pointer of the program's leads to it. */
static _Alignas(64) union {
    gt_glue_row whole[STATE_SIZE + ASSIGNED_COUNT + COMPARED_COUNT];
    double lanes[STATE_SIZE + ASSIGNED_COUNT + COMPARED_COUNT][LANES];
} gt_glue_rows;

static void *gt_glue_waiting;
static int gt_glue_is_measured;

#if TRIAL
INLINE void gt_glue_wait(void) { __asm__ volatile("/* step */" : :); }
INLINE int gt_glue_is_first(void) { return 0; }

INLINE double gt_glue_from(int row, int lane) {
    double value;
    __asm__ volatile("/* in */" : "=r"(value));
    return value;
}

INLINE void gt_glue_to(int row, int lane, double value) { __asm__ volatile("/* out */" : : "r"(value)); }
#else
void gt_glue_wait(void) { gt_glue_pause(); }
INLINE int gt_glue_is_first(void) { return !gt_glue_is_measured; }
INLINE double gt_glue_from(int row, int lane) { return gt_glue_rows.lanes[row][lane]; }
INLINE void gt_glue_to(int row, int lane, double value) { gt_glue_rows.lanes[row][lane] = value; }
#endif

void *gt_create(const gt_tooth *tooth) {
    return gt_glue_program.started || gt_glue_start(tooth, STACK_OF_NO_TOOTH, &gt_glue_waiting) ? (void *)1 : NULL;
}

/* Spare lanes repeat the first tooth, and so meet no arithmetic fault of their own. */
static void gt_glue_fill_rows(const double *state, int64_t stride, int64_t first, int count) {
    static const int assigned[] = {ASSIGNED 0};
    if (count == LANES)
        for (int row = 0; row < STATE_SIZE; row++) {
            gt_glue_rows.whole[row] = *(const gt_glue_row *)(state + row * stride);
            __builtin_prefetch(state + row * stride + LANES, 1);
        }
    else
        for (int row = 0; row < STATE_SIZE; row++)
            for (int lane = 0; lane < LANES; lane++)
                gt_glue_rows.lanes[row][lane] = state[row * stride + (lane < count ? lane : 0)];
    for (int k = 0; k < ASSIGNED_COUNT; k++)
        for (int lane = 0; lane < LANES; lane++) {
            gt_glue_now.tooth = first + (lane < count ? lane : 0);
            gt_glue_rows.lanes[STATE_SIZE + k][lane] = gt_glue_value(assigned[k]);
        }
}

static void gt_glue_empty_rows(double *state, int64_t stride, int count) {
    if (count == LANES)
        for (int row = 0; row < STATE_SIZE; row++)
            *(gt_glue_row *)(state + row * stride) = gt_glue_rows.whole[row];
    else
        for (int row = 0; row < STATE_SIZE; row++)
            for (int lane = 0; lane < count; lane++) state[row * stride + lane] = gt_glue_rows.lanes[row][lane];
}

static int gt_glue_all_agree(const gt_batch *batch, int64_t first, int count) {
    for (int k = 0; k < COMPARED_COUNT; k++) {
        const __auto_type each = gt_glue_compared[k];
        for (int lane = 0; lane < count && each.message >= 0; lane++) {
            const double found = gt_glue_rows.lanes[STATE_SIZE + ASSIGNED_COUNT + k][lane];
            if (gt_glue_agrees(found, gt_glue_value(each.value))) continue;
            *batch->current = first + lane;
            return gt_glue_complain(each.message, found), 0;
        }
    }
    return 1;
}

__attribute__((flatten)) int gt_step_many(const gt_batch *batch) {
    const int64_t end = batch->first + batch->count, stride = batch->point_stride;
    gt_glue_now.batch = batch;
    for (int64_t first = batch->first; first < end; first += LANES) {
        const int count = end - first < LANES ? end - first : LANES;
        *batch->current = gt_glue_now.tooth = first;
        gt_glue_fill_rows(batch->state + first, stride, first, count);
        gt_glue_go_on(&gt_glue_waiting);
        if (gt_glue_program.status || !gt_glue_all_agree(batch, first, count)) return GT_FAILED;
        gt_glue_empty_rows(batch->state + first, stride, count);
        gt_glue_is_measured = 1;
    }
    return 0;
}
