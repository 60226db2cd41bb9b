/* Diffusion that is twice as quick along x, with one of the quirks that the tests number. */
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum { NONE, HALF_STEP, NO_CLOCK, FACES, CELLS, DEAF, FAILS, SINGLE_CLOCK, ENDS, ROWS };
typedef struct { int ny, nx, quirk, log; double dy, dx, dt, t, u[100]; } plate;

static void note(plate *p, const char *event) { write(p->log, event, 1); }

static void start(plate *p, const char *name) {
    FILE *file = fopen(name, "r");
    memset(p, 0, sizeof *p);
    fscanf(file, "%d %d %lf %lf %lf %d %d", &p->ny, &p->nx, &p->dy, &p->dx, &p->dt, &p->quirk, &p->log);
    fclose(file);
    p->t = 100;
    note(p, "+");
}

static void advance(plate *p) {
    const int x = p->quirk == ROWS ? p->ny : 1, y = p->quirk == ROWS ? 1 : p->nx;
    const double dt = p->quirk == HALF_STEP ? p->dt / 2 : p->dt;
    double u[100];
    if (p->quirk == ENDS && p->t > 100 + 1.5 * dt) return;
    memcpy(u, p->u, sizeof u);
    for (int i = 1; i < p->nx - 1; i++)
        for (int j = 1, k = i * x + y; j < p->ny - 1; j++, k += y)
            p->u[k] += dt * (2 * (u[k - x] - 2 * u[k] + u[k + x]) / p->dx / p->dx +
                             (u[k - y] - 2 * u[k] + u[k + y]) / p->dy / p->dy);
    if (p->quirk != NO_CLOCK) p->t = p->quirk == SINGLE_CLOCK ? (float)(p->t + dt) : p->t + dt;
}

static int bytes(plate *p) { return 8 * (p->nx - (p->quirk == FACES)) * (p->ny - (p->quirk == FACES)); }
static const char *location(plate *p) { return p->quirk == FACES || p->quirk == CELLS ? "face" : "node"; }
static void shape(plate *p, int *n) { n[0] = p->ny + (p->quirk == CELLS), n[1] = p->nx + (p->quirk == CELLS); }
static void take(plate *p, void *from) { memcpy(p->u, from, p->quirk == DEAF ? 0 : bytes(p)); }
