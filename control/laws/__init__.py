"""Laws of lifetimes and durations.

Read `families`. `names` reads a law from a key, `tabulated` from Python code, and `special` has the hard functions.
"""

from overhaul.control.laws.families import (
    Constant,
    Exponential,
    Gamma,
    Gompertz,
    Law,
    Loglogistic,
    Lognormal,
    Uniform,
    Weibull,
)

__all__ = ["Constant", "Exponential", "Gamma", "Gompertz", "Law", "Loglogistic", "Lognormal", "Uniform", "Weibull"]
