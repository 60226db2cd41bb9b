#include <stdexcept>
#include <string>
#include <vector>

#include "plate.h"

using Name = std::string;
#define CALLS(X) \
    X(void Initialize(Name file), start(&p, file.c_str())) \
    X(void Update(), if (p.quirk == FAILS) throw std::runtime_error("status 7"); advance(&p)) \
    X(void Finalize(), note(&p, "-")) \
    X(int GetOutputItemCount(), return 1) \
    X(std::vector<Name> GetOutputVarNames(), return {"heat"}) \
    X(int GetVarGrid(Name), return 0) \
    X(Name GetVarType(Name), return "double") \
    X(int GetVarItemsize(Name), throw std::logic_error("not implemented")) \
    X(int GetVarNbytes(Name), return bytes(&p)) \
    X(Name GetVarLocation(Name), return location(&p)) \
    X(double GetCurrentTime(), return p.t) \
    X(double GetTimeStep(), return p.dt) \
    X(void GetValue(Name, void *to), memcpy(to, p.u, bytes(&p))) \
    X(void SetValue(Name, void *from), take(&p, from)) \
    X(int GetGridRank(int), return 2) \
    X(int GetGridSize(int), return p.nx * p.ny) \
    X(Name GetGridType(int), return "uniform_rectilinear") \
    X(void GetGridShape(int, int *n), shape(&p, n)) \
    X(void GetGridSpacing(int, double *d), d[0] = p.dy; d[1] = p.dx)
#define DECLARED(head, body) virtual head = 0;
#define DEFINED(head, body) head override { body; }

namespace bmi {
struct Bmi { CALLS(DECLARED) };
}

namespace heat {
class Plate : public bmi::Bmi {
    plate p;
    CALLS(DEFINED)
};
}
