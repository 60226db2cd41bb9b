/* The yardsticks of the other routines. Each tooth has `size` points in u, and as many in v and c. */
void plane(int, int, const double *, double *, double);
void solid(int, int, int, const double *, double *, double);
void rough(int, int, const double *, double *, const double *, double);
void fortran_plane_(int *, int *, double *, double *, double *);
void settld_(int *, double *, double *, double *);
void worked(int, double *, const double *, double *, double, double (*)(int));
extern struct { double dx, dt, nu; } setup_;

static double edge(int side) { return 1 + 0.01 * side; }

#define BARE(name, size, swaps, call)                                                  \
    void bare_##name(long steps, long teeth, int n, double *us, double *vs, double *cs) \
    {                                                                                  \
        double r = 0.02;                                                               \
        setup_.dx = setup_.nu = 1, setup_.dt = r;                                      \
        for (long step = 0; step < steps; step++) {                                    \
            for (long at = 0; at < teeth * (size); at += size) {                       \
                double *u = us + at, *v = vs + at, *c = cs + at;                       \
                call;                                                                  \
            }                                                                          \
            double *old = us;                                                          \
            if (swaps) us = vs, vs = old;                                              \
        }                                                                              \
    }

BARE(settled, n, 0, settld_(&n, u, u, u + n - 1))
BARE(worked, n, 0, worked(n, u, c, vs, r, edge))
BARE(plane, n * n, 1, plane(n, n, u, v, r))
BARE(fortran_plane, n * n, 1, fortran_plane_(&n, &n, u, v, &r))
BARE(rough, n * n, 1, rough(n, n, u, v, c, r))
BARE(solid, n * n * n, 1, solid(n, n, n, u, v, r))
