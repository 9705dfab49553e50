"""A Modbus master's end of the serial line."""

from cocotb.triggers import First
from pymodbus.framer import FramerRTU

from tests.cocotb.rig import sleep


def with_crc(message):
    return message + FramerRTU.compute_CRC(message).to_bytes(2)


def _character(byte, link):
    parity = {"even": byte.bit_count() % 2, "odd": 1 - byte.bit_count() % 2, "none": 1}
    return [0, *(byte >> n & 1 for n in range(8)), parity[link.parity], 1]


async def send(pin, message, link):
    for byte in message:
        for level in _character(byte, link):
            pin.value = level
            await sleep(1 / link.baud)


async def receive(pin, link, *, within):
    """The frame that starts within that time; empty if none does."""
    message = bytearray()
    while await First(start := pin.falling_edge, sleep(within)) is start:
        levels = []
        for n in range(11):
            await sleep((1 if n else 0.5) / link.baud)
            levels.append(int(pin.value))
        message.append(sum(level << n for n, level in enumerate(levels[1:9])))
        assert levels == _character(message[-1], link)
        within = 17 / link.baud
    return bytes(message)
