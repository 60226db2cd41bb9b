#include <stdlib.h>

/* One explicit step of diffusion. The new ends then satisfy a u + b du/dn = g. */
double *next_level(size_t n, const double *u, double r, double dx, double a, double b, double g0,
                   double g1)
{
    double *v = malloc(n * sizeof *v), c = b / (2 * dx);

    if (v == NULL) return NULL;
    for (size_t i = 1; i + 1 < n; i++) v[i] = u[i] + r * (u[i - 1] - 2 * u[i] + u[i + 1]);
    v[0] = (g0 + c * (4 * v[1] - v[2])) / (a + 3 * c);
    v[n - 1] = (g1 + c * (4 * v[n - 2] - v[n - 3])) / (a + 3 * c);
    return v;
}
