"""The parts of `make image`, in their order: host, boards, debian, system, boot, disk."""
