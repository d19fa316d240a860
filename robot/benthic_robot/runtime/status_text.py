"""The status, laid out for a small terminal."""

import json
from typing import Any

_DOING = {
    "wait": "waiting",
    "hop": "hopping {}",
    "coast": "coasting {}",
    "dwell": "dwelling",
    "sleep": "asleep",
}


def problems(status: dict[str, Any]) -> dict[str, str]:
    health = status.get("health", {})
    return {name: text for name, text in health.items() if text not in ("ok", "starting")}


def verdict(status: dict[str, Any]) -> str:
    """Of a running mission."""
    if status["state"] in ("parked", "finished"):
        return str(status["state"]).upper()
    if status["paused"] or status["rest_s"]:
        return "PAUSED" if status["paused"] else "RESTING"
    return "FAULT" if problems(status) else "OK"


def doing(status: dict[str, Any]) -> str:
    if status["paused"]:
        return "until `resume`"
    if status["rest_s"]:
        return f"tries again in {status['rest_s']} s"
    return _DOING[status["phase"]].format(status["direction"])


def show(status: dict[str, Any], as_json: bool = False) -> None:
    print(json.dumps(status) if as_json else _render(status))


def _render(status: dict[str, Any]) -> str:
    """A few plain lines, the verdict first."""
    state = status["state"].replace("_", " ")
    if status["running"]:
        lines = _running_lines(status, state)
    else:
        lines = [f"{state.upper()}  {status['reason'] or 'no mission is running'}"]
        # Whoever reads "stopped" may put a hand to the propeller.
        if status["booting"]:
            lines = ["BOOTING  the data area is not mounted yet. A saved mission may still resume"]
        elif status["will_resume"] and status["cancelled"]:
            lines.append("WARNING  it will resume after a reboot. Mend the card, and `stop` again")
        elif status["will_resume"]:
            lines = ["RESUMING once the service and the devices are up. `stop` cancels the mission"]
            lines += [f"before   {status['reason']}"] * bool(status["reason"])
        if "run" in status:
            lines.append(f"last     {status['run']}, {status['traversals']} traversals")
        lines.append(f"logs     {status['log_dir']}")
    return "\n".join(lines + [f"alarm    {alarm}" for alarm in status.get("alarms", [])])


def _running_lines(status: dict[str, Any], state: str) -> list[str]:
    faults = problems(status)
    hours, minutes = divmod(int(status["elapsed_s"]) // 60, 60)
    battery = "?" if status["battery_v"] is None else status["battery_v"]
    marker = "" if status["marker"] is None else f", last marker {status['marker']}"
    marker += f", wakes at {status['wake']}" if status["wake"] else ""
    lines = [
        f"{verdict(status):8} {state}, {doing(status)}{marker}",
        *[f"cause    {status['cause']}"] * bool(status["cause"]),
        *[f"release  {status['release']}"] * (status["release"] != "unfired"),
        _place_line(status),
        *(f"rule     {label}" for label in status["rules"]),
        f"done     {status['traversals']} traversals, {status['hops']} hops"
        f" in {hours} h {minutes:02d} min",
        f"battery  {battery} V   card {status['free_mb']} MB free   field {status['field']}"
        + "".join(f"   {name} {text}" for name, text in status.get("sensors", {}).items()),
    ]
    for condition in ("ok", "starting"):
        if names := [name for name, text in status["health"].items() if text == condition]:
            lines.append(f"{condition:8} {' '.join(names)}")
    lines += [f"FAULT    {name}: {text}" for name, text in faults.items()]
    return [*lines, f"log      {status['log_dir']}/{status['run']}"]


def _place_line(status: dict[str, Any]) -> str:
    if status["position_m"] is None:
        return "place    not known until it rests at an end"
    going = "" if status["target_m"] is None else f", going to {status['target_m']:.2f} m"
    band_m = 1.96 * status["position_sd_m"]
    return f"place    {status['position_m']:z.2f} m +/- {band_m:.2f} (95 %){going}"
