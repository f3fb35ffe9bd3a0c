"""Pupils in 121 Kenyan primary schools, whose classes were split by lot or by an exam."""

import os
from io import BytesIO

import pandas as pd

from peerkit.files.download import DataSet

_FILE = "student_test_data.dta"
KENYA = DataSet(
    title="the Kenyan tracking experiment",
    url=(
        "https://raw.githubusercontent.com/Lysmura/RepTracking.jl/"
        "a4164342d48e2cde28b89f1dc07fc4cefdab5c88/data/"
    ),
    checksums={_FILE: "d0779e20c3d6328cd16ae5463c91f00628fe38496696caea911ca9b1e4c293e9"},
    by_hand=f"Save the authors' {_FILE} from https://doi.org/10.7910/DVN/LWFH9U yourself",
)


def load_kenya(path: str | os.PathLike[str] | None = None) -> pd.DataFrame:
    """Load 7,022 first-grade pupils from an experiment on tracking in 121 Kenyan schools.

    The file (2.5 MB) is downloaded once, checked against its checksum, and kept in the user's
    cache folder. If `path` or the environment variable ``PEERKIT_DATA`` says where it is, nothing
    is downloaded. No value is altered, but numbers are held in 64 bits.

    Parameters
    ----------
    path : str or Path, optional
        The authors' ``student_test_data.dta``, or a folder or zip that holds it.

    Returns
    -------
    DataFrame
        One row for each pupil, with the authors' columns. Each ``schoolid`` split its class into
        two sections: by a baseline exam if ``tracking`` is 1, and by lot if it is 0.
        ``etpteacher`` marks the section that had a contract teacher. ``std_mark`` is the baseline
        mark, standardised within the school, and is missing in 13 of the schools that drew lots.
        ``totalscore`` is the test after 18 months. ``rMEANstream_std_baselinemark`` and
        ``rMEANstream_std_total`` are the authors' means of the two over a pupil's classmates. The
        first differs from the mean over these rows, which seem to be a sample of each class.

    Notes
    -----
    Cite Duflo, Dupas and Kremer (2011), "Peer Effects, Teacher Incentives, and the Impact of
    Tracking: Evidence from a Randomized Evaluation in Kenya", *American Economic Review* 101(5),
    and their replication data, doi:10.3886/E112446V1 and doi:10.7910/DVN/LWFH9U. The download is of
    the copy in the GitHub repository Lysmura/RepTracking.jl, which is under the MIT licence. We
    have not seen the archives' own terms.

    Examples
    --------
    >>> import peerkit as pk
    >>> pupils = pk.load_kenya()  # doctest: +SKIP
    >>> len(pupils), pupils["schoolid"].nunique()  # doctest: +SKIP
    (7022, 121)
    """
    pupils = pd.read_stata(BytesIO(KENYA.read(path)[_FILE]))
    wide = dict.fromkeys(pupils.select_dtypes("number"), "float64")
    return pupils.astype(wide | {"pupilid": "int64", "schoolid": "int64"}).copy()  # in one block
