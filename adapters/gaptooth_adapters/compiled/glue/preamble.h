/* The start of all generated glue. Its own names start with gt_glue_, so that none is the code's. */
#include <math.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "gaptooth.h"

#if defined __SIZEOF_FLOAT128__ && __LDBL_MANT_DIG__ != 113
typedef __float128 gt_glue_quad;
typedef _Complex float __attribute__((mode(TC))) gt_glue_complex_quad;
#else
typedef long double gt_glue_quad;
typedef _Complex long double gt_glue_complex_quad;
#endif

/* The array descriptor of gfortran 8 and later, for routines that come already built. */
typedef struct {
    void *base;
    ptrdiff_t offset;
    size_t element_size;
    int version;
    signed char rank, type;
    short attribute;
    ptrdiff_t span;
    struct { ptrdiff_t stride, low, high; } bounds[7];
} gt_glue_descriptor;

/* For callbacks. Each thread has its own copy of this library. The padding keeps it clear of the
 * code's globals, which are swapped together with any small gaps between them. */
static struct {
    const gt_batch *batch;
    int64_t tooth;
    int64_t failed;
    char padding[40];
} gt_glue_now;

/* The bytes from an address to the end of the code's block of the heap; -1 if that is unknown. */
__attribute__((visibility("default"))) int64_t (*gt_glue_room)(const void *);

/* The words before and after the number in each message. */
extern const char *const gt_glue_messages[][2];

__attribute__((cold, noinline)) void gt_glue_complain(int64_t message, double number) {
    const char *const *words = gt_glue_messages[message];
    fprintf(stderr, words[1] ? "gaptooth: %s%g%s\n" : "gaptooth: %s\n", words[0], number, words[1]);
}

/* In a probe, a tooth's memory starts with a byte for each remark that may apply. */
void gt_glue_remark(int64_t remark) {
    const gt_batch *batch = gt_glue_now.batch;
    if (batch) batch->memory[gt_glue_now.tooth * batch->memory_stride + remark] = 1;
}

/* Unlike a plain !=, which a NaN meets, it compiles to nothing if the two are one value. */
static inline int gt_glue_differ(double a, double b) {
    const union { double number; uint64_t bits; } first = {a}, second = {b};
    return first.bits != second.bits && a != b;
}

/* Data within a step, at the fraction s of it. */
static inline double gt_glue_parabola(double start, double middle, double end, double s) {
    return start + s * (end - start) + 2 * s * (1 - s) * (2 * middle - start - end);
}

/* From 1 to 2^bits - 2, which suits the old generators of modulus 2^31 - 1 too. */
static inline int64_t gt_glue_seed(uint64_t own, uint64_t step, int bits) {
    uint64_t word = own + step * 0x9E3779B97F4A7C15;
    word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9;
    word = (word ^ word >> 27) * 0x94D049BB133111EB;
    return 1 + (word ^ word >> 31) % ((1ULL << bits) - 2);
}

static int gt_glue_failed(const char *routine, double status) {
    fprintf(stderr, "gaptooth: %s gave the status %g\n", routine, status);
    return (int)status ? (int)status : GT_FAILED;
}

static void gt_glue_show(const char *text, int length) {
    while (length && text[length - 1] == ' ') length--;
    if (length && *text) fprintf(stderr, "%.*s\n", length, text);
}

/* A guard is all ones, which as a real is NaN, so that reading it shows too. */
static int gt_glue_trampled(const void *guard, size_t size) {
    for (size_t i = 0; i < size; i++)
        if (((const unsigned char *)guard)[i] != 0xff) return 1;
    return 0;
}
