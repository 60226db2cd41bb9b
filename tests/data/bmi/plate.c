#include <stdlib.h>

#include "plate.h"

#define P ((plate *)self[0])
static int initialize(void **self, const char *name) { return start(P, name), 0; }
static int update(void **self) { return advance(P), P->quirk == FAILS ? 7 : 0; }
static int finalize(void **self) { return note(P, "-"), free(P), 0; }
static int count(void **self, int *n) { return *n = 1, 0; }
static int names(void **self, char **list) { return strcpy(*list, "heat"), 0; }
static int grid(void **self, const char *name, int *id) { return *id = 0, strcmp(name, "heat"); }
static int type(void **self, const char *name, char *text) { return strcpy(text, "double"), 0; }
static int nbytes(void **self, const char *name, int *n) { return *n = bytes(P), 0; }
static int where(void **self, const char *name, char *text) { return strcpy(text, location(P)), 0; }
static int now(void **self, double *t) { return *t = P->t, 0; }
static int step(void **self, double *dt) { return *dt = P->dt, 0; }
static int get(void **self, const char *name, void *to) { return memcpy(to, P->u, bytes(P)), 0; }
static int set(void **self, const char *name, void *from) { return take(P, from), 0; }
static int rank(void **self, int id, int *n) { return *n = 2, 0; }
static int kind(void **self, int id, char *text) { return strcpy(text, "uniform_rectilinear"), 0; }
static int nodes(void **self, int id, int *n) { return shape(P, n), 0; }
static int spacing(void **self, int id, double *d) { return d[0] = P->dy, d[1] = P->dx, 0; }

/* The numbers are places in BMI 2's struct. */
void **register_bmi_plate(void **self) {
    void *all[31] = {malloc(sizeof(plate)), initialize, update, [4] = finalize, [7] = count,
                     [9] = names, grid, type, [14] = nbytes, where, now, [20] = step, get,
                     [24] = set, [26] = rank, [28] = kind, nodes, spacing};
    return memcpy(self, all, sizeof all);
}
