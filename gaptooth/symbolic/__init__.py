"""The macro model of the gap-tooth scheme, derived by computer algebra.

This is section 5 of Roberts and Kevrekidis (2007), "General tooth boundary conditions for
equation free modelling". It stands apart from the numerical layers, and uses only `errors`
and `support`.
"""

try:
    import sympy  # noqa: F401
except ImportError as error:
    raise ImportError(
        "gaptooth.symbolic needs sympy: install the `symbolic` extra, "
        "with pip install 'gaptooth[symbolic]'",
        name="sympy",
    ) from error

from gaptooth.symbolic.manifold import SlowManifold, slow_manifold

__all__ = ["SlowManifold", "slow_manifold"]
