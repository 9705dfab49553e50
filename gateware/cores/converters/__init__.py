"""One driver for each family of converters."""

from gateware.design.scan import ScanParameters

from .base import Converter
from .mcp320x import Mcp320x

_DRIVERS: dict[str, type[Converter]] = {
    "mcp320x": Mcp320x,
}


def converter_for(scan: ScanParameters) -> Converter:
    return _DRIVERS[scan.converter.family](scan)
