/* A rod that is warmed along its length. Usage: rod POINTS LENGTH */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

int main(int argc, char **argv) {
    if (argc != 3) return 2;
    const int n = atoi(argv[1]);
    const double start = 0, dx = atof(argv[2]) / (n - 1), dt = 0.4 * dx * dx;
    double *now = calloc(n, sizeof *now), *next = calloc(n, sizeof *next), heating[n];
    for (int i = 0; i < n; i++) heating[i] = cos(start + i * dx);

    for (double t = 0; t < 1; t += dt) {
        for (int i = 1; i < n - 1; i++)
            next[i] = now[i] + dt * ((now[i - 1] - 2 * now[i] + now[i + 1]) / (dx * dx) + heating[i]);
        double *old = now;
        now = next, next = old;
        now[0] = now[n - 1] = 0;
    }
    for (int i = 0; i < n; i++) printf("%g %g\n", start + i * dx, now[i]);
    free(now), free(next);
}
