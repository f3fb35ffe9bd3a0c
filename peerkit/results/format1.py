"""Read fits pickled by peerkit 0.1, which stored the objects that it was made of.

Such a file names classes that no longer exist. It names `Fit` first, so this module has put
stand-ins in their places by the time that pickle looks for them.
"""

import sys
from types import ModuleType
from typing import Any

import peerkit.estimation.instruments  # noqa: F401  (so that the stand-ins join the real module)
from peerkit.results.stored import Plain, plain

_GONE = {
    "algebra": ["Orthonormal"],
    "basis": ["Basis"],
    "design": ["Design"],
    "formula": ["Covariates"],
    "instruments": ["Given", "Averaged", "Transformed"],
    "layout": ["Layout"],
}


class _StandIn:
    """Holds an old object's attributes, or the arguments that it was built from."""

    def __init__(self, *arguments: object) -> None:
        self.arguments = arguments


for _module, _names in _GONE.items():
    _path = f"peerkit.estimation.{_module}"
    vars(sys.modules.setdefault(_path, ModuleType(_path))).update(dict.fromkeys(_names, _StandIn))


def migrate(state: dict[str, Any]) -> Plain:
    """Turn the attributes of a fit in format 1 into the contents of format 2."""
    state = dict(state)
    sample, design = dict(vars(state.pop("_sample"))), state.pop("_design")
    _, _, used, fixed_effects = sample.pop("layout").arguments
    for name in ("own", "context", "instrumented"):
        sample[name] = {"kind": "covariates", **vars(sample[name])}
    excluded = {name: plain(part) for name, part in vars(design.basis.sources[-1]).items()}
    data = {
        "network": sample.pop("net").to_plain(),
        "observations": {"used": used, "fixed_effects": fixed_effects},
        "sample": sample | {"instruments": plain(sample["instruments"])},
        "peers": plain(state.pop("peers")),
        "used": design.layout.arguments[2],
        "excluded": {"kind": "transformed" if "model" in excluded else "columns", **excluded},
        "data": design.data,
        "n_endogenous": design.n_endogenous,
    }
    results = {
        "terms": list(state["params"].index),
        **{name: state.pop(name).to_numpy() for name in ("params", "cov", "resid")},
        "centre": state.pop("_centre").to_numpy(),
        "notes": state.pop("_notes"),
        "first_step_df": state.pop("_first_step_df"),
        **{name: state.pop(name) for name in ("df", "method", "cov_type")},
    }
    derived = ["_conformity", "net", "outcome", "nobs", "n_networks"]
    derived += ["n_instruments", "n_instruments_dropped"]
    added = {name: value for name, value in state.items() if name not in derived}
    return {"data": data, "results": results, "added": added}
