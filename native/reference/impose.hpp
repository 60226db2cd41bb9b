// Sets one edge point. Like the steppers it is included for each REAL, since a template argument
// would lose a vector's loose alignment.
void impose(const Edge &edge, REAL *point, long inward, const REAL &datum) {
    if (edge.kind == Edge::dirichlet)
        edge_dirichlet(point, datum);
    else if (edge.kind == Edge::neumann)
        edge_neumann(point, inward, edge.direction * edge.dx, datum);
    else if (edge.kind == Edge::robin)
        edge_robin(point, inward, edge.dx, edge.a, edge.b, datum);
    else if (edge.kind == Edge::two_point)
        edge_two_point(point, inward, edge.b, datum);
}
