"""What each of XLA's experimental switches gives: CPU time with it left out, as a multiple of that with all.

Name a kernel to run only that one.
"""

import sys
import time
from functools import partial
from typing import Any
from unittest.mock import patch

import jax
from common import PAPER_GRID, example, in_turns

from overhaul.solvers.runtime import compiled, executables
from overhaul.studies.kinds import form_of

KERNELS = {"repair-replace": PAPER_GRID, "lot-sizing": {}}
PASSES = "xla_disable_hlo_passes"


def lowered(name: str) -> tuple[Any, Any]:
    model = example(name).model
    structure, numbers = compiled.pack((model, form_of(model).solver(model, KERNELS[name])))

    def kernel(numbers: jax.Array) -> Any:
        model, method = structure.filled(numbers)
        return method.run(model)

    jax.clear_caches()
    return jax.jit(kernel).lower(numbers), numbers


def built(program: Any, numbers: Any, options: dict[str, Any]) -> tuple[float, Any]:
    """The CPU seconds of compiling, and a call."""
    start = time.process_time()
    code = program.compile(options)
    return time.process_time() - start, lambda: jax.block_until_ready(code(numbers))


def without_each(options: dict[str, Any], names: list[str]) -> dict[str, dict[str, Any]]:
    found = {name: {key: value for key, value in options.items() if key != name} for name in names if name != PASSES}
    passes = options[PASSES].split(",") if PASSES in names else []
    return found | {name: options | {PASSES: ",".join(sorted(set(passes) - {name}))} for name in passes}


def compare(what: str, usual: tuple[float, Any], other: tuple[float, Any]) -> None:
    runs = in_turns(usual[1], other[1], seconds=0.5, clock=time.process_time)
    print(f"  {what:45} compiles {other[0] / usual[0]:5.2f}, runs {runs[1] / runs[0]:5.2f}", flush=True)


def main() -> None:
    well, quickly = executables._WELL, executables._QUICKLY
    for name in sys.argv[1:] or KERNELS:
        build = partial(built, *lowered(name))
        only_quickly = [switch for switch, value in quickly.items() if well.get(switch) != value]
        for effort, options, own in (("well", well, [*well]), ("quick", quickly, only_quickly)):
            usual = build(options)
            print(f"{name}, {effort}: compiles in {usual[0]:.2f} s")
            for switch, others in without_each(options, own).items():
                compare(switch, usual, build(others))
            if options is well:
                with patch.object(compiled, "set_xla_metadata", None):
                    compare("tight loops", usual, built(*lowered(name), options))


if __name__ == "__main__":
    with jax.enable_x64(True), jax.default_device("cpu"):
        main()
