"""The form of `repair-replace`: the HJB solver, which must know that all failure modes are failures."""

from typing import Any

from overhaul.forms.dynamics.form import HJB


class WithFailureModes(HJB):
    def groups(self, model: Any) -> dict[str, tuple[str, ...]]:
        return {"failure": tuple(model.failure_modes)} if model.failure_modes else {}
