/* One explicit step of u_t = div(k grad u) on a square grid of spacing h. The conductivity k is
   given at the points, and a link has the mean of its ends. The caller fills the outermost points. */
void conduct(int nx, int ny, const double *k, const double *u, double *next, double h, double dt)
{
    double factor = 0.5 * dt / (h * h);

    for (int i = 1; i < nx - 1; i++)
        for (int j = 1; j < ny - 1; j++) {
            int p = i * ny + j;
            double east = (k[p] + k[p + ny]) * (u[p + ny] - u[p]);
            double west = (k[p] + k[p - ny]) * (u[p - ny] - u[p]);
            double north = (k[p] + k[p + 1]) * (u[p + 1] - u[p]);
            double south = (k[p] + k[p - 1]) * (u[p - 1] - u[p]);

            next[p] = u[p] + factor * (east + west + north + south);
        }
}
