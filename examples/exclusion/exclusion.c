/* The symmetric exclusion process on a ring: at most one particle on a site. */
#include <stdlib.h>

/* On average, each particle tries one hop, to the left or to the right. */
void sweep(int n, int *occupied) {
    for (int tries = 0; tries < n; tries++) {
        int pick = rand() % (2 * n), from = pick / 2;
        int to = (from + (pick % 2 ? 1 : n - 1)) % n;
        if (occupied[from] && !occupied[to]) {
            occupied[from] = 0;
            occupied[to] = 1;
        }
    }
}
