/* Nonlinear diffusion in 2D and 3D. The caller fills the outermost points. */
static double square(double u) { return u * u; }

void plane(int nx, int ny, const double *u, double *next, double r)
{
    for (int i = 1; i < nx - 1; i++)
        for (int j = 1; j < ny - 1; j++) {
            int at = i * ny + j;
            double around = square(u[at - ny]) + square(u[at + ny]) + square(u[at - 1]) + square(u[at + 1]);
            next[at] = u[at] + r * (around - 4 * square(u[at]));
        }
}

void solid(int nx, int ny, int nz, const double *u, double *next, double r)
{
    for (int i = 1; i < nx - 1; i++)
        for (int j = 1; j < ny - 1; j++)
            for (int k = 1; k < nz - 1; k++) {
                int layer = ny * nz, at = i * layer + j * nz + k;
                double around = square(u[at - layer]) + square(u[at + layer]) + square(u[at - nz])
                              + square(u[at + nz]) + square(u[at - 1]) + square(u[at + 1]);
                next[at] = u[at] + r * (around - 6 * square(u[at]));
            }
}

/* Linear diffusion through a medium whose conductivity c differs from point to point. */
void rough(int nx, int ny, const double *u, double *next, const double *c, double r)
{
    for (int i = 1; i < nx - 1; i++)
        for (int j = 1; j < ny - 1; j++) {
            int at = i * ny + j;
            double along_x = c[at] * (u[at + ny] - u[at]) - c[at - ny] * (u[at] - u[at - ny]);
            double along_y = c[at] * (u[at + 1] - u[at]) - c[at - 1] * (u[at] - u[at - 1]);
            next[at] = u[at] + r * (along_x + along_y);
        }
}
