/* One lattice Boltzmann step with three velocities (-1, 0, 1) and equal weights.
 * The first and the last site are ghosts, which the caller fills.
 */
void collide_and_stream(int sites, const double f[][3], double next[][3], double omega)
{
    for (int i = 0; i < sites; i++) {
        double equilibrium = (f[i][0] + f[i][1] + f[i][2]) / 3;

        for (int k = 0; k < 3; k++) {
            int to = i + k - 1;
            if (to > 0 && to < sites - 1) next[to][k] = f[i][k] + omega * (equilibrium - f[i][k]);
        }
    }
}
