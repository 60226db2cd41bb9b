/* The yardstick: the routine with no coupling. */
void burgers(int n, double *u, double dx, double dt, double nu, double left, double right);

void bare(long steps, long teeth, int n, double *u, double dx, double dt, double nu)
{
    for (long step = 0; step < steps; step++)
        for (double *tooth = u; tooth < u + teeth * n; tooth += n)
            burgers(n, tooth, dx, dt, nu, tooth[0], tooth[n - 1]);
}
