"""The four fixed programs that the sequencer runs: sensing, the watch, the balancer, the link."""

from gateware.design.parameters import Parameters

from ..sequencer import Program
from .balancer import Balancer, Policy
from .modbus import Modbus
from .paper import Paper
from .rested import Fast, Rested
from .sensing import Sensing
from .settings import Settings
from .shared import Shared
from .store import FlashStore
from .watch import Watch

_POLICIES: dict[str, type[Policy]] = {"paper": Paper, "rested": Rested, "fast": Fast}


def write_program(parameters: Parameters) -> tuple[Program, Shared]:
    program = Program()
    shared = Shared(program, parameters)
    Sensing(program.thread(), shared).run()
    Watch(program.thread(), shared).run()
    balancer = Balancer(program.thread(), shared)
    balancer.run(_POLICIES[parameters.policy.name](balancer))
    if shared.adjustable:
        settings = Settings(program.thread(), shared)
        store = FlashStore(settings) if parameters.flash_address is not None else None
        settings.load(store.load if store else None)
        if parameters.link:
            Modbus(settings, store, parameters.link).run()
    return program, shared
