"""From a design file or a preset's name to a checked design."""

import tomllib
from pathlib import Path

from .errors import InputError
from .parameters import derive
from .schema import Design


def load(source: str | Path | None = None) -> Design:
    if source is None or source == "default":
        return Design()
    if source == "paper-prototype":
        return Design().changed(balancing={"policy": "paper"})
    try:
        design = Design.model_validate(tomllib.loads(Path(source).read_text("utf-8")))
    except (OSError, ValueError) as error:
        raise InputError(f"{source}: {error}") from None
    derive(design)
    return design
