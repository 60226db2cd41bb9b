/* A forward Euler step of diffusion on a lattice, in place.
 * The link between points i and i + 1 has the diffusivity links[(phase + i) % period].
 */
void lattice_diffusion(int n, double *u, double dx, double dt, int period, const double *links,
                       int phase)
{
    double d = dt / (dx * dx);
    int link = phase % period, i;
    double west = links[link] * (u[1] - u[0]);

    for (i = 1; i < n - 1; i++) {
        double east;
        if (++link == period) link = 0;
        east = links[link] * (u[i + 1] - u[i]);
        u[i] += d * (east - west);
        west = east;
    }
}
