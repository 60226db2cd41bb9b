"""Seeded heat codes whose results depend on memory that they keep moving.

Each habit has its members, and statements that fold its state into `v`. The step count is `k`. A
habit's members lie in the tooth's object or among the globals, as the seed decides.
"""

import random
import re

C = [
    ("double *a, *b;", "if (!@a) @a = calloc(3, 8), @b = calloc(3, 8);"
     "double *t = @a; @a = @b; @b = t; v += @a[1] = @b[1] / 2 + @a[1] / 3 + x;"),
    ("double *all; int kept;", "@all = realloc(@all, 8 * ++@kept); @all[@kept - 1] = x;"
     "v += @all[@kept / 2];"),
    ("double *last;", "double *t = malloc(8 * (2 + k % PERIOD * 40)); t[1] = @last ? @last[1] / 2 + x : 0;"
     "free(@last); @last = t; v += t[1];"),
    ("double ring[5], *at;", "if (!@at || @at == @ring + 5) @at = @ring; v += *@at; *@at++ = x;"),
    ("double (*f)(double);", "if (@f) v += @f(x); @f = k % PERIOD ? half : k % 2 ? twice : sin;"),
    ("struct node *head;", "struct node *t = malloc(sizeof *t); t->x = x, t->next = @head, @head = t;"
     "if (k % PERIOD == 0) @head = t->next, free(t); for (t = @head; t; t = t->next) v += t->x / 50;"),
    ("double **rows;", "if (!@rows) { @rows = malloc(24); double *t = calloc(12, 8);"
     "for (int j = 0; j < 3; j++) @rows[j] = t + 4 * j; } double *t = @rows[0]; @rows[0] = @rows[1],"
     "@rows[1] = @rows[2], @rows[2] = t; v += t[2]; t[2] = x;"),
    ("const char *word;", 'if (@word) v += *@word; @word = k % PERIOD ? "a" : "bc" + 1;'),
]  # fmt: skip
CPP = [
    ("std::vector<double> a = {1, 2}, b = {3, 4, 5};", "@a.swap(@b); v += @a[1] = @a[1] / 2 + x;"),
    ("std::vector<double> all;", "@all.push_back(x); v += @all[@all.size() / 2];"
     "if (k % (9 * PERIOD) == 0) @all.resize(3), @all.shrink_to_fit();"),
    ("std::string text;", "@text += char('a' + k % 26); v += @text[@text.size() / 2];"
     'if (k % (7 * PERIOD) == 0) @text = std::string("z");'),
    ("std::unique_ptr<Law> law;", "if (@law) v += @law->of(x);"
     "if (k % PERIOD == 0) @law.reset(k % 2 ? new Law : new Sum);"),
    ("std::map<int, std::vector<double>> table;", "@table[k % 11].push_back(x);"
     "@table.erase(k * PERIOD % 13); for (auto &each : @table) v += each.second[0];"),
    ("std::function<double(double)> f;", "if (@f) v += @f(x);"
     "if (k % PERIOD == 0) @f = [w = std::vector<double>(3, x)](double y) { return w[2] * y; };"),
    ("std::shared_ptr<Sum> one, two;", "if (k % (5 * PERIOD) == 1) @one = @two = std::make_shared<Sum>();"
     "@one->of(x); v += @two->of(x);"),
    ("std::deque<double> queue;", "@queue.push_back(x); if (k > 9) @queue.pop_front(); v += @queue[0];"),
]  # fmt: skip
FORTRAN = [
    ("real(8), allocatable :: a(:), b(:)", "if (.not. allocated(@a)) allocate(@a(3), @b(3), source=0d0);"
     "call move_alloc(@a, t); call move_alloc(@b, @a); call move_alloc(t, @b);"
     "@a = @a / 2 + x; v = v + @a(2)"),
    ("real(8), allocatable :: past(:)", "if (k == 1) @past = [x]; @past = [@past, x]; v = v + @past(k / 2 + 1)"),
    ("real(8), allocatable :: big(:)", "if (k == 1) @big = [x]; @big = pack([@big, x], .true.);"
     "@big = cshift(@big, PERIOD); v = v + @big(1)"),
    ("real(8), pointer :: pool(:) => null(), part(:) => null()", "if (k == 1) allocate(@pool(9), source=0d0);"
     "if (k > 1) @part = @part / 2 + x; @part => @pool(1 + mod(k, PERIOD)::2); v = v + @part(2)"),
    ("class(law), allocatable :: rule", "if (k > 1) v = v + @rule%of(x);"
     "if (k > 1 .and. mod(k, PERIOD) == 1) deallocate(@rule);"
     "if (mod(k, 2 * PERIOD) == 1) allocate(total :: @rule);"
     "if (.not. allocated(@rule)) allocate(law :: @rule)"),
    ("procedure(half), pointer, nopass :: f => null()", "if (k > 1) v = v + @f(x); @f => half;"
     "if (mod(k, PERIOD) == 0) @f => twice"),
    ("character(:), allocatable :: text", "if (k == 1) @text = 'a'; @text = trim(@text) // achar(97 + mod(k, 26));"
     "v = v + iachar(@text(k / 2 + 1:k / 2 + 1))"),
]  # fmt: skip

_HEAT = """
EXPORT void advance(slab *s, int n, double *u, double r) {
    double v = 0, x = u[5], before = u[0];
    int k = ++s->steps;
    HABITS
    for (int i = 1; i < n - 1; i++) {
        double here = u[i];
        u[i] += r * (before - 2 * here + u[i + 1]), before = here;
    }
    u[5] += 1e-7 * v;
}"""
_C = """#include <math.h>
#include <stdlib.h>
#define EXPORT
struct node { double x; struct node *next; };
static double half(double x) { return x / 2; }
static double twice(double x) { return 2 * x; }
GLOBALS
typedef struct { int steps; MEMBERS } slab;
slab *create(void) { return calloc(1, sizeof(slab)); }"""
_CPP = """#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>
#define EXPORT extern "C"
struct Law { virtual ~Law() {} virtual double of(double x) { return x / 2; } };
struct Sum : Law { std::vector<double> all{0}; double of(double x) override { return all[0] += x; } };
GLOBALS
struct slab { int steps = 0; MEMBERS };
EXPORT slab *create() { return new slab; }"""
_FORTRAN = """module moving
use iso_c_binding
type law
contains
procedure :: of => plain
end type
type, extends(law) :: total
real(8), allocatable :: so_far
contains
procedure :: of => summed
end type
type slab
integer :: steps = 0
MEMBERS
end type
GLOBALS
contains
real(8) function half(x); real(8) x; half = x / 2; end function
real(8) function twice(x); real(8) x; twice = 2 * x; end function
real(8) function plain(self, x); class(law) self; real(8) x; plain = x; end function
real(8) function summed(self, x); class(total) self; real(8) x
if (.not. allocated(self%so_far)) self%so_far = 0d0
self%so_far = self%so_far + x; summed = self%so_far
end function
type(c_ptr) function create() bind(c); type(slab), pointer :: s
allocate(s); create = c_loc(s)
end function
subroutine advance(handle, n, u, r) bind(c)
type(c_ptr), value :: handle; integer(c_int), value :: n; real(c_double), value :: r
real(c_double) u(n), v, x; type(slab), pointer :: s; real(8), allocatable :: t(:)
call c_f_pointer(handle, s); s%steps = s%steps + 1; k = s%steps; v = 0; x = u(6)
HABITS
u(2:n-1) = u(2:n-1) + r * (u(1:n-2) - 2 * u(2:n-1) + u(3:n)); u(6) = u(6) + 1d-7 * v
end subroutine
end module
"""
_LANGUAGES = {"c": (C, _C + _HEAT), "cpp": (CPP, _CPP + _HEAT), "f90": (FORTRAN, _FORTRAN)}


def generate(language, seed):
    """Seed 0 has every habit in the object, and seed 1 has every habit among the globals."""
    (habits, text), chance = _LANGUAGES[language], random.Random(seed)
    is_fortran = language == "f90"
    parts = {"MEMBERS": [], "GLOBALS": [], "HABITS": []}
    for members, statements in chance.sample(habits, len(habits) if seed < 2 else 4):
        is_global = bool(seed) if seed < 2 else chance.random() < 0.5
        owner = "" if is_global else "s%" if is_fortran else "s->"
        body = statements.replace("@", owner).replace("PERIOD", str(chance.randint(2, 5)))
        parts["HABITS"].append(body.replace(";", "\n") if is_fortran else f"{{ {body} }}")
        declared = members.replace(", nopass", "") if is_global else members
        parts["GLOBALS" if is_global else "MEMBERS"].append(declared)
    return re.sub("|".join(parts), lambda found: "\n".join(parts[found[0]]), text)
