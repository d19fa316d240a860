"""The thrust pulse of one hop."""

from bisect import bisect_left

from benthic_shared.mission import Hop, Vehicle


def pulse_command(hop: Hop, elapsed_s: float) -> int:
    """The size of the command, `elapsed_s` after the hop began."""
    ramp_s = hop.duration_s / 2 if hop.shape == "triangle" else hop.ramp_s
    from_edge_s = min(elapsed_s, hop.duration_s - elapsed_s)
    return round(hop.peak_command * min(1.0, max(0.0, from_edge_s / ramp_s)))


def nominal_speed_m_s(vehicle: Vehicle, command: int) -> float:
    """Where thrust balances drag. Friction, slope and current make the real speed differ."""
    curve = vehicle.thrust_curve
    index = min(max(bisect_left(curve, (command,)), 1), len(curve) - 1)
    (low_command, low_n), (high_command, high_n) = curve[index - 1], curve[index]
    share = min(1.0, max(0.0, (command - low_command) / (high_command - low_command)))
    return (low_n + share * (high_n - low_n)) / vehicle.drag_n_s_m
