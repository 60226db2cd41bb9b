"""Whole programs for the tests of `lines`. In their texts, @ marks the lines of the step."""

import re

import numpy as np

import gaptooth as gt
from gaptooth_adapters import Compiled
from support import PERIOD, write


def program(folder, name, text, variables=None, **options):
    marked = [k for k, each in enumerate(text.split("\n"), 1) if each.startswith("@")]
    source = write(folder / name, re.sub("(?m)^@", "", text))
    lines = f"{name}:{marked[0]}-{marked[-1]}"
    return Compiled(
        source, lines=lines, variables=variables or {"u": "u"}, folder=folder, **options
    )


class Plain(gt.ToothSimulator):
    """Each axis has its own diffusivity, so that a swap of axes shows."""

    boundary = gt.Ghost()

    def step(self, u, tooth):
        inner = (slice(1, -1),) * u.ndim
        bends = [np.roll(u, 1, k) - 2 * u + np.roll(u, -1, k) for k in range(u.ndim)]
        u[inner] += sum(0.1 / (k + 1) * each for k, each in enumerate(bends))[inner]


def stepped(simulator, points):
    axes = len(points)
    teeth = gt.Teeth([PERIOD] * axes if axes > 1 else PERIOD, 5, points, ratio=0.2)
    initial = " + ".join(["sin(x)", "cos(2*y)*cos(x)", "sin(z + y)"][:axes])
    coupler = gt.Coupler(simulator, teeth, 1e-3)
    return gt.run(coupler, initial, steps=7, snapshots=2, check=False)["u"].values[-1]


HEAT_C = """#include <stdlib.h>
#define N 50
int main(void) {
    double u[N], v[N], t = 0;
    for (int i = 0; i < N; i++) u[i] = 1;
    for (int k = 0; k < 9; k++) {
@        for (int i = 1; i < N - 1; i++) {
@            v[i] = u[i] + 0.1 * (u[i - 1] - 2 * u[i] + u[i + 1]);
@        }
@        for (int i = 1; i < N - 1; i++) u[i] = v[i];
        t += 0.5;
    }
}
"""
HEAT_F = """program heat
  integer, parameter :: n = 50
  real(8) :: u(n), v(n)
  u = 1
  time: do k = 1, 9
@    do i = 2, n - 1
@      v(i) = u(i) + 0.1d0 * (u(i-1) - 2*u(i) &  ! isn't the end
@                             + u(i+1))
@    end do
@    u(2:n-1) = v(2:n-1)
    t = t + 0.5
  end do time
end
"""
FIXED = """C     ONE CARD HAS A NUMBER, AND THE TIME LOOP IS A JUMP
      INCLUDE 'size.inc'
      DIMENSION U(-3:1000), W(1000)
      COMMON /MATL/ R
      DATA HALF /9./, SIGN /1./
      READ (*,*) M
      R = 0.5                                                           HEAT0060
      CALL MARCH(U, W, M + LOST + NINT(2*HALF + SIGN))
      END
      SUBROUTINE MARCH(U, W, M)
      DIMENSION U(-3:*), W(*)
      COMMON /MATL/ R
@   10 DO 20 I = 2, M - 1
@   20 W(I) = U(I) + R*(U(I-1) - 2*U(I)
@     1   + U(I+1))
@      DO 30 I = 2, M - 1
@      U(I) = W(I)
@   30 CONTINUE
      K = K + 1
      IF (K .LT. 100) GO TO 10
      END
"""
PLATE = """#include <stdio.h>
#include <stdlib.h>
%s
enum { SPARE, NX = 30 };
static void solve(int ny) {
    %s
    while (1)
@        for (int pass = 0; pass < 2; pass++)
@            for (int i = 1; i < NX - 1; i++)
@                for (int j = 1; j < ny - 1; j++)
@                    if (pass) U(i, j) += v[i * ny + j];
@                    else v[i * ny + j] = 0.1 * (U(i - 1, j) - 2 * U(i, j) + U(i + 1, j))
@                                      + 0.05 * (U(i, j - 1) - 2 * U(i, j) + U(i, j + 1));
}
int main(int count, char **words) { solve(atoi(words[1])); }
"""
