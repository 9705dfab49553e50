"""The design file's sections and keys. Every value is held in SI units.

A key whose default depends on another section is None here; `parameters` works it out.
"""

from collections.abc import Callable, Sequence
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, field_validator

from .chemistry import CHEMISTRIES, Chemistry, Curve
from .quantity import parse_quantity


def _unit(unit: str) -> BeforeValidator:
    return BeforeValidator(lambda text: parse_quantity(text, unit))


def _each(unit: str) -> BeforeValidator:
    return BeforeValidator(
        lambda v: tuple(parse_quantity(x, unit) for x in (v if isinstance(v, list) else [v]))
    )


Volts = Annotated[float, _unit("V")]
Amps = Annotated[float, _unit("A")]
Ohms = Annotated[float, _unit("ohm")]
Farads = Annotated[float, _unit("F")]
Henries = Annotated[float, _unit("H")]
Hertz = Annotated[float, _unit("Hz")]
Seconds = Annotated[float, _unit("s")]
Celsius = Annotated[float, _unit("degC")]


def _usual(name: str, *, each: bool = False) -> Callable[[dict[str, Any]], Any]:
    def default(keys: dict[str, Any]) -> Any:
        value = getattr(CHEMISTRIES[keys["chemistry"]], name)
        return (value,) if each else value

    return default


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)


class Pack(Section):
    cells: int = Field(4, ge=2, le=16)
    """Cells or blocks in series, one leg each."""
    chemistry: Literal["lead-acid", "lifepo4", "nmc", "ultracapacitor"] = "lead-acid"
    """Sets the open-circuit curve and many defaults."""
    min_voltage: Volts = Field(default_factory=_usual("min_voltage"), gt=0)
    """A cell below this is never discharged."""
    max_voltage: Volts = Field(default_factory=_usual("max_voltage"), gt=0, le=30)
    """A cell above this is never charged."""
    capacity: tuple[float, ...] = Field(default_factory=_usual("capacity", each=True))
    """In Ah, or in F for a capacitor; one value, or one a cell."""
    cell_resistance: Annotated[tuple[float, ...], _each("ohm")] = Field(
        default_factory=_usual("resistance", each=True)
    )
    """Series resistance of a cell with its own leads; one value, or one a cell."""
    polarization_resistance: Annotated[tuple[float, ...], _each("ohm")] = Field(
        default_factory=_usual("polarization_resistance", each=True)
    )
    """Resistance of the slow part of a cell's response; one value, or one a cell."""
    polarization_time: Seconds = Field(default_factory=_usual("polarization_time"), gt=0)
    """Time constant of that slow part."""
    curve: Curve | None = None
    """A CSV file of state of charge and open-circuit voltage, relative to the design file."""

    @field_validator("capacity", mode="before")
    @classmethod
    def _coulombs(cls, value: object, info: ValidationInfo) -> tuple[float, ...]:
        return tuple(
            parse_quantity(x, "F") * info.data["max_voltage"]
            if str(x).endswith("F")
            else parse_quantity(x, "C")
            for x in (value if isinstance(value, list) else [value])
        )

    @property
    def usual(self) -> Chemistry:
        return CHEMISTRIES[self.chemistry]

    @property
    def scale(self) -> float:
        """The factor from the chemistry's usual voltages to this pack's."""
        return self.usual.scale(self.max_voltage)

    @property
    def open_circuit(self) -> Curve:
        return self.curve or self.usual.curve.scaled(self.scale)

    def each(self, values: Sequence[float]) -> tuple[float, ...]:
        """One value a cell, from a key that may give one for all."""
        return tuple(values) * (self.cells if len(values) == 1 else 1)


class PowerStage(Section):
    switching_frequency: Hertz = Field(30e3, ge=10e3, le=500e3)
    """Frequency of every leg's square wave."""
    phase_shift: Annotated[float, _unit("period")] = Field(0.125, gt=0, lt=0.25)
    """Share of a period by which charging legs lag."""
    dead_time: Seconds = Field(120e-9, gt=0)
    """Both gates off before either turns on; rounded up to whole clocks."""
    soft_start: Seconds = Field(35e-3, ge=0, le=2)
    """Time over which pulses widen from nothing whenever the running legs change."""
    inductance: Henries = Field(2.1e-6, gt=0)
    """Each leg's inductor."""
    inductor_rating: Amps = Field(8.0, gt=0)
    """The current that inductor may carry."""
    blocking_capacitance: Farads = Field(670e-6, gt=0)
    """Each leg's series capacitor."""
    bus_capacitance: Farads = Field(640e-6, gt=0)
    """The capacitor across each half-bridge."""
    snubber_capacitance: Farads = Field(4.7e-9, ge=0)
    """The capacitor added across each switch."""
    switch_capacitance: Annotated[tuple[float, ...], _each("F")] = (1.2e-9, 4.3e-9)
    """A switch's own capacitance; one value, or its least and greatest."""
    leg_resistance: Ohms = Field(0.024, ge=0)
    """Everything in series in one leg: switch, capacitor, inductor and wiring."""
    diode_drop: Volts = Field(0.7, gt=0)
    """Forward voltage of a switch's body diode."""
    current_fall_time: Seconds = Field(10.6e-9, gt=0)
    """Time for a switch's current to fall at turn-off."""
    voltage_rise_time: Seconds = Field(45.4e-9, gt=0)
    """Time for a switch's voltage to rise at a hard turn-off."""
    gate_drive_current: Amps = Field(0.030, ge=0)
    """What a running leg's gate driver draws from its cell."""


class Sensing(Section):
    adc: Literal[
        "mcp3204", "mcp3208", "adc128s022", "adc128s052", "adc128s102", "ads8684", "ads8688",
        "ltc6811",
    ] = "mcp3208"  # fmt: skip
    """The converter. As many chips are used as the channels need."""
    front_end: Literal["cell", "tap"] = "cell"
    """One difference amplifier a cell, or a divider from each tap to pack negative."""
    full_scale: Annotated[tuple[float, ...] | None, _each("V")] = None
    """The voltage that gives the converter's full scale; one value, or one a channel. With
    dividers, one value means that much for each cell below the tap."""
    gain: Annotated[tuple[float, ...], _each("")] = (1.0,)
    """Each channel's reading is multiplied by this (0.9 to 1.1)."""
    offset: Annotated[tuple[float, ...], _each("V")] = (0.0,)
    """And then this is added (within 1 V)."""
    samples: Literal[1, 2, 4, 8, 16] | None = None
    """Samples averaged into a reading, spread over the switching period."""
    spi_clock: Hertz | None = Field(None, gt=0)
    """The fastest converter clock to use, for example through a slow isolator."""
    noise: Volts | None = Field(None, ge=0)
    """RMS noise on one sample, as a cell voltage, for `check` and `simulate`."""
    lead_resistance: Ohms = Field(0.0, ge=0)
    """Resistance of a tap's lead, where sensing and the two neighbouring legs share it."""


class Balancing(Section):
    policy: Literal["paper", "rested", "fast"] = "rested"
    """How roles are chosen."""
    tolerance: Volts | None = Field(None, gt=0, le=1)
    """Start band: a cell further than this from the mean starts a round."""
    stop_band: Volts | None = Field(None, gt=0)
    """A round ends when every cell has settled this near the mean."""
    alarm_band: Volts | None = Field(None, gt=0, le=10)
    """A cell further than this from the mean raises the imbalance alarm."""
    start_voltage: Volts | None = Field(None, ge=0, le=30)
    """Nothing is balanced unless the highest cell is above this."""
    floor_voltage: Volts | None = Field(None, ge=0, le=30)
    """Nothing is balanced while the mean is below this."""
    run_time: Seconds = Field(10.0, gt=0, le=3600)
    """How long one decision holds."""
    rest_time: Seconds = Field(1.0, ge=0, le=3600)
    """Gates off before measuring; the `paper` policy does not rest."""
    settle_time: Seconds | None = Field(None, gt=0, le=8 * 3600)
    """Time for polarization to fade, before a round may end or a cell change direction."""
    progress_time: Seconds | None = Field(None, ge=60, le=20 * 86400)
    """A leg that runs this long and leaves its cell unmoved is a fault."""
    load_hold: Seconds = Field(7200.0, ge=0, le=8 * 3600)
    """The longest pause for a pack current that distorts the comparison of cells."""


class Protection(Section):
    plausible_min: Volts | None = Field(None, gt=0)
    """A reading below this is a fault."""
    plausible_max: Volts | None = Field(None, gt=0, le=32)
    """A reading above this is a fault."""
    tap_jump: Volts | None = Field(None, gt=0, le=16)
    """Neighbours that both jump this far, in opposite directions, are a floating tap."""


class Temperature(Section):
    thermistors: int = Field(0, ge=0, le=8)
    """NTC thermistors, on the channels after the last cell, each from its input to ground."""
    min_temperature: Celsius = Field(-20.0, ge=-55, le=150)
    """Colder than this is a fault; so is an open thermistor."""
    max_temperature: Celsius = Field(60.0, ge=-55, le=150)
    """Hotter than this is a fault; so is a shorted thermistor."""
    resistance: Ohms = Field(10e3, gt=0)
    """A thermistor at 25 °C."""
    beta: Annotated[float, _unit("K")] = Field(3950.0, ge=1000, le=10_000)
    """Its B constant."""
    series_resistance: Ohms = Field(10e3, gt=0)
    """The resistor from each input to the converter's full-scale voltage."""


class Link(Section):
    enabled: bool = True
    """Build the Modbus RTU server."""
    interface: Literal["usb", "rs485"] = "usb"
    """The board's USB serial port, or three pins to an RS-485 transceiver."""
    address: int = Field(1, ge=1, le=247)
    """The server's address."""
    baud: int = Field(19200, ge=1200, le=230400)
    """Bits a second."""
    parity: Literal["even", "odd", "none"] = "even"
    """Without parity there are two stop bits."""
    writable: bool = True
    """False builds a server that refuses every write."""
    strict_gaps: bool = True
    """Drop a frame with a gap of over 1.5 characters in it, as the standard asks."""


class Flash(Section):
    enabled: bool = True
    """Keep settings and calibration in the board's configuration flash."""


class Board(Section):
    name: str = "icebreaker"
    """A name from `boards`, or `module:Class` of any iCE40 or ECP5 Amaranth platform."""
    clock: Hertz = Field(48e6, ge=2e6, le=200e6)
    """The controller's clock. A build takes the nearest that the board can make."""
    gate_hi_active: Literal["high", "low"] = "high"
    """The pin level that turns an upper switch on."""
    gate_lo_active: Literal["high", "low"] = "high"
    """The pin level that turns a lower switch on."""
    seed: int = Field(1, ge=0, lt=2**31)
    """The first placement seed to try."""
    pins: dict[str, str | tuple[str, ...]] = Field(default_factory=dict)
    """Pins that replace the board's defaults, by signal."""


class Design(Section):
    format: Literal[1] = 1
    """The version of this file format."""
    pack: Pack = Field(default_factory=Pack)
    power_stage: PowerStage = Field(default_factory=PowerStage)
    sensing: Sensing = Field(default_factory=Sensing)
    balancing: Balancing = Field(default_factory=Balancing)
    protection: Protection = Field(default_factory=Protection)
    temperature: Temperature = Field(default_factory=Temperature)
    link: Link = Field(default_factory=Link)
    flash: Flash = Field(default_factory=Flash)
    board: Board = Field(default_factory=Board)

    def changed(self, **sections: dict[str, Any]) -> "Design":
        """A copy with some keys replaced by SI values: `changed(board={"clock": 50e6})`."""
        update = {name: getattr(self, name).model_copy(update=k) for name, k in sections.items()}
        return self.model_copy(update=update)
