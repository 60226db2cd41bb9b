/* The tooth ABI: what a compiled code must export to run as teeth.
 *
 * Export gt_create, gt_step and gt_read, and if you can gt_write and gt_destroy. Or export
 * gt_step_many, which then takes the place of gt_write, gt_step and gt_read.
 * A status of 0 means success. Whatever the code prints is shown with a failure.
 *
 * For checkpoints, glue may export gt_save and gt_restore, both or neither. They then answer for
 * all that lies behind pointers; the numbers among the code's globals are still saved for them.
 *
 * A state holds doubles as [field][x][y][z], the last index fastest.
 * A tooth's data holds, for each field, axis and side (low first), each need in turn: one number
 * in 1D, and in 2D or 3D one for each point of the face. With timing "continuous" all of that
 * comes three times: at the start, the middle and the end of the step.
 *
 * In the flux form a tooth has two tallies for each field, and each step adds to them. With the
 * boundary "flux" its data is each field's value and gradient, and it adds the flux and the source.
 * With "reservoirs" its data is their densities, and it adds what has crossed the left and the
 * right end in that step, both counted towards the right.
 *
 * These structs only ever grow at their ends.
 */
#ifndef GAPTOOTH_H
#define GAPTOOTH_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The version of this ABI. Including this header marks a library with it. One with no mark is of
 * version 1, and one of a later version than gaptooth's own is refused. */
#define GT_ABI_VERSION 1
extern __attribute__((weak, visibility("default"))) const int32_t gt_abi_version;
const int32_t gt_abi_version = GT_ABI_VERSION;

#define GT_FAILED INT32_MIN /* a status for a failure that has no number of its own */

/* Valid during the call only: copy what you need. */
typedef struct gt_tooth {
    int32_t dimensions;
    int32_t fields;
    int32_t points[3]; /* 1 along unused axes */
    int32_t data_size;
    int32_t phase; /* how many points the medium is shifted by along x, in an ensemble */
    int64_t index;
    double dx[3];
    double origin[3]; /* where point 0 lies */
    double dt;
    const double *initial; /* the first state, for codes without gt_write */
    void *memory;          /* this tooth's work arrays; lives as long as the tooth */
    /* A parameter by name, in gt_create. An unknown name fails the run. */
    double (*parameter)(const struct gt_tooth *tooth, const char *name);
    const double *parameters; /* all of them, in the order given */
    void *reserved;
    int32_t axis_phases[3]; /* the medium's shift along x, y and z; 0 along unused axes */
    uint64_t seed;          /* this tooth's own, for a generator of the code's */
    double *tallies;        /* [field][2], or NULL in the edge form; lives as long as the tooth */
} gt_tooth;

/* Teeth first .. first + count - 1 are to take one step. Arrays start at tooth 0. */
typedef struct gt_batch {
    int64_t first;
    int64_t count;
    double t;
    const gt_tooth *common; /* sizes, spacings and parameters */
    void *const *instances; /* from gt_create; NULL if there is no gt_create */
    double *state;          /* value i of tooth j is state[j * tooth_stride + i * point_stride] */
    int64_t tooth_stride;
    int64_t point_stride;
    const double *const *data; /* need k of tooth j starts at data[k][j * (points of its face)] */
    const double *origins;     /* [tooth][axis] */
    const int32_t *phases;     /* along x */
    char *memory; /* tooth j's work arrays start at memory + j * memory_stride */
    int64_t memory_stride;
    volatile int64_t *current; /* set it to each tooth in turn, so that a fault can name it */
    const int32_t *axis_phases; /* [tooth][3] */
    const uint64_t *seeds;      /* [tooth] */
    double *tallies;            /* [tooth][field][2], or NULL in the edge form */
} gt_batch;

#pragma GCC visibility push(default)
void *gt_create(const gt_tooth *tooth); /* NULL means failure */
int gt_write(void *instance, const double *state);
int gt_step(void *instance, double t, const double *data);
int gt_read(void *instance, double *state);
void gt_destroy(void *instance);
int gt_step_many(const gt_batch *batch);
/* Returns how many bytes the tooth's state takes, or a negative number for a failure. Writes them
 * only if they fit in `capacity`, which is 0 in a first call. They must hold no addresses. */
int64_t gt_save(void *instance, void *bytes, int64_t capacity);
/* Gives those bytes to an instance fresh from gt_create, perhaps in another process. */
int gt_restore(void *instance, const void *bytes, int64_t size);
#pragma GCC visibility pop

#ifdef __cplusplus
}
#endif

#endif
