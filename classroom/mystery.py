"""A simulated school for each student, whose peer effects only the instructor's secret gives.

This code is public, so nothing is hidden but the secret. Each part of a school is drawn from its
own keyed hash: what a student learns about one stream of random numbers says nothing about the
secret, the pattern, the errors or anyone else's school.
"""

import hashlib
import hmac
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import peerkit as pk
from classroom.traps import draw_effort, is_clear
from peerkit.core.arrays import Floats
from peerkit.peers.base import LinearModel

# Shares of the total effect that go to each of four friends, lowest first.
PATTERNS = {
    "lowest": (0.8, 0.2, 0.0, 0.0),
    "highest": (0.0, 0.0, 0.2, 0.8),
    "middle": (0.0, 0.5, 0.5, 0.0),
    "extremes": (0.5, 0.0, 0.0, 0.5),
    "average": (0.25, 0.25, 0.25, 0.25),
}
ROOMS, ROOM_SIZE = 80, 25
FRIEND_COUNTS = (0.04, 0.04, 0.06, 0.1, 0.16, 0.2, 0.16, 0.14, 0.1)  # shares naming 0, 1, 2, ...
TUTORING = 5.0
ATTEMPTS, EFFORT_ATTEMPTS = 1000, 200


@dataclass(frozen=True)
class School:
    """What the student receives (`files`), and what stays with the grader (`truth`)."""

    files: dict[str, str]
    truth: dict[str, Any]

    @property
    def fingerprint(self) -> str:
        """A digest of the files alone, by which the grader knows that it has the same data."""
        return hashlib.sha256("".join(self.files.values()).encode()).hexdigest()[:16]


def draw_school(
    secret: str,
    assignment: str,
    student: str,
    patterns: Sequence[str],
    traps: Sequence[str] = (),
    fingerprint: str | None = None,
) -> School:
    """Draw one student's school, with one of these `patterns`, and one of any `traps`.

    So that nobody loses marks to sampling error, types are redrawn until the estimator that the
    assignment asks for errs by less than half of what its marks allow. Give the `fingerprint`
    of a handout to get its second outcome back, however the stress test has changed since.
    """

    def stream(part: str) -> np.random.Generator:
        label = "\n".join(["school 1", assignment, student, part])
        return np.random.default_rng(list(hmac.digest(secret.encode(), label.encode(), "sha256")))

    pattern = str(stream("pattern").choice(patterns))
    peers, beta = _draw_effects(stream("effects"), pattern)
    links = _draw_links(stream("links"))
    for attempt in range(ATTEMPTS):
        pupils = _draw_pupils(stream(f"pupils {attempt}"))
        net = pk.Network(pupils, links, id="pupil", group="room", source="pupil", target="friend")
        alpha = _draw_types(stream(f"types {attempt}"), net, beta.sum())
        score = pk.equilibrium(net, peers, beta, alpha).round(2)
        net = net.assign(score=score, tutored=(score <= score.quantile(0.2)).astype(int))
        fit = pk.fit("score ~ entry + books", net, pk.Quantiles(4))
        if fit.peer_effects.abs().sum() >= 0.95:
            continue
        truth = _answers(net, peers, beta)
        found = _answers(net, pk.Quantiles(4), fit.peer_effects.to_numpy())
        allowed = {"ranks": 0.1, "total": 0.05, "spillover": 0.05 + 0.1 * truth["spillover"]}
        if any(np.abs(np.subtract(found[k], truth[k])).max() > allowed[k] / 2 for k in truth):
            continue
        # Students solve the game under linear-in-means too, so that must have an equilibrium.
        if abs(pk.fit("score ~ entry + books", net, pk.Mean()).total_effect) < 0.95:
            files = {"pupils.csv": _csv(net.people), "friends.csv": _csv(links)}
            school = School(files, {"pattern": pattern, "allowed": allowed, **truth})
            return _with_effort(school, net, traps, stream, fingerprint) if traps else school
    raise ValueError(f"None of {ATTEMPTS} schools for '{student}' shows its pattern clearly.")


def _with_effort(
    school: School,
    net: pk.Network,
    traps: Sequence[str],
    stream: Callable[[str], np.random.Generator],
    fingerprint: str | None,
) -> School:
    """Add the second outcome, redrawn until it is the handout's or its verdict is clear.

    Some networks hardly ever show a given trap, so every twentieth attempt draws the trap again.
    """
    for attempt in range(EFFORT_ATTEMPTS):
        trap = str(stream(f"trap {attempt // 20}").choice(traps))
        truth = school.truth | {
            "trap": trap,
            "verdict": "survives" if trap == "none" else "fragile",
        }
        surveyed = net.assign(effort=draw_effort(stream(f"effort {attempt}"), net, trap))
        survey = _csv(surveyed.people[["pupil", "effort"]])
        drawn = School(school.files | {"survey.csv": survey}, truth)
        if drawn.fingerprint == fingerprint if fingerprint else is_clear(surveyed, trap):
            return drawn
    if fingerprint:
        return drawn  # which the grader will see is not the handout's
    raise ValueError(f"None of {EFFORT_ATTEMPTS} draws shows its trap clearly.")


def _draw_effects(rng: np.random.Generator, pattern: str) -> tuple[LinearModel, Floats]:
    total = rng.uniform(0.45, 0.75)
    if pattern == "average":
        return pk.Mean(), np.array([total])
    shares = np.array(PATTERNS[pattern]) * rng.uniform(0.8, 1.2, 4)
    return pk.Quantiles(4), total * shares / shares.sum()


def _draw_links(rng: np.random.Generator) -> pd.DataFrame:
    """Each pupil names others in the room, and popular ones more often, so direction matters."""
    shape = (ROOMS, ROOM_SIZE)
    appeal = rng.normal(0, 0.6, shape)[:, None, :] + rng.gumbel(size=(*shape, ROOM_SIZE))
    appeal[:, np.arange(ROOM_SIZE), np.arange(ROOM_SIZE)] = -np.inf
    preference = np.argsort(np.argsort(-appeal))
    named = rng.choice(len(FRIEND_COUNTS), size=shape, p=FRIEND_COUNTS)
    room, pupil, friend = np.nonzero(preference < named[..., None])
    first = 1001 + room * ROOM_SIZE
    return pd.DataFrame({"friend": first + friend, "pupil": first + pupil})


def _draw_pupils(rng: np.random.Generator) -> pd.DataFrame:
    rows = np.arange(ROOMS * ROOM_SIZE)
    return pd.DataFrame(
        {
            "pupil": 1001 + rows,
            "room": 1 + rows // ROOM_SIZE,
            "entry": rng.standard_normal(len(rows)).round(2),
            "books": rng.poisson(3, len(rows)),
        }
    )


def _draw_types(rng: np.random.Generator, net: pk.Network, total: float) -> Floats:
    own = net.people[["entry", "books"]]
    context = np.hstack([pk.Mean().transform(net, name) for name in own.columns])
    # Pupils who name nobody get a higher intercept, and so score about as well as the rest.
    level = np.repeat(rng.normal(50, 3, ROOMS), ROOM_SIZE) * np.where(net.degree > 0, 1 - total, 1)
    return (
        level
        + own.to_numpy() @ rng.uniform([6, 0.5], [8, 1.5])
        + context @ rng.uniform(-0.5, 0.5, 2)
        + rng.standard_normal(len(net))
    )


def _answers(net: pk.Network, peers: LinearModel, beta: Floats) -> dict[str, Any]:
    """Answer the mystery's numerical questions as if these were the peer effects."""
    score, tutored = net.people["score"], net.people["tutored"]
    alpha = score - peers.transform(net, score).to_numpy() @ beta
    gain = pk.equilibrium(net, peers, beta, alpha + TUTORING * tutored, tol=1e-6) - score
    return {
        "ranks": peers.rank_coefficients(beta, [4]).tolist(),
        "total": float(beta.sum()),
        "spillover": float(gain[tutored == 0].mean()),
    }


def _csv(table: pd.DataFrame) -> str:
    return table.to_csv(index=False, float_format="%.2f", lineterminator="\n")
