/* A lattice gas in a channel between two reservoirs. Each site has so many `places` for particles,
 * which hop into empty places of the next site, more often to the right if `bias` is positive. */
#include <stdlib.h>

/* `left` and `right` are the reservoirs' mean numbers on a site. `in` and `out` get the net
 * numbers that pass the left and the right end, towards the right. */
void sweep(int n, int *count, int places, double bias, double left, double right, int *in,
           int *out) {
    *in = *out = 0;
    for (int tries = 0; tries < (n + 1) * places; tries++) {
        int bond = (int)((n + 1) * drand48());
        double west = (bond > 0 ? count[bond - 1] : left) / places;
        double east = (bond < n ? count[bond] : right) / places;
        double rightward = (1 + bias) / 2 * west * (1 - east);
        double leftward = (1 - bias) / 2 * east * (1 - west), chance = drand48();
        int moved = (chance < rightward) - (chance >= 1 - leftward);

        if (bond > 0) count[bond - 1] -= moved;
        else *in += moved;
        if (bond < n) count[bond] += moved;
        else *out += moved;
    }
}
