"""A port plus a protocol: open, configure, read. Failures are DeviceError or OSError."""
