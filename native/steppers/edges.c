/* The four boundary conditions. Each routine sets one edge point, before a step.
 * The tooth's next points lie at edge[inward] and edge[2 * inward].
 */
#ifndef REAL
#define REAL double
#endif

/* u = datum */
void edge_dirichlet(REAL *edge, REAL datum)
{
    edge[0] = datum;
}

/* du/dx = datum, by a second-order one-sided difference. dx is negative at the right edge. */
void edge_neumann(REAL *edge, long inward, double dx, REAL datum)
{
    edge[0] = (4.0 * edge[inward] - edge[2 * inward] - 2.0 * dx * datum) / 3.0;
}

/* a u + b du/dn = datum, where n points outward */
void edge_robin(REAL *edge, long inward, double dx, double a, double b, REAL datum)
{
    double c = b / (2.0 * dx);

    edge[0] = (datum + c * (4.0 * edge[inward] - edge[2 * inward])) / (a + 3.0 * c);
}

/* u at the edge + beta u at the next point = datum */
void edge_two_point(REAL *edge, long inward, double beta, REAL datum)
{
    edge[0] = datum - beta * edge[inward];
}
