"""The true vehicle. Nominal figures are from Das's thesis and paper; a seed scatters them."""

from dataclasses import dataclass, replace
from random import Random


@dataclass(frozen=True)
class Vehicle:
    """Heights are above the roller axis."""

    mass_kg: float
    inertia_kg_m2: float  # about the centre of mass
    mass_height_m: float
    thrust_height_m: float
    drag_height_m: float
    imu_height_m: float
    stiffness_n_m_rad: float  # buoyancy's righting moment
    pitch_damping_n_m_s: float
    net_lift_n: float
    drag_n_s_m: float
    square_drag_n_s2_m2: float
    friction_n: float
    forward_thrust_n: float  # at full command and 12.6 V
    reverse_thrust_n: float
    thrust_exponent: float
    dead_band: float  # share of full command
    thrust_lag_s: float
    brake_n: float = 60.0
    brake_lag_s: float = 0.1
    battery_a_h: float = 7.0


def draw_vehicle(random: Random) -> Vehicle:
    def near(nominal: float, spread: float) -> float:
        return nominal * (1 + random.uniform(-spread, spread))

    forward_thrust_n = near(21.0, 0.12)
    return Vehicle(
        mass_kg=near(14.0, 0.12),  # with the water that moves with it
        inertia_kg_m2=near(1.135, 0.15),
        mass_height_m=near(0.257, 0.08),
        thrust_height_m=near(0.18, 0.08),
        drag_height_m=near(0.355, 0.08),
        imu_height_m=near(0.45, 0.03),
        stiffness_n_m_rad=near(21.9, 0.15),
        pitch_damping_n_m_s=near(1.0, 0.3),
        net_lift_n=near(4.7, 0.15),
        drag_n_s_m=near(15.5, 0.15),
        square_drag_n_s2_m2=near(10.0, 0.5),
        friction_n=near(0.25, 0.3),
        forward_thrust_n=forward_thrust_n,
        reverse_thrust_n=forward_thrust_n * near(0.88, 0.08),
        thrust_exponent=near(1.68, 0.05),
        dead_band=near(0.05, 0.3),
        thrust_lag_s=near(0.15, 0.4),
    )


def resized(vehicle: Vehicle, heft: float, power: float) -> Vehicle:
    """One of the same shape, `heft` times as heavy, with `power` times the thrust."""
    return replace(
        vehicle,
        mass_kg=heft * vehicle.mass_kg,
        inertia_kg_m2=heft * vehicle.inertia_kg_m2,
        stiffness_n_m_rad=heft * vehicle.stiffness_n_m_rad,
        pitch_damping_n_m_s=heft * vehicle.pitch_damping_n_m_s,
        net_lift_n=heft * vehicle.net_lift_n,
        drag_n_s_m=heft * vehicle.drag_n_s_m,
        square_drag_n_s2_m2=heft * vehicle.square_drag_n_s2_m2,
        friction_n=heft * vehicle.friction_n,
        brake_n=heft * vehicle.brake_n,
        forward_thrust_n=power * vehicle.forward_thrust_n,
        reverse_thrust_n=power * vehicle.reverse_thrust_n,
    )
