"""Names as people type them."""

import re
from collections.abc import Iterable
from difflib import get_close_matches


def fold(name: str) -> str:
    """What is left of a name without letter case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_\-\u2010-\u2015]+", "", name).casefold()


def match(typed: str, names: Iterable[str]) -> str | None:
    """The name that `typed` is another way of writing, if any."""
    return next((name for name in names if fold(name) == fold(typed)), None)


def suggestion(typed: str, names: Iterable[str]) -> str:
    """The remedy for a name that is not among `names`."""
    known = {fold(name): name for name in names}
    close = get_close_matches(fold(typed), known, n=1, cutoff=0.65)
    close = close or [name for name in known if len(typed) > 2 and fold(typed) in name]
    if len(close) == 1:
        return f"did you mean {known[close[0]]}?"
    return f"choose from {', '.join(known.values())}"
