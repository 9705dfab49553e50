"""The Modbus RTU server."""

from gateware.design.link_timing import LinkParameters
from gateware.design.registers import (
    FIRST_SAVED,
    HOLDING,
    INPUT_BLOCKS,
    Alarm,
    Block,
    Command,
    State,
)

from ..sequencer import Variable, routine
from .frames import Frames
from .settings import Settings
from .shared import Status
from .store import FlashStore

_READ_HOLDING, _READ_INPUT, _WRITE_ONE, _WRITE_MANY = 3, 4, 6, 16
_BAD_FUNCTION, _BAD_ADDRESS, _BAD_VALUE, _FAILED = 1, 2, 3, 4


class Modbus:
    """Functions 3, 4, 6 and 16. A frame that is damaged, is for another address, or has not the
    length of a request (as a reply has not) gets no answer and changes nothing."""

    def __init__(self, settings: Settings, store: FlashStore | None, link: LinkParameters) -> None:
        self.settings, self.store, self.link = settings, store, link
        self.t, self.shared = settings.t, settings.shared
        self.frames = Frames(settings, link)
        self.clear = self.shared.program.output("clear")
        self.function, self.start, self.count, self.exception = self.t.variables(4)
        self.at, self.k = self.t.variables(2)

    def run(self) -> None:
        t, frames, buffer = self.t, self.frames, self.frames.buffer
        with t.Loop():
            frames.receive()
            t.set(self.function, buffer[1])
            for_us = (buffer[0] == self.link.address) | (buffer[0] == 0)
            with t.If(frames.length.any() & for_us & (self.function < 0x80)):
                self._serve()

    @routine
    def _serve(self) -> None:
        t, frames, buffer, function = self.t, self.frames, self.frames.buffer, self.function
        unicast = t.variable()
        t.set(frames.cursor, 2)
        frames.next_word()
        t.set(self.start, frames.word)
        frames.next_word()
        t.set(self.count, frames.word)
        t.set(self.exception, _BAD_FUNCTION)
        t.set(unicast, buffer[0])
        with t.If((function - _READ_HOLDING).below(2)):
            t.Return((frames.length != 8) | (unicast == 0))
            self._read()
        with t.Elif((function == _WRITE_ONE) | (function == _WRITE_MANY)):
            with t.If(function == _WRITE_ONE):
                t.Return(frames.length != 8)
            with t.Else():
                t.Return(buffer[6] + 9 != frames.length)
            if self.link.writable:
                self._write()
        t.Return(unicast == 0)

        frames.begin_reply()
        frames.send(self.link.address)
        with t.If(self.exception.any()):
            frames.send(function | 0x80)
            frames.send(self.exception)
        with t.Elif(function < _WRITE_ONE):
            frames.send(function)
            frames.send(self.count << 1)
            with t.For(self.k, self.count):
                frames.send(buffer[self.k] >> 8)
                frames.send(buffer[self.k] & 0xFF)
        with t.Else():
            t.set(self.k, 1)
            with t.Loop(until=self.k == 6):
                frames.send(buffer[self.k])
                t.set(self.k, self.k + 1)
        frames.end_reply()

    def _locate(self, block: Block) -> None:
        """If the request lies inside `block`: no exception, and `at` is its place in the space."""
        t, within = self.t, self.start - block.start
        with t.If(within.below(block.size) & (within + self.count <= block.size)):
            t.set(self.at, self.start + (self.shared.offsets[block] - block.start))
            t.clear(self.exception)

    @routine
    def _read(self) -> None:
        t = self.t
        t.set(self.exception, _BAD_VALUE)
        t.Return(~(self.count - 1).below(125))
        t.set(self.exception, _BAD_ADDRESS)
        with t.If(self.function == _READ_INPUT):
            for block in INPUT_BLOCKS:
                self._locate(block)
        with t.Else():
            self._locate(HOLDING)
        t.Return(self.exception.any())

        # Copy again if sensing or the balancer published anything meanwhile.
        shared, source = self.shared, t.variable()
        before, counters = t.variable(), shared.scans + shared.notes
        with t.Loop(until=counters == before):
            t.set(before, (shared.scans & 0xFFFE) + (shared.notes & 0xFFFE))
            self._refresh_status()
            with t.For(self.k, self.count):
                t.set(source, self.k + self.at)
                t.set(self.frames.buffer[self.k], shared.space[source])

    def _refresh_status(self) -> None:
        t, shared, live = self.t, self.shared, self.shared.live
        status, alarms = t.variable(), live("alarms")
        t.set(status, shared.status)
        t.set(live("fault_cell"), status >> 8 & 0xF)
        t.set(live("fault"), status >> 12)
        t.set(live("state"), shared.activity)
        for condition, state in (
            (~status.any(Status.SCANNED), State.STARTING),
            (~status.any(Status.ENABLED), State.DISABLED),
            (live("fault").any(), State.FAULT),
        ):
            with t.If(condition):
                t.set(live("state"), state)
        t.set(live("discharging"), shared.discharge)
        t.set(live("charging"), shared.charge)
        t.set(alarms, shared.imbalance | shared.design_values)
        for mask, alarm in (
            (shared.no_charge, Alarm.OVER_VOLTAGE),
            (shared.no_discharge, Alarm.UNDER_VOLTAGE),
        ):
            with t.If(mask.any()):
                t.set(alarms, alarms | alarm)

    @routine
    def _write(self) -> None:
        t, frames, settings, shared = self.t, self.frames, self.settings, self.shared
        t.set(self.exception, _BAD_VALUE)
        with t.If(self.function == _WRITE_ONE):
            t.set(self.count, 1)
            t.set(frames.cursor, 4)
        with t.Else():
            t.Return(~(self.count - 1).below(123) | (self.count << 1 != frames.buffer[6]))
            t.set(frames.cursor, 7)
        t.set(self.exception, _BAD_ADDRESS)
        self._locate(HOLDING)
        t.Return(self.exception.any())

        settings.copy_current()
        test_s, command = settings.stage("test_s")[0], settings.stage("command")[0]
        t.clear(test_s)
        t.set(settings.first, self.at)
        t.set(settings.end, self.at + self.count)
        with t.Loop(until=self.at == settings.end):
            frames.next_word()
            t.set(settings.staged[self.at], frames.word)
            t.set(self.at, self.at + 1)
        settings.check()
        t.set(self.exception, _BAD_VALUE)
        t.Return(settings.refused.any())
        t.set(self.exception, _FAILED)
        t.Return(test_s.any() & ~shared.status.any(Status.PERMIT))
        self._obey(command)

    def _obey(self, command: Variable) -> None:
        t, settings, shared = self.t, self.settings, self.shared
        order = t.variable()
        t.set(order, command)
        t.clear(command)
        # A save can fail, and then nothing else may have been written.
        with t.If(order == Command.SAVE):
            if self.store:
                t.set(self.exception, _BAD_VALUE)
                t.Return(self.count != 1)
                self.store.save()
                t.set(self.exception, _FAILED)
                t.Return(settings.refused.any())
                t.clear(self.exception)
            t.Return()
        t.clear(self.exception)
        settings.commit()
        with t.If(order == Command.CLEAR_FAULT):
            t.strobe(self.clear)
        with t.If(order == Command.DESIGN_VALUES):
            settings.restore()
        # Any write to the control registers ends a running test, which must not start over.
        with t.If(settings.first < FIRST_SAVED):
            t.set(shared.holding("test_s"), settings.stage("test_s")[0])
        with t.If((settings.first < FIRST_SAVED) | (shared.holding("test_s") == 0)):
            t.set(shared.doorbell, shared.doorbell + 1)
