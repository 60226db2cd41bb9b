/* The start of all generated glue. */
#include <math.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "gaptooth.h"

/* gfortran's array descriptor */
typedef struct {
    void *base;
    ptrdiff_t offset;
    size_t element_size;
    int version;
    signed char rank, type;
    short attribute;
    ptrdiff_t span;
    struct { ptrdiff_t stride, low, high; } bounds[7];
} descriptor;

/* For callbacks. Each thread has its own copy of this library. The padding keeps it clear of the
 * code's globals, which are swapped together with any small gaps between them. */
static struct {
    const gt_batch *batch;
    int64_t tooth;
    char padding[48];
} gt_glue_now;

/* Data within a step, at the fraction s of it. */
static inline double parabola(double start, double middle, double end, double s) {
    return start + s * (end - start) + 2 * s * (1 - s) * (2 * middle - start - end);
}

static int failed(const char *routine, double status) {
    fprintf(stderr, "gaptooth: %s gave the status %g\n", routine, status);
    return (int)status ? (int)status : GT_FAILED;
}

static int changed_dt(double dt) {
    fprintf(stderr, "gaptooth: the code changed its dt to %g. Use a dt that it accepts; or, if it "
                    "only suggests the next one, pass 1*dt\n", dt);
    return GT_FAILED;
}

/* A guard is all ones, which as a real is NaN, so that reading it shows too. */
static int trampled(const void *guard, size_t size, const char *where) {
    for (size_t i = 0; i < size; i++)
        if (((const unsigned char *)guard)[i] != 0xff) {
            fprintf(stderr, "gaptooth: the code wrote %s\n", where);
            return 1;
        }
    return 0;
}
