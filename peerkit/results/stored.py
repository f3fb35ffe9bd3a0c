"""Turn a fit's data into dictionaries, lists and arrays for a pickle, and back.

Nothing stored names a class of ours, so the package can be rearranged without a migration. The
keys below must keep their meaning. Format 3 adds fields to the sample of format 2, whose defaults
describe the older fits.
"""

import re
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

import cloudpickle

from peerkit.core.blocks import Columns
from peerkit.core.instruments import Transformed
from peerkit.core.observations import Observations
from peerkit.core.regression import Regression
from peerkit.estimation.instruments import Instruments, Predicted
from peerkit.estimation.regression import with_excluded
from peerkit.estimation.sample import Sample
from peerkit.formulas.covariates import Covariates
from peerkit.networks.network import Network
from peerkit.peers.base import Combined, PeerModel
from peerkit.peers.ces import CES
from peerkit.peers.linear import Mean, Quantiles, Ranks, RankWeights, Sum

FORMAT = 3

Plain = dict[str, Any]

_KINDS: Plain = {
    "mean": Mean,
    "sum": Sum,
    "quantiles": Quantiles,
    "ranks": Ranks,
    "ces": CES,
    "combined": Combined,
    "instruments": Instruments,
    "predicted": Predicted,
    "covariates": Covariates,
    "columns": Columns,
}
_NAMES = {kind: name for name, kind in _KINDS.items()}
_KEYS = {"droppable": "spare"}  # the stored keys of fields that have another name
_FIELDS = {key: name for name, key in _KEYS.items()}
_OBSERVATIONS = ("used", "fixed_effects", "absorbed", "clusters")
_DERIVED = ("net", "observations", "in_use")


def to_plain(sample: Sample, peers: PeerModel, regression: Regression) -> Plain:
    """Describe what a fit was estimated on."""
    z_matrix = regression.z_matrix
    return {
        "network": sample.net.to_plain(),
        "observations": {name: getattr(sample.observations, name) for name in _OBSERVATIONS},
        "sample": {name: plain(value) for name, value in _items(sample) if name not in _DERIVED},
        "peers": plain(peers),
        "used": regression.observations.used,
        "excluded": plain(z_matrix.sources[-1]),
        "data": regression.data,
        "n_endogenous": regression.n_endogenous,
    }


def from_plain(stored: Plain) -> tuple[Sample, PeerModel, Regression]:
    """Rebuild a fit's sample, model and regression. The cross-products are formed again."""
    net = Network.from_plain(stored["network"])
    people, parts = dict(stored["observations"]), dict(stored["sample"])
    parts.setdefault("cluster_column", people.pop("cluster_column", None))
    if people.get("clusters") is None:
        people["clusters"] = net.group_numbers
    observations = Observations(net.friends, net.group_numbers, **people)
    if "degree_terms" not in parts and "degree" not in net.people:
        parts |= _terms_of_labels(parts.get("degree_columns", ()), observations.absorbed, net)
    sample = Sample(net, observations, **{name: _built(part) for name, part in parts.items()})
    data = sample.only(stored["used"]).observations.to_people(stored["data"])
    if "partitioned" not in parts:  # before format 3, clusters were numbered by their labels
        sample = sample.renumbered()
    z_matrix = with_excluded(sample.only(stored["used"]), _built(stored["excluded"]))
    regression = Regression(z_matrix, data[z_matrix.observations.rows], stored["n_endogenous"])
    return sample, _built(stored["peers"]), regression


def _terms_of_labels(columns: Iterable[str], absorbed: Iterable[str], net: Network) -> Plain:
    """Find the terms in degree of a fit before format 3, which kept only their columns' labels."""

    def factors(label: str) -> tuple[str, ...]:
        parts = re.split(r":(?![^()]*\))", re.sub(r"\[[^][]*\](?=:|$)", "", label))
        return tuple(f"`{part}`" if part in net.people else part for part in parts)

    return {
        "degree_terms": tuple(map(factors, columns)),
        "degree_effects": tuple(name for name in absorbed if re.search(r"\bdegree\b", name)),
    }


def _items(record: Any) -> list[tuple[str, Any]]:
    return [(field.name, getattr(record, field.name)) for field in fields(record)]


def plain(value: Any) -> Any:
    if isinstance(value, RankWeights):
        function, names = value.__reduce__()[1]
        return {"kind": "rank weights", "function": function, "names": names}
    if isinstance(value, Transformed):
        parts = dict(_items(value))
        return {"kind": "transformed", "model": plain(parts.pop("table").__self__), **parts}
    if type(value) in _NAMES:
        parts = {_KEYS.get(name, name): plain(part) for name, part in _items(value)}
        return {"kind": _NAMES[type(value)]} | parts
    return tuple(map(plain, value)) if isinstance(value, tuple) else value


def _built(value: Any) -> Any:
    if not isinstance(value, dict):
        return tuple(map(_built, value)) if isinstance(value, tuple) else value
    if value["kind"] == "rank weights":
        return RankWeights(cloudpickle.loads(value["function"]), value["names"])
    parts = {_FIELDS.get(k, str(k)): _built(part) for k, part in value.items() if k != "kind"}
    if value["kind"] == "transformed":
        return Transformed(table=parts.pop("model").table, **parts)
    return _KINDS[value["kind"]](**parts)
