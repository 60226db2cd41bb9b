/* The reference steppers behind the tooth ABI: each function is a gt_step_many.
 *
 * Their parameters are, for each axis and side, an edge's kind, its two coefficients and the
 * index of its data; and after those the model's own.
 */
#include "gaptooth.h"

#ifdef __cplusplus
extern "C" {
#endif

#pragma GCC visibility push(default)
int reference_diffusion(const gt_batch *batch);      /* D for each axis */
int reference_burgers(const gt_batch *batch);        /* nu */
int reference_hyperdiffusion(const gt_batch *batch); /* a, b, c */
int reference_lattice(const gt_batch *batch);        /* the period, then the links */
#pragma GCC visibility pop

#ifdef __cplusplus
}
#endif
