"""``peerkit replicate simulations``: the paper's eight Monte Carlo tables."""

import argparse
from importlib.util import find_spec
from pathlib import Path

from peerkit.replication.simulations import SEED, TABLE_NUMBERS


def register(studies: argparse._SubParsersAction) -> None:
    """Add the command and its options."""
    parser = studies.add_parser(
        "simulations",
        help="rerun Tables 4.1 to 4.3 and C.1 to C.5, and score them against the paper",
        description="Rerun the paper's Monte Carlo tables. Writes each as CSV and LaTeX, and a "
        "report that sets every cell beside the printed one. If interrupted, run the same command "
        "again to resume.",
        epilog="example: peerkit replicate simulations --table 4.3 --draws 50",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add(
        "--table",
        nargs="+",
        action="extend",
        type=str.upper,
        choices=TABLE_NUMBERS,
        metavar="TABLE",
        help=f"any of {', '.join(TABLE_NUMBERS)} (default: all); 4.2 and 4.3 come from the same "
        "draws, as do C.4 and C.5",
    )
    add("--draws", type=int, help="default: 1,000 for 4.2, 4.3, C.4 and C.5, otherwise 10,000")
    add("--seed", type=int, default=SEED, help="default: %(default)s, that of the stored results")
    add("--workers", type=int, help="processes to use (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers instead")
    add(
        "--output",
        type=Path,
        default=Path("replication"),
        metavar="FOLDER",
        help="default: %(default)s",
    )
    add("--quiet", action="store_true", help="show no progress bars")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    """Run the chosen tables, and report on all that the output folder holds."""
    from peerkit.replication.simulations.experiments import EXPERIMENTS
    from peerkit.replication.simulations.report import exhibits, scoreboard, write_report
    from peerkit.replication.simulations.run import replicate

    if options.scheduler and not find_spec("distributed"):
        raise ValueError("--scheduler needs Dask: pip install 'dask[distributed]'.")
    folder = options.output.expanduser()
    for experiment in EXPERIMENTS:
        if options.table is None or set(options.table) & set(experiment.tables):
            replicate(
                experiment,
                folder,
                draws=options.draws,
                seed=options.seed,
                workers=options.workers,
                scheduler=options.scheduler,
                progress=not options.quiet,
            )
            write_report(folder)
    print(scoreboard(folder).astype("string").fillna("not measured").to_string())
    print(f"\nFailed draws: {exhibits(folder)['failed draws'].sum():,}")
    print(f"Tables and report.md are in {folder}")
