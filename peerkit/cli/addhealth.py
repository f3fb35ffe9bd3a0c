"""``peerkit replicate addhealth``: the paper's application, from the raw files or a stand-in."""

import argparse
import shlex
from functools import partial
from pathlib import Path

from peerkit.messages import require_draws

# The codebook's names, repeated here so that --help need not wait for pandas to load.
OUTCOMES = (
    *("gpa", "effort", "extracurricular", "future", "trouble", "smoking", "drinking", "risky"),
    *("self_esteem", "exercise", "fighting"),
)
SELF_ESTEEM = ("score", "missing")
ONLY_FOR = {
    "data": ["self_esteem_nine", "unknown_codes"],
    "synthetic": ["schools", "students", "noise"],
}


def register(commands: argparse._SubParsersAction) -> None:
    """Add the subcommand."""
    parser = commands.add_parser(
        "addhealth",
        help="the Add Health application, from your files or on synthetic schools",
        description="Write Tables 5.1, 5.2 and D.1 to D.3 beside the published figures, Figure "
        "5.1 and a log. It uses no network, and writes no row about a student unless asked.",
    )
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "--data",
        type=Path,
        metavar="DIR",
        help="the folder with Inschool and sfriend, as .xpt, .dta or .csv",
    )
    source.add_argument(
        "--synthetic", action="store_true", help="use invented schools with known coefficients"
    )
    add = parser.add_argument
    add(
        "--output",
        type=Path,
        default=Path("addhealth-results"),
        metavar="DIR",
        help="where to write (default: addhealth-results)",
    )
    add(
        "--outcomes",
        nargs="+",
        choices=OUTCOMES,
        default=list(OUTCOMES),
        metavar="NAME",
        help=f"any of {', '.join(OUTCOMES)} (default: all)",
    )
    add("--draws", type=int, default=1000, metavar="N", help="bootstrap draws (default: 1000)")
    add("--seed", type=int, default=2026, metavar="N", help="seed of all draws (default: 2026)")
    add(
        "--self-esteem-nine",
        choices=SELF_ESTEEM,
        help="with --data: read code 9 of the self-esteem questions as a score of 9, as the "
        "authors' scripts do (default), or as missing",
    )
    add(
        "--unknown-codes",
        choices=["error", "blank"],
        help="with --data: stop at an answer code outside the codebook (default), or log it and "
        "read it as a blank",
    )
    add("--schools", type=int, metavar="N", help="with --synthetic: schools (default: 141)")
    add("--students", type=int, metavar="N", help="with --synthetic: students (default: 532 each)")
    add("--noise", type=float, metavar="SD", help="with --synthetic: errors' spread (default: 1)")
    add(
        "--stress-test",
        action="store_true",
        help="also refit each outcome under each threat to its findings, and write the verdicts",
    )
    add(
        "--save-ranks",
        action="store_true",
        help="also write the points of Figure 5.1, with students' ids",
    )
    add(
        "--save-samples",
        action="store_true",
        help="also write each outcome's students and links, with their ids",
    )
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    """Build every sample, so that a fault in the files shows at once; then estimate."""
    from peerkit.replication.addhealth.run import Run
    from peerkit.replication.addhealth.sample import build_sample
    from peerkit.replication.addhealth.survey import read_survey
    from peerkit.replication.addhealth.synthetic import simulate_schools

    outcomes = [outcome for outcome in OUTCOMES if outcome in arguments.outcomes]
    options = _options(arguments)
    if arguments.data:
        survey = read_survey(arguments.data.expanduser(), **options)
        samples, counts = {name: build_sample(survey, name) for name in outcomes}, survey.log
    else:
        net = simulate_schools(**options, outcomes=outcomes, seed=arguments.seed)
        samples, counts = {outcome: (net, {}) for outcome in outcomes}, {}

    work = Run(arguments.output.expanduser(), arguments.synthetic, partial(print, flush=True))
    if counts:
        work.log.counts("The files", counts)
    for outcome, (net, dropped) in samples.items():
        work.analyse(net, outcome, dropped, arguments.draws, arguments.seed, arguments.stress_test)
        if arguments.save_samples:
            work.write_sample(net, outcome)
    work.write_exhibits()
    if arguments.save_ranks:
        work.write_ranks()
    settings = {"seed": arguments.seed, "draws": arguments.draws, **options}
    work.write_record({"command": _command(arguments, settings, outcomes), **settings})

    print(f"\nWrote the tables, the figure and the log to {arguments.output}.")
    if work.log.failures:
        raise ValueError(
            f"{len(work.log.failures)} step(s) failed, and their cells are blank. The log says why."
        )
    return 0


def _options(arguments: argparse.Namespace) -> dict:
    """Collect the options of the chosen source of data, and refuse those of the other."""
    require_draws(arguments.draws)
    if arguments.seed < 0:
        raise ValueError("--seed cannot be negative.")
    given = {name: value for name, value in vars(arguments).items() if value is not None}
    chosen, other = ("synthetic", "data") if arguments.synthetic else ("data", "synthetic")
    if misplaced := [_flag(name) for name in ONLY_FOR[other] if name in given]:
        raise ValueError(f"{misplaced[0]} goes with --{other}, not --{chosen}.")
    return {name: given[name] for name in ONLY_FOR[chosen] if name in given}


def _command(arguments: argparse.Namespace, settings: dict, outcomes: list[str]) -> str:
    """Write out the command that repeats this run."""
    words = ["--synthetic"] if arguments.synthetic else ["--data", str(arguments.data)]
    words += [word for name, value in settings.items() for word in (_flag(name), str(value))]
    words += ["--outcomes", *outcomes] if len(outcomes) < len(OUTCOMES) else []
    switches = ("stress_test", "save_ranks", "save_samples")
    words += [_flag(name) for name in switches if getattr(arguments, name)]
    return shlex.join(
        ["peerkit", "replicate", "addhealth", *words, "--output", str(arguments.output)]
    )


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
