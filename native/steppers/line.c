/* Forward Euler steps on a line of n points, in place. The edge points are read, not changed. */
#ifndef REAL
#define REAL double
#endif

/* u_t = D u_xx */
void diffusion(int n, REAL *u, double dx, double dt, double D)
{
    double d = D * dt / (dx * dx);
    REAL west = u[0];
    int i;

    for (i = 1; i < n - 1; i++) {
        REAL here = u[i];
        u[i] = here + d * ((u[i + 1] - here) - (here - west));
        west = here;
    }
}

/* u_t + u u_x = nu u_xx */
void burgers(int n, REAL *u, double dx, double dt, double nu)
{
    double d = nu * dt / (dx * dx), a = dt / (2.0 * dx);
    REAL west = u[0];
    int i;

    for (i = 1; i < n - 1; i++) {
        REAL here = u[i];
        u[i] = here + (d * ((u[i + 1] - here) - (here - west)) - a * here * (u[i + 1] - west));
        west = here;
    }
}

/* u_t = u_xx - (c u_x + b u_xxx + a u_xxxx), by five-point differences: two layers at each edge */
void hyperdiffusion(int n, REAL *u, double dx, double dt, double a, double b, double c)
{
    double d1 = c * dt / dx, d2 = dt / (dx * dx), d3 = b * d2 / dx, d4 = a * d2 / (dx * dx);
    REAL far_west = u[0], west = u[1];
    int i;

    for (i = 2; i < n - 2; i++) {
        REAL here = u[i];
        REAL first = 0.5 * (u[i + 1] - west);
        REAL second = (u[i + 1] - here) - (here - west);
        REAL third = 0.5 * (u[i + 2] - far_west) - 2.0 * first;
        REAL fourth = (u[i + 2] - here) - (here - far_west) - 4.0 * second;
        u[i] = here + (d2 * (second - fourth / 12.0) - d1 * (first - third / 6.0) - d3 * third -
                       d4 * fourth);
        far_west = west;
        west = here;
    }
}
