/* The yardsticks: the routine with no coupling, and the routine on the whole domain. */
void burgers(int n, double *u, double dx, double dt, double nu, double left, double right);

void bare(long steps, long teeth, int n, double *u, double dx, double dt, double nu)
{
    for (long step = 0; step < steps; step++)
        for (double *tooth = u; tooth < u + teeth * n; tooth += n)
            burgers(n, tooth, dx, dt, nu, tooth[0], tooth[n - 1]);
}

void whole_domain(long steps, int n, double *u, double dx, double dt, double nu)
{
    for (long step = 0; step < steps; step++) burgers(n, u, dx, dt, nu, u[n - 2], u[1]);
}
