"""Invented schools that match the paper's description of Add Health, and nothing more."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.special import gammaincinv

from peerkit.core.arrays import Ints, Seed
from peerkit.messages import require_choice
from peerkit.networks.limits import require_size
from peerkit.networks.network import Network
from peerkit.peers.game import equilibrium
from peerkit.peers.linear import Quantiles
from peerkit.replication.addhealth.codebook import COVARIATES, OUTCOMES
from peerkit.replication.published import published

# The share of students who name 0, 1, ..., 10 friends. It has the four features that the paper
# reports: a mean of 3.47, 22% with none, 64% with at most four and 1.12% with ten.
FRIEND_COUNTS = (0.22, 0.085, 0.105, 0.115, 0.115, 0.1048, 0.088, 0.072, 0.054, 0.03, 0.0112)
AVERAGE_SCHOOL, SMALLEST_SCHOOL, ACQUAINTANCES = 532, 15, 20

# The paper prints no coefficients on covariates, so these (gamma, delta) are made up.
COVARIATE_EFFECTS = pd.DataFrame.from_dict(
    {
        "age": (-0.35, -0.10),
        "age_squared": (0.40, 0.10),
        "grade": (0.35, 0.10),
        "grade_squared": (-0.40, -0.20),
        "female": (0.40, 0.10),
        "hispanic": (-0.20, -0.05),
        "white": (0.15, 0.05),
        "black": (-0.15, -0.05),
        "asian": (0.25, 0.05),
        "mother_below_high": (-0.30, -0.10),
        "mother_above_high": (0.35, 0.15),
        "mother_school_unknown": (-0.15, -0.05),
        "mother_professional": (0.30, 0.10),
        "mother_other_job": (0.05, 0.00),
        "mother_job_unknown": (-0.20, -0.05),
        "matched": (0.03, 0.00),
        "unmatched": (-0.03, 0.00),
    },
    orient="index",
    columns=["gamma", "delta"],
)


def true_effects(outcome: str) -> pd.Series:
    """Return the four peer effects behind a synthetic outcome: those of the paper's Table 5.1."""
    require_choice("outcome", outcome, OUTCOMES)
    table = published("5.1").query("model == 'quantiles' and statistic == 'estimate'")
    return table[table["outcome"] == outcome].set_index("term")["value"].rename("truth")


def simulate_schools(
    schools: int | Sequence[int] = 141,
    students: int | None = None,
    *,
    outcomes: str | Sequence[str] | None = None,
    noise: float = 1.0,
    seed: Seed = None,
) -> Network:
    """Draw a synthetic stand-in for the Add Health schools. It describes no real student.

    Students name up to ten friends, who tend to resemble them and to name them back. Each
    outcome is the equilibrium of ``Quantiles(4)`` at the paper's estimates for it, with normal
    errors and, in each school, one intercept for students with friends and one for those
    without. Outcomes are continuous, and shifted so that the lowest is 1.

    Parameters
    ----------
    schools : int or list of int
        How many schools, of very unequal sizes; or the size of each.
    students : int, optional
        How many students in all, when `schools` is a count. By default 532 for each school.
    outcomes : str or list of str, optional
        Any of ``gpa``, ``effort``, ``extracurricular``, ``future``, ``trouble``, ``smoking``,
        ``drinking``, ``risky``, ``self_esteem``, ``exercise`` and ``fighting``; by default all.
        An outcome's values do not depend on which others are drawn.
    noise : float
        The standard deviation of the errors. At 1 the covariates explain about a sixth of the
        variance of types within a school, and standard errors are of the published size.
    seed : int or Generator, optional

    Returns
    -------
    Network
        With the columns ``student`` and ``school``, the paper's 15 covariates, the numbers of
        ``matched`` and ``unmatched`` nominations, and the outcomes.

    Examples
    --------
    >>> import peerkit as pk
    >>> net = pk.simulate_schools([40, 500], outcomes="gpa", seed=1)
    >>> len(net), int(net.degree.max()), float(net.people["gpa"].min())
    (540, 10, 1.0)
    """
    wanted = OUTCOMES if outcomes is None else [outcomes] if isinstance(outcomes, str) else outcomes
    for outcome in wanted:
        require_choice("Each outcome", outcome, OUTCOMES)
    if not 0 <= noise < np.inf:
        raise ValueError(f"noise is a standard deviation, so it cannot be {noise}.")
    sizes = _sizes(schools, students)
    rng = np.random.default_rng(seed)
    people = _students(sizes, rng)
    net = Network(people, _friendships(people, rng), id="student", group="school")
    net = net.assign(matched=net.degree, unmatched=rng.binomial(10 - net.degree, 0.12))
    streams = dict(zip(OUTCOMES, rng.spawn(len(OUTCOMES)), strict=True))
    return net.assign(**{name: _outcome(net, name, noise, streams[name]) for name in wanted})


def _sizes(schools: int | Sequence[int], students: int | None) -> Ints:
    """Share the students out along the quantiles of a gamma distribution."""
    counts = np.asarray(schools)
    if counts.dtype.kind not in "iu" or counts.ndim > 1 or not counts.size or counts.min() < 1:
        raise ValueError(f"schools must be a positive count or a list of sizes, not {schools!r}.")
    if counts.ndim == 1:
        if students is not None:
            raise ValueError("The schools' sizes settle the number of students. Leave it out.")
        require_size("The schools", people=sum(counts.tolist()))
        return counts.astype(np.intp)
    m = int(counts)
    students = AVERAGE_SCHOOL * m if students is None else students
    if not isinstance(students, int | np.integer) or students < SMALLEST_SCHOOL * m:
        raise ValueError(
            f"students must be a whole number, at least {SMALLEST_SCHOOL} for each of the {m:,} "
            f"schools, not {students!r}."
        )
    require_size("The schools", people=students)
    shares = np.cumsum(gammaincinv(1.2, (np.arange(m) + 0.5) / m))
    ends = np.round(shares / shares[-1] * (students - SMALLEST_SCHOOL * m)).astype(np.intp)
    return SMALLEST_SCHOOL + np.diff(ends, prepend=0)


def _students(sizes: Ints, rng: np.random.Generator) -> pd.DataFrame:
    """Draw the covariates. Schools differ in the grades they teach and in their intake."""
    m, n = len(sizes), int(sizes.sum())
    school = np.repeat(np.arange(m), sizes)

    def category(shares: list[float], likeness: float) -> Ints:
        mix = rng.dirichlet(likeness * np.array(shares), m)[school]
        return (rng.random((n, 1)) > mix.cumsum(axis=1)[:, :-1]).sum(axis=1)

    lowest, highest = rng.choice([(6, 8), (9, 12), (7, 12)], m, p=[0.3, 0.5, 0.2])[school].T
    grade = rng.integers(lowest, highest + 1)
    age = grade + rng.choice([5, 6, 7], n, p=[0.45, 0.45, 0.1])
    race = category([0.6, 0.19, 0.07, 0.14], likeness=5)
    schooling = category([0.11, 0.39, 0.2, 0.3], likeness=30)
    job = category([0.22, 0.42, 0.19, 0.17], likeness=30)
    measured = [age, (age / 10) ** 2, grade, (grade / 10) ** 2]
    flags = [rng.random(n) < 0.5, category([0.17, 0.83], likeness=5) == 0]
    flags += [kind == level for kind in (race, schooling, job) for level in range(3)]
    columns = dict(zip(COVARIATES, measured + [flag.astype(int) for flag in flags], strict=True))
    return pd.DataFrame({"student": np.arange(n), "school": school, **columns})


def _friendships(people: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Place students in a social space by their traits plus noise; each names some neighbours.

    Traits give homophily, and distance, being mutual, gives reciprocity.
    """
    traits = people[["grade", "female", "white", "black", "mother_above_high"]].to_numpy()
    position = traits * [3.0, 1.5, 2.0, 2.0, 0.7] + rng.standard_normal(traits.shape)
    wanted = rng.choice(len(FRIEND_COUNTS), len(people), p=FRIEND_COUNTS)
    links = [np.empty((0, 2), dtype=np.intp)]
    for rows in map(np.asarray, people.groupby("school").indices.values()):
        if (known := min(ACQUAINTANCES, len(rows) - 1)) == 0:
            continue
        places = np.arange(1, known + 1)
        near = KDTree(position[rows]).query(position[rows], places + 1)[1]
        liking = np.argsort(rng.exponential(size=near.shape) * places**1.5, axis=1)
        student, place = np.nonzero(places <= wanted[rows, None])
        links.append(rows[np.column_stack([student, near[student, liking[student, place]]])])
    return pd.DataFrame(np.vstack(links), columns=["source", "target"])


def _outcome(net: Network, outcome: str, noise: float, rng: np.random.Generator) -> pd.Series:
    """Solve the game, with intercepts that leave the friendless at their school's usual level."""
    beta = true_effects(outcome)
    people, social = net.people, net.degree > 0
    x = people[COVARIATE_EFFECTS.index].to_numpy(float)
    gamma, delta = COVARIATE_EFFECTS.to_numpy().T
    explained = pd.Series(x @ gamma + net.friends.averager @ (x @ delta))
    explained -= explained.groupby([people["school"], social]).transform("mean")
    level = rng.normal(0, 0.3, net.n_groups)[people["school"]]
    alpha = level * (1 - beta.sum() * social) + explained + rng.normal(0, noise, len(net))
    y = equilibrium(net, Quantiles(4), beta, alpha)
    return y - y.min() + 1
