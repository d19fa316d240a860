"""ST LIS3MDL registers."""

IDENTITY_REGISTER = 0x0F
IDENTITY = 0x3D
# 80 Hz; the widest range, 16 gauss, since markers are strong; continuous; bytes held until read.
SETUP = ((0x20, 0x7C), (0x21, 0x60), (0x22, 0x00), (0x23, 0x0C), (0x24, 0x40))
Z_REGISTER = 0x2C
BURST = 0x80


def decode_field(data: bytes) -> int:
    """Low byte first."""
    return int.from_bytes(data, "little", signed=True)
