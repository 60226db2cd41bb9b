/* The same equation with an init, a viscosity at each point, scratch space and a callback. */
void prepare(int n, double *d, double x0, double dx, double dt, double nu)
{
    for (int i = 0; i < n; i++) d[i] = nu * (1 - 0.01 * (x0 + i * dx)) * dt / (dx * dx);
}

void worked(int n, double *u, const double *d, double *rise, double a, double (*edge)(int))
{
    u[0] = edge(0);
    u[n - 1] = edge(1);
    for (int i = 0; i < n - 1; i++) rise[i] = u[i + 1] - u[i];
    for (int i = 1; i < n - 1; i++)
        u[i] += d[i] * (rise[i] - rise[i - 1]) - a * u[i] * (rise[i] + rise[i - 1]);
}
