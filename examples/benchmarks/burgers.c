/* The routine that every path of the benchmarks steps. */
void burgers(int n, double *u, double dx, double dt, double nu, double left, double right)
{
    double d = nu * dt / (dx * dx), a = dt / (2 * dx), west = left;

    u[0] = left;
    u[n - 1] = right;
    for (int i = 1; i < n - 1; i++) {
        double here = u[i];
        u[i] = here + (d * ((u[i + 1] - here) - (here - west)) - a * here * (u[i + 1] - west));
        west = here;
    }
}
