"""Run a Monte Carlo study: in parallel, reproducibly, and so that it can be resumed."""

import math
import secrets
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from itertools import islice, product
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd

from peerkit.core.arrays import Seed
from peerkit.messages import MAX_DRAWS, require_draws, warn
from peerkit.montecarlo.checkpoint import Checkpoint, Record, fingerprint
from peerkit.montecarlo.study import Study
from peerkit.montecarlo.versions import versions
from peerkit.montecarlo.worker import Batched, run_block
from peerkit.progress import progress_bar

MAX_WORKERS, MAX_RUNS = 1024, 10 * MAX_DRAWS


def monte_carlo(
    draw: Callable[..., Any] | Batched,
    draws: int,
    *,
    seed: Seed = None,
    settings: Mapping[str, Iterable[Any]] | None = None,
    workers: int | None = None,
    checkpoint: str | Path | None = None,
    scheduler: str | None = None,
    progress: bool | str = True,
) -> Study:
    """Repeat a simulation many times and collect its results.

    Each draw has its own random stream, fixed by `seed` and the draw's number. So the results
    are the same for any number of workers, and a longer study begins with a shorter one.

    Parameters
    ----------
    draw : callable
        ``draw(rng, **setting)`` simulates one sample, taking all its randomness from `rng`, and
        returns a number, or a dict or Series of numbers. If it raises an error, that draw is
        counted as a failure and the study goes on.
    draws : int
        How many draws to make in each setting.
    seed : int or Generator, optional
        By default the checkpoint's seed, or a new one. It is kept in ``about``.
    settings : dict of lists, optional
        Values for the other arguments of `draw`. Every combination is run, on the same random
        streams, which makes comparisons between settings more precise.
    workers : int, optional
        How many processes to use; by default one for each core. Each uses one BLAS thread.
        Where there are no processes, as in a browser, the draws run one after another.
    checkpoint : path, optional
        A file that keeps finished draws. Call again to resume or to add draws. A file made with
        another seed, other settings or another `draw` is refused.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers are used instead. They need peerkit
        installed, and each runs one draw at a time, so start them with ``--nthreads 1``.
    progress : bool or str
        Whether to show a progress bar, or a label for it. A log file gets ten lines at most.

    Returns
    -------
    Study

    Examples
    --------
    The variance of a sample of `n`, dividing by `n`, is biased by ``-1 / n``:

    >>> import peerkit as pk
    >>> def draw(rng, n):
    ...     return {"variance": rng.normal(size=n).var()}
    >>> study = pk.monte_carlo(
    ...     draw, 500, settings={"n": [2, 10]}, seed=1, workers=1, progress=False
    ... )
    >>> study.summary({"variance": 1})[["bias", "mc_error"]].round(2)
                 bias  mc_error
    n  term
    2  variance -0.55      0.03
    10 variance -0.08      0.02
    """
    if not callable(draw) and not isinstance(draw, Batched):
        raise TypeError(f"draw must be a function of a random generator, not {draw!r}.")
    require_count("draws", draws)
    require_draws(draws, least=1)
    if workers is not None:
        require_count("workers", workers)
        if workers > MAX_WORKERS:
            raise ValueError(f"workers must be from 1 to {MAX_WORKERS:,}, not {workers:,}.")
    grid = _grid(settings, MAX_RUNS // int(draws))
    started = time.perf_counter()
    with ExitStack() as stack:
        store = None if checkpoint is None else stack.enter_context(closing(Checkpoint(checkpoint)))
        root = _root_seed(store.design().get("seed") if store and seed is None else seed)
        records = _resume(store, draw, root, grid, int(draws)) if store else []
        resumed = len(records)
        blocks = _blocks(draw, len(grid), draws, records)
        parallel = stack.enter_context(_parallel(workers, scheduler))
        label = progress if isinstance(progress, str) else None
        total = draws * len(grid)
        with progress_bar(label, total, done=resumed, show=bool(progress)) as advance:
            tasks = (joblib.delayed(run_block)(draw, root, s, grid[s], ids) for s, ids in blocks)
            for finished in parallel(tasks):
                if store:
                    store.add(finished)
                records += finished
                advance(len(finished))
    about = {
        "version": 1,
        "seed": root,
        "draws": int(draws),
        "failures": sum(bool(record.error) for record in records),
        "resumed": resumed,
        "cpu_seconds": round(sum(record.cpu_seconds for record in records), 2),
        "wall_seconds": round(time.perf_counter() - started, 2),
        "versions": versions(),
    }
    return _collect(records, grid, about)


def require_count(name: str, value: object, least: int = 1) -> None:
    """Refuse anything but a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise TypeError(f"{name} must be a whole number, not {value!r}.")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, not {value}.")


def _root_seed(seed: Seed) -> int:
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**53))
    if seed is None:
        return secrets.randbits(53)
    require_count("seed", seed, least=0)
    return int(seed)


def _grid(settings: Mapping[str, Iterable[Any]] | None, most: int) -> list[dict[str, Any]]:
    """List every combination of the settings, of which there can be at most `most`."""
    if not isinstance(settings, Mapping | None):
        raise TypeError(f"settings must be a dict such as {{'n': [10, 50]}}, not {settings!r}.")
    lists: dict[str, list[Any]] = {}
    for name, given in (settings or {}).items():
        if name in ("draw", "term"):
            raise ValueError(f"'{name}' labels the results, so give that setting another name.")
        if isinstance(given, str) or not isinstance(given, Iterable):
            raise TypeError(f"The setting '{name}' needs a list of values, such as [{given!r}].")
        lists[name] = values = list(islice(given, most + 1))
        if math.prod(map(len, lists.values())) > most:
            raise ValueError(
                f"With the setting '{name}', the study has more than {MAX_RUNS:,} draws in all. "
                "Use fewer draws or values."
            )
        try:
            distinct = len(set(values))
        except TypeError:
            raise TypeError(
                f"The values of the setting '{name}' label the results, so use numbers, strings "
                "or tuples."
            ) from None
        if not values or distinct < len(values):
            raise ValueError(f"The setting '{name}' needs one or more values, all different.")
    return [dict(zip(lists, values, strict=True)) for values in product(*lists.values())]


def _resume(
    store: Checkpoint, draw: Any, seed: int, grid: list[dict[str, Any]], draws: int
) -> list[Record]:
    """Return the stored draws, once sure that they belong to this study."""
    design = {"seed": seed, "set of settings": fingerprint(grid)}
    if not _is_ours(draw):  # our own code changes with each release, while its results do not
        design["function"] = fingerprint(draw)
    store.claim(design)
    records = store.records(draws)
    # A fingerprint cannot see into other modules, so repeat one stored draw of each setting.
    samples = {r.setting: r for r in sorted(records, key=lambda record: not record.error)}
    # A batch iterates until its slowest draw converges, so a draw alone can stop a little sooner.
    slack = 1e-5 if isinstance(draw, Batched) else 1e-9
    for old in samples.values():
        (new,) = run_block(draw, seed, old.setting, grid[old.setting], [old.draw])
        if list(new.values) != list(old.values) or not np.allclose(
            list(new.values.values()), list(old.values.values()), 1e-5, slack, equal_nan=True
        ):
            raise store.refusal(
                f"has another result for draw {old.draw} than it gives now (the code or its data "
                "have changed, or it has randomness that does not come from rng)"
            )
    return records


def _is_ours(draw: Any) -> bool:
    """Whether peerkit itself defines this draw function, as it does for the paper's tables."""
    function = draw.many if isinstance(draw, Batched) else draw
    function = function.func if isinstance(function, partial) else function
    return str(getattr(function, "__module__", "")).startswith("peerkit.")


def _blocks(
    draw: Any, settings: int, draws: int, done: list[Record]
) -> Iterator[tuple[int, list[int]]]:
    """Split the work that remains at fixed points, whatever the number of workers."""
    size = draw.size if isinstance(draw, Batched) else 1
    stored = {(record.setting, record.draw) for record in done}
    blocks = (
        (setting, [i for i in range(first, min(first + size, draws)) if (setting, i) not in stored])
        for first, setting in product(range(0, draws, size), range(settings))
    )
    return (block for block in blocks if block[1])


@contextmanager
def _parallel(
    workers: int | None, scheduler: str | None
) -> Iterator[Callable[[Iterable[Any]], Iterable[list[Record]]]]:
    """Give a function that runs joblib's delayed tasks, and yields each result as it comes."""
    if scheduler is None and (workers == 1 or "loky" not in joblib.parallel.BACKENDS):
        yield lambda tasks: (function(*arguments) for function, arguments, _ in tasks)
        return
    if scheduler is None:
        with joblib.parallel_config("loky", inner_max_num_threads=1):
            yield joblib.Parallel(workers or -1, return_as="generator_unordered")
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise ImportError("A scheduler needs Dask: pip install 'dask[distributed]'.") from error
    with Client(scheduler) as client, joblib.parallel_config("dask", client=client):
        yield joblib.Parallel(-1, return_as="generator_unordered")


def _collect(records: list[Record], grid: list[dict[str, Any]], about: dict[str, Any]) -> Study:
    records.sort(key=lambda record: (record.setting, record.draw))
    labels = pd.DataFrame([{**grid[record.setting], "draw": record.draw} for record in records])
    index = labels.set_index(list(labels.columns)).index
    errors = pd.Series([record.error for record in records], index, name="error")
    warned = pd.Series([record.warning for record in records], index, name="warning")
    failures = errors[errors != ""]
    if len(failures) == len(records):
        raise ValueError(f"Every draw failed, the first with {failures.iloc[0]}")
    if len(failures):
        warn(
            f"{len(failures):,} of {len(records):,} draws failed and are left out of the results; "
            f"see .failures. The first gave {failures.iloc[0]}"
        )
    results = pd.DataFrame([record.values for record in records], index)[errors == ""]
    return Study(results, failures, warned[warned != ""], about)
