"""People, their links, and the lists of friends that computations run on."""

import sys

from peerkit.core import friends

# A network pickled by peerkit 0.1 or 0.2 looks for its links here.
sys.modules[f"{__name__}.friends"] = friends
