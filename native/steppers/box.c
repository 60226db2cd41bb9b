/* Forward Euler steps of diffusion in a rectangle or a box, with a diffusivity for each direction.
 * The last index runs fastest. The faces are read, not changed. `work` is as large as u.
 */
void diffusion_2d(const int n[2], double *u, double *work, const double dx[2], double dt,
                  const double D[2])
{
    double cx = D[0] * dt / (dx[0] * dx[0]), cy = D[1] * dt / (dx[1] * dx[1]);
    int row = n[1], i, j;

    for (i = 0; i < n[0] * row; i++) work[i] = u[i];
    for (i = 1; i < n[0] - 1; i++)
        for (j = 1; j < row - 1; j++) {
            const double *p = work + i * row + j;
            u[i * row + j] = *p + (cx * ((p[row] - *p) - (*p - p[-row])) +
                                   cy * ((p[1] - *p) - (*p - p[-1])));
        }
}

void diffusion_3d(const int n[3], double *u, double *work, const double dx[3], double dt,
                  const double D[3])
{
    double cx = D[0] * dt / (dx[0] * dx[0]), cy = D[1] * dt / (dx[1] * dx[1]);
    double cz = D[2] * dt / (dx[2] * dx[2]);
    int row = n[2], plane = n[1] * row, i, j, k;

    for (i = 0; i < n[0] * plane; i++) work[i] = u[i];
    for (i = 1; i < n[0] - 1; i++)
        for (j = 1; j < n[1] - 1; j++)
            for (k = 1; k < row - 1; k++) {
                const double *p = work + i * plane + j * row + k;
                u[p - work] = *p + (cx * ((p[plane] - *p) - (*p - p[-plane])) +
                                    cy * ((p[row] - *p) - (*p - p[-row])) +
                                    cz * ((p[1] - *p) - (*p - p[-1])));
            }
}
