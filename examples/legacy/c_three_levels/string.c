/* A vibrating string. The caller sets the ends of `now`, and rotates the levels. */
void leapfrog(int n, const double *before, const double *now, double *next, double courant)
{
    for (int i = 1; i < n - 1; i++)
        next[i] = 2 * now[i] - before[i] + courant * courant * (now[i - 1] - 2 * now[i] + now[i + 1]);
}
