/* A whole program for u_t = D u_xx, with both ends held. It reads a deck and writes final.dat. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

static int fail(const char *message) {
    fprintf(stderr, "heat: %s\n", message);
    return 1;
}

int main(int argc, char **argv) {
    FILE *deck = argc == 2 ? fopen(argv[1], "r") : NULL;
    if (!deck) return fail("usage: heat DECK");
    int n;
    double dx, until, D;
    if (fscanf(deck, " points %d spacing %lf until %lf diffusivity %lf", &n, &dx, &until, &D) != 4)
        return fail("the deck has no heading");
    double *u = calloc(n, sizeof *u);
    for (int i = 0; i < n; i++)
        if (fscanf(deck, "%lf", &u[i]) != 1) return fail("the deck has too few values");

    int steps = (int)ceil(D * until / (0.4 * dx * dx) - 1e-9);
    double r = D * until / steps / (dx * dx);
    for (int step = 0; step < steps; step++) {
        double west = u[0];
        for (int i = 1; i < n - 1; i++) {
            double here = u[i];
            u[i] += r * (west - 2 * here + u[i + 1]);
            west = here;
        }
    }

    FILE *out = fopen("final.dat", "w");
    if (!out) return fail("cannot write final.dat");
    fprintf(out, "# after %d steps\n#          x                        u\n", steps);
    for (int i = 0; i < n; i++) fprintf(out, "%12.5e %24.16e\n", i * dx, u[i]);
    return fclose(out);
}
