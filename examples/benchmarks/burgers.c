/* The routine that every path of the benchmarks steps: the reference stepper's arithmetic. */
void burgers(int n, double *u, double dx, double dt, double nu, double left, double right)
{
    double d = nu * dt / (dx * dx), a = dt / (2 * dx), here = u[1], west = here - left;

    u[0] = left;
    u[n - 1] = right;
    for (int i = 1; i < n - 1; i++) {
        double next = u[i + 1], east = next - here;
        u[i] = here + d * (east - west) - a * here * (east + west);
        here = next;
        west = east;
    }
}
