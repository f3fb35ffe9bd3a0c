"""The reasons to distrust a fit that can be seen without refitting it. See `Fit.cautions`."""

from collections.abc import Iterator, Sequence
from html import escape
from textwrap import fill, indent
from typing import NamedTuple

import numpy as np
import pandas as pd

from peerkit.core.algebra import COLLINEAR
from peerkit.core.arrays import Bools, Ints
from peerkit.core.friends import Friends
from peerkit.core.observations import Observations
from peerkit.core.regression import Regression
from peerkit.estimation import clusters
from peerkit.estimation.identification import terms_told_apart
from peerkit.estimation.sample import Sample
from peerkit.estimation.settings import Settings
from peerkit.messages import counted, some
from peerkit.peers.base import LinearModel, PeerModel
from peerkit.peers.game import game_of
from peerkit.peers.linear import Mean
from peerkit.results.anderson_rubin import obstacle
from peerkit.results.strength import WEAK, first_stage_df, free_instruments

# A bias of this many standard errors makes a 5% test reject 10% of the time, which is the
# distortion that Stock and Yogo (2005) tolerate.
BIAS = 0.65
CLOSED = 0.75  # the clustering coefficient that a ring lattice approaches and never reaches
LOST = 0.05  # the share of missing data that Schafer (1999) takes to be harmless
PILED = 0.15  # the usual criterion for a floor or ceiling effect (Terwee and others, 2007)
MOST_PATHS = 1e6  # of two steps, beyond which closure is judged from some of the people

ON_ESTIMATES = (
    "weak instruments",
    "weak instruments for ranks",
    "many instruments",
    "Assumption 1",
)


class Caution(NamedTuple):
    """One reason to distrust a result."""

    name: str
    threatens: str
    advice: str

    def __str__(self) -> str:
        return f"Caution ({self.name}): {self.advice}"


class Cautions(pd.DataFrame):
    """A DataFrame that shows its sentences in full."""

    def __repr__(self) -> str:
        lines = (f"{head}\n{indent(fill(advice, 76), '  ')}" for head, advice in self._entries())
        return "\n".join(lines) or "No cautions."

    def _repr_html_(self) -> str:
        parts = (f"<p><b>{escape(head)}</b><br>{escape(a)}</p>" for head, a in self._entries())
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts) or self}</div>'

    def _entries(self) -> Iterator[tuple[str, str]]:
        for name, what, advice in self.reindex(columns=list(Caution._fields)).to_numpy():
            threatened = "total and the ranks" if what == "both" else what
            yield f"{name} (threatens the {threatened})", str(advice)


def tabulate(cautions: Sequence[Caution]) -> pd.DataFrame:
    """Give each caution a row."""
    return Cautions(list(cautions), columns=list(Caution._fields), dtype=object)


def in_brief(cautions: Sequence[Caution]) -> str:
    """Return a further line that names the cautions, or nothing if there are none."""
    line = f"Caution: {'; '.join(each.name for each in cautions)}. See .cautions for what to do."
    return "\n" + fill(line, 78, subsequent_indent="  ") if cautions else ""


def find(
    sample: Sample,
    peers: PeerModel,
    regression: Regression,
    effects: pd.Series,
    f: pd.DataFrame,
    settings: Settings,
) -> list[Caution]:
    """Apply every rule to a fit, given its peer `effects` and the table of `strength.f_table`."""
    observations = sample.observations
    people, closed = _in_closed_groups(sample)
    testable = not obstacle(sample, peers, regression, settings)
    jive = "method='jive'" if isinstance(peers, LinearModel) and not settings.conformity else ""
    found = [
        *_on_instruments(regression, f, settings, testable, jive),
        *_on_groups(observations, people, closed),
        *_on_lost_links(sample),
        # In complete groups of one size, everyone has as many friends without any cap.
        *(_on_cap(sample, peers) if closed.mean() < 0.5 else []),
        *_on_outcome(sample),
        *_on_clusters(sample, settings, jive),
        *_on_estimates(sample, peers, effects),
    ]
    has_ranks = regression.n_endogenous > 1
    return [each if has_ranks else each._replace(threatens="total") for each in found]


def _on_instruments(
    regression: Regression, f: pd.DataFrame, settings: Settings, testable: bool, jive: str
) -> Iterator[Caution]:
    """Judge the instruments by the smaller of their effective and conditional F.

    The table `f` has a row for the total, if there is one, and then for each peer term. `jive` is
    the option that asks for JIVE, or empty if the model cannot take it.
    """
    if f.empty:
        return
    k = regression.n_endogenous
    total, terms, on_total = f.iloc[0].min(), f.iloc[-k:].min(axis=1), _smallest(f.iloc[:1])
    refit = "" if testable else "Fit a linear peer model with a few ordinary instruments. "
    if total < WEAK and (len(f) > k or k == 1):
        yield Caution(
            "weak instruments",
            "total",
            f"The instruments are weak for the total effect ({on_total}, below {WEAK}), "
            f"so it may be biased and its interval too narrow. {refit}Report anderson_rubin_test "
            "and anderson_rubin_set, which do not need strong instruments.",
        )
    if k > 1 and (weak := terms.index[terms < WEAK].tolist()):
        yield Caution(
            "weak instruments for ranks",
            "ranks",
            f"The instruments are weak for {some(weak)} ({_smallest(f.iloc[-k:])} at worst, below "
            f"{WEAK}), so the shape of the effects, and tests of it, may mislead. Fit fewer peer "
            "terms, or report only the total.",
        )
    free = free_instruments(regression)
    if f["conditional"].min() * free * 2 * COLLINEAR >= first_stage_df(regression):
        yield Caution(
            "many instruments",
            "both",
            "The instruments reproduce the peer terms exactly, so these estimates are those of "
            "OLS. Use fewer, with Instruments(levels=..., terms=...), and none made from the "
            "outcome.",
        )
    # At worst, Nagar's approximate bias of 2SLS is (K - 2) / sqrt(K F) standard errors.
    elif (
        not settings.leaves_out and free > 2 and (free - 2) ** 2 > BIAS**2 * free * max(total, WEAK)
    ):
        biased = (
            "LIML too, if friends share shocks," if settings.method == "liml" else "the estimates"
        )
        if jive and regression.observations.n_clusters < 2:
            jive += " and cov='network'"
        yield Caution(
            "many instruments",
            "both",
            f"{regression.z_matrix.n_excluded:,} instruments are many for their strength "
            f"({on_total}), which can bias {biased} towards OLS. Compare with "
            f"instruments='predicted', which uses few{f', or with {jive}' if jive else ''}.",
        )


def _on_estimates(sample: Sample, peers: PeerModel, effects: pd.Series) -> Iterator[Caution]:
    """Judge whether the estimates describe a game with one equilibrium."""
    game = game_of(sample.net.friends, peers, effects, sample.degrees)
    if not game.contracts:
        fewer = "Noise inflates this sum, so try fewer peer terms. " if len(effects) > 1 else ""
        yield Caution(
            "Assumption 1",
            "both",
            f"The estimates break Assumption 1: {game.violation}. The game may have no "
            "equilibrium or several, so do not use them for counterfactuals. "
            f"{fewer}If it stays above one, suspect the instruments.",
        )


def _on_groups(observations: Observations, people: Ints, closed: Bools) -> Iterator[Caution]:
    exposed = closed.copy()
    for labels in observations.absorbed.values():
        exposed &= ~_fills_level(observations.friends, people, labels)
    if exposed.mean() >= 0.5:
        whole = (
            _fills_level(observations.friends, people, observations.groups)[exposed].mean() > 0.5
        )
        advice = (
            "Each is a whole network, so the estimates rest on differences in group size and on "
            "functional form. Use nominations within the groups if you have them. If the groups "
            "were drawn by lot within larger units, such as schools, make those the networks."
            if whole and observations.fixed_effects
            else "A shock to such a group looks like a peer effect. If the groups were drawn by "
            "lot, fit with contextual=False, which assumes that members' covariates matter only "
            "through their outcomes. If they were not, these data may allow no answer: a fixed "
            "effect for each group removes the shocks, but leaves only differences in group size."
        )
        yield Caution(
            "complete groups",
            "both",
            f"{closed.mean():.0%} of the people with friends are in complete or nearly complete "
            f"groups, where friends' friends are their own friends. {advice}",
        )


def _on_lost_links(sample: Sample) -> Iterator[Caution]:
    observations = sample.observations
    lost = sample.net.friends_lost.to_numpy()[observations.rows].sum()
    share = lost / (lost + observations.friends.degree[observations.rows].sum())
    found = f"lost {share:.0%}"
    if not sample.net.counts_friends_lost:
        # Older stored fits count only the links to and from the people dropped, about half each.
        share = sample.links_lost / (sample.links_lost + 2 * observations.friends.matrix.nnz)
        found = f"may have lost about {share:.0%}"
    if share > LOST:
        remedy = (
            "If only covariates are missing, fit with incomplete='keep'."
            if sample.people_lost
            else "Keep those friends in the network if their outcomes are known, and choose the "
            "regression's people with where=."
        )
        yield Caution(
            "lost links",
            "both",
            f"People in the regression {found} of the friends they named, so their peer "
            f"terms are measured with error. {remedy} Otherwise compare with those who lost "
            "nobody, by fitting fit.net with where=fit.net.friends_lost == 0.",
        )


def _on_cap(sample: Sample, peers: PeerModel) -> Iterator[Caution]:
    named = (sample.net.degree + sample.net.friends_lost).to_numpy(dtype=np.intp)
    below, at_most = np.bincount(named)[-2:]
    piled = at_most > PILED * len(named) and at_most - below > 2 * np.sqrt(at_most + below)
    cap = int(named.max())
    if piled and named[sample.observations.rows].max() == cap:
        model = peers if terms_told_apart(peers, range(1, cap)) == len(peers.names) else Mean()
        compare = f" Compare fits of {model} with and without where='degree < {cap}'."
        yield Caution(
            "nomination cap",
            "both",
            f"{at_most / len(named):.0%} of people name exactly {counted(cap, 'friend')} and "
            "nobody names more. If the survey allowed no more, their lowest and highest friends "
            "may be missing. Unrecorded friends also pass for friends of friends, which can spoil "
            f"the instruments in a way that no check detects.{compare if cap > 1 else ''}",
        )


def _in_closed_groups(sample: Sample) -> tuple[Ints, Bools]:
    """Return the people judged, and whether most of their friends' friends are their own."""
    friends, judged = sample.net.friends, sample.observations.used & (sample.net.friends.degree > 0)
    links, people = friends.matrix.astype(bool).astype(float), np.flatnonzero(judged)
    paths = (links @ friends.degree)[people].sum()
    if (step := min(int(paths / MOST_PATHS), len(people) // 50)) > 1:
        people = sample.order[judged[sample.order]][::step]
    own = links[people]
    two_steps = own @ links
    back = two_steps[np.arange(len(people)), people]
    onward, closed = two_steps.sum(axis=1) - back, two_steps.multiply(own).sum(axis=1)
    return people, np.where(onward > 0, closed >= CLOSED * onward, back > 0)


def _fills_level(friends: Friends, people: Ints, labels: Ints) -> Bools:
    """Say whether each person names at least two thirds of the others who share their label."""
    _, level, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    links = friends.matrix[people].tocoo()
    named = np.bincount(links.row, level[people][links.row] == level[links.col], len(people))
    return 3 * named >= 2 * (sizes[level[people]] - 1)


def _on_outcome(sample: Sample) -> Iterator[Caution]:
    values, counts = np.unique(sample.y[sample.observations.rows], return_counts=True)
    if len(values) == 2:
        yield Caution(
            "binary outcome",
            "both",
            f"'{sample.outcome}' takes two values, so a linear model only approximates it, and "
            "friends' ranks are thresholds: whether any, most or all friends have the higher "
            "value. Fit Mean() + Quantiles([1]) to ask whether having any such friend matters "
            "beyond their share.",
        )
        return
    for end, name in ((0, "floor"), (-1, "ceiling")):
        if counts[end] > max(PILED * counts.sum(), 1):
            yield Caution(
                f"outcome at a {name}",
                "both",
                f"{counts[end] / counts.sum():.0%} of people have '{sample.outcome}' at its {name} "
                f"of {values[end]:g}. That can bias the total, and make effects seem to differ by "
                "rank when they do not. Use a finer measure if there is one, and otherwise do not "
                "read the shape of the effects as behaviour.",
            )


def _on_clusters(sample: Sample, settings: Settings, jive: str) -> Iterator[Caution]:
    observations = sample.observations
    remedy = "cov='jackknife'" if sample.cluster_column else "cov='network'"
    remedy += f" and {jive}" if jive else ""
    if sample.cluster_column and (cut := clusters.share_of_links_cut(observations))[0]:
        yield Caution(
            "cut links",
            "both",
            f"cluster='{sample.cluster_column}' cuts {counted(cut[0], 'link')} ({cut[1]:.0%}), "
            "and the standard errors assume that those friends share no shocks. Compare with "
            "cluster=None and cov='network'.",
        )
    if sample.partitioned:
        if settings.leaves_out or not (jive and clusters.share_of_links_cut(observations)[0]):
            return
        found = "Some networks are so large that they were cut into clusters"
    elif observations.n_clusters < clusters.FEW:
        found = f"The data have only {sample.counted_clusters}"
    elif clusters.few_or_unequal(observations):
        found = (
            f"The {sample.counted_clusters} are so unequal in size that they count as "
            f"{clusters.effective_number(observations):.0f}"
        )
    else:
        return
    if settings.variance == "jackknife" and sample.cluster_column:
        advice = "Even jackknife standard errors are rough, so distrust borderline results."
    elif settings.clustered:
        advice = f"Intervals then tend to miss too often, so fit with {remedy}."
    else:
        advice = f"The standard errors assume that friends share no shocks. Fit with {remedy}."
    yield Caution("few networks", "both", f"{found}. {advice}")


def _smallest(f: pd.DataFrame) -> str:
    """Name the smallest F in a table. One just below the threshold is not rounded up to it."""
    kind, value = f.min().idxmin(), f.min().min()
    return f"{kind} F of {min(value, WEAK - 0.1) if value < WEAK else value:,.1f}"
