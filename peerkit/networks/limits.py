"""Refuse a network so large that asking for it is a slip, before any memory is taken."""

MAX_PEOPLE = 10_000_000
MAX_LINKS = 100_000_000


def require_size(what: str, *, people: int = 0, links: int = 0, advice: str = "") -> None:
    """Refuse too many people or links. `what` is the subject of the message."""
    for count, limit, noun in [(people, MAX_PEOPLE, "people"), (links, MAX_LINKS, "links")]:
        if count > limit:
            raise ValueError(
                f"{what} would have {count:,} {noun}, and the limit is {limit:,}. "
                + (advice or "Check that size, or take a part of the network.")
            )
