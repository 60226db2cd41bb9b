/* The porous medium equation, u_t = laplacian(u^2)/2. The caller fills the outermost cells. */
static double potential(double u) { return 0.5 * u * u; }

void porous_step(int nx, int ny, double **u, double **next, double dx, double dy, double dt)
{
    for (int i = 1; i < nx - 1; i++)
        for (int j = 1; j < ny - 1; j++) {
            double here = potential(u[i][j]);
            double along_x = potential(u[i - 1][j]) - 2 * here + potential(u[i + 1][j]);
            double along_y = potential(u[i][j - 1]) - 2 * here + potential(u[i][j + 1]);

            next[i][j] = u[i][j] + dt * (along_x / (dx * dx) + along_y / (dy * dy));
        }
}
