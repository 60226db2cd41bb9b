/* Steps teeth that lie side by side, for a code that wants each tooth's points together. Their faces
 * are then coupled in whole vectors, which saves more than it costs to turn them round.
 *
 * Before this come gt_step_many and VALUES, the size of a tooth's state. */
#ifdef __AVX2__

#ifdef __clang__
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (gt_glue_choice){__VA_ARGS__})
#endif

/* The even or the odd of two vectors' lanes, or of their pairs of lanes: one instruction each. */
#ifdef __AVX512F__
#define WIDTH 8
#define LANES(odd) odd, odd + 8, odd + 2, odd + 10, odd + 4, odd + 12, odd + 6, odd + 14
#define PAIRS(odd) odd, odd + 1, odd + 4, odd + 5, odd + 8, odd + 9, odd + 12, odd + 13
#else
#define WIDTH 4
#define LANES(odd) odd, odd + 4, odd + 2, odd + 6
#define PAIRS(odd) odd, odd + 1, odd + 4, odd + 5
#endif
#define ROOM ((VALUES + 7) / 8 * 8) /* for a tooth, in whole cache lines */
#define UNROLLED _Pragma("GCC unroll 8")

typedef double gt_glue_vector __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));
typedef int64_t gt_glue_choice __attribute__((vector_size(8 * WIDTH)));

/* A square of numbers. Each round swaps one bit of the row's number for one of the column's. */
static inline void gt_glue_transpose(double *to, int64_t to_stride, const double *from,
                                     int64_t from_stride) {
    gt_glue_vector rows[WIDTH];
    UNROLLED for (int k = 0; k < WIDTH; k++) rows[k] = *(gt_glue_vector *)(from + k * from_stride);
    UNROLLED for (int bit = 1; bit < WIDTH; bit *= 2) {
        UNROLLED for (int k = 0; k < WIDTH; k++) {
            if (k & bit) continue;
            const gt_glue_vector a = rows[k], b = rows[k + bit];
            rows[k] = bit == 1 ? SHUFFLE(a, b, LANES(0)) : SHUFFLE(a, b, PAIRS(0));
            rows[k + bit] = bit == 1 ? SHUFFLE(a, b, LANES(1)) : SHUFFLE(a, b, PAIRS(2));
        }
    }
    UNROLLED for (int k = 0; k < WIDTH; k++) *(gt_glue_vector *)(to + k * to_stride) = rows[k];
}

/* Copies so many teeth into their `own` rows, or `back` from them. */
static inline void gt_glue_turn(double own[][ROOM], double *teeth, int64_t stride, int count, int back) {
    int i = 0;
    for (; count == WIDTH && i + WIDTH <= VALUES; i += WIDTH)
        if (back)
            gt_glue_transpose(teeth + i * stride, stride, &own[0][i], ROOM);
        else
            gt_glue_transpose(&own[0][i], ROOM, teeth + i * stride, stride);
    for (; i < VALUES; i++)
        UNROLLED for (int k = 0; k < WIDTH && k < count; k++)
            if (back)
                teeth[i * stride + k] = own[k][i];
            else
                own[k][i] = teeth[i * stride + k];
}

__attribute__((flatten, visibility("default"))) int gt_glue_step_gathered(const gt_batch *batch) {
    _Alignas(64) double own[WIDTH][ROOM];
    const int64_t stride = batch->point_stride, end = batch->first + batch->count;
    gt_batch few = *batch;
    few.tooth_stride = ROOM, few.point_stride = 1;
    for (; few.first < end; few.first += WIDTH) {
        few.count = end - few.first < WIDTH ? end - few.first : WIDTH;
        few.state = (double *)((uintptr_t)own - few.first * sizeof *own); /* where tooth 0 would be */
        gt_glue_turn(own, batch->state + few.first, stride, few.count, 0);
        const int status = gt_step_many(&few);
        if (status) return status;
        gt_glue_turn(own, batch->state + few.first, stride, few.count, 1);
    }
    return 0;
}

#endif
