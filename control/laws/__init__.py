"""Laws of lifetimes and durations.

Read `law`, then `families` and `passage`. `names` reads a law from a key, `frozen` from SciPy,
`tabulated` from other Python code, and `special` has the hard functions.
"""

from overhaul.control.laws.families import (
    Constant,
    Exponential,
    Gamma,
    Gompertz,
    Loglogistic,
    Lognormal,
    Normal,
    Uniform,
    Weibull,
)
from overhaul.control.laws.law import Law

__all__ = [
    "Constant",
    "Exponential",
    "Gamma",
    "Gompertz",
    "Law",
    "Loglogistic",
    "Lognormal",
    "Normal",
    "Uniform",
    "Weibull",
]
