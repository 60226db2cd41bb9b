/* Forward Euler steps on a line of n points, in place. As in the BLAS, point i is u[i * inc].
 * The edge points are read, not changed.
 */
#ifndef REAL
#define REAL double
#endif

/* u_t = D u_xx */
void diffusion(int n, REAL *u, long inc, double dx, double dt, double D)
{
    double d = D * dt / (dx * dx);
    REAL here = u[inc], west = here - u[0];
    int i;

    for (i = 1; i < n - 1; i++) {
        REAL next = u[(i + 1) * inc], east = next - here;
        u[i * inc] = here + d * (east - west);
        here = next;
        west = east;
    }
}

/* u_t + u u_x = nu u_xx */
void burgers(int n, REAL *u, long inc, double dx, double dt, double nu)
{
    double d = nu * dt / (dx * dx), a = dt / (2.0 * dx);
    REAL here = u[inc], west = here - u[0];
    int i;

    for (i = 1; i < n - 1; i++) {
        REAL next = u[(i + 1) * inc], east = next - here;
        u[i * inc] = here + d * (east - west) - a * here * (east + west);
        here = next;
        west = east;
    }
}

/* u_t = u_xx - (c u_x + b u_xxx + a u_xxxx), by five-point differences: two layers at each edge */
void hyperdiffusion(int n, REAL *u, long inc, double dx, double dt, double a, double b, double c)
{
    double d1 = c * dt / dx, d2 = dt / (dx * dx), d3 = b * d2 / dx, d4 = a * d2 / (dx * dx);
    REAL far_west = u[0], west = u[inc];
    int i;

    for (i = 2; i < n - 2; i++) {
        REAL here = u[i * inc], east = u[(i + 1) * inc], far_east = u[(i + 2) * inc];
        REAL first = 0.5 * (east - west);
        REAL second = (east - here) - (here - west);
        REAL third = 0.5 * (far_east - far_west) - 2.0 * first;
        REAL fourth = (far_east - here) - (here - far_west) - 4.0 * second;
        u[i * inc] = here + (d2 * (second - fourth / 12.0) - d1 * (first - third / 6.0) -
                             d3 * third - d4 * fourth);
        far_west = west;
        west = here;
    }
}
