/* A zero-range process on a ring: a site that holds any particles loses one at a fixed rate. */
#include <stdlib.h>

void sweep(int n, int *count) {
    for (int tries = 0; tries < n; tries++) {
        int from = (int)(n * drand48());
        if (count[from] > 0) {
            count[from]--;
            count[(from + (drand48() < 0.5 ? 1 : n - 1)) % n]++;
        }
    }
}
