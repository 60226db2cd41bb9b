/* Forward Euler steps of diffusion in a rectangle or a box, with a diffusivity for each direction.
 * They work in place. The last index runs fastest, and point i is u[i * inc]. The faces are read,
 * not changed. `work` has room for two faces along the first axis.
 */
#ifndef REAL
#define REAL double
#endif

void diffusion_2d(int nx, int ny, REAL *u, long inc, REAL *work, const double dx[2], double dt,
                  const double D[2])
{
    double cx = D[0] * dt / (dx[0] * dx[0]), cy = D[1] * dt / (dx[1] * dx[1]);
    int i, j;

    /* Each holds the rise from the point before, as it was before the step. */
    for (j = 1; j < ny - 1; j++) work[j] = u[(ny + j) * inc] - u[j * inc];
    for (i = 1; i < nx - 1; i++) {
        REAL *p = u + i * ny * inc, here = p[inc], south = here - p[0];
        for (j = 1; j < ny - 1; j++) {
            REAL next = p[(j + 1) * inc], north = next - here, east = p[(j + ny) * inc] - here;
            p[j * inc] = here + (cx * (east - work[j]) + cy * (north - south));
            work[j] = east;
            here = next;
            south = north;
        }
    }
}

void diffusion_3d(int nx, int ny, int nz, REAL *u, long inc, REAL *work, const double dx[3],
                  double dt, const double D[3])
{
    double cx = D[0] * dt / (dx[0] * dx[0]), cy = D[1] * dt / (dx[1] * dx[1]);
    double cz = D[2] * dt / (dx[2] * dx[2]);
    int plane = ny * nz, i, j, k;
    REAL *south = work + plane;

    for (j = 1; j < ny - 1; j++)
        for (k = j * nz + 1; k < (j + 1) * nz - 1; k++) work[k] = u[(plane + k) * inc] - u[k * inc];
    for (i = 1; i < nx - 1; i++) {
        REAL *layer = u + i * plane * inc;
        for (k = 1; k < nz - 1; k++) south[k] = layer[(nz + k) * inc] - layer[k * inc];
        for (j = 1; j < ny - 1; j++) {
            REAL *p = layer + j * nz * inc, *west = work + j * nz, here = p[inc], down = here - p[0];
            for (k = 1; k < nz - 1; k++) {
                REAL next = p[(k + 1) * inc], up = next - here;
                REAL north = p[(k + nz) * inc] - here, east = p[(k + plane) * inc] - here;
                p[k * inc] =
                    here + (cx * (east - west[k]) + cy * (north - south[k]) + cz * (up - down));
                west[k] = east;
                south[k] = north;
                here = next;
                down = up;
            }
        }
    }
}
