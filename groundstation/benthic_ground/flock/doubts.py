"""Says when a flock's records cannot fix the answer."""

import numpy as np

from benthic_ground.flock.survey import Estimate, Survey, listed

_LEAST_SPREAD_M = 0.5
_VAGUE_SHARE = 0.01
_PLAUSIBLE = {"refused_share": 0.2, "range_sd_share": 0.03, "fix_sd_m": 30.0, "wander_m": 0.03}


def doubts(survey: Survey, estimate: Estimate) -> list[str]:
    fixes, ranges = survey.fixes, survey.ranges
    names, depth_m = np.array(survey.names), survey.node_depth_m()
    warnings = []
    heard = np.isin(np.arange(len(names)), [ranges.which, ranges.other])
    if heard.sum() < 3:
        problem = f"Too few floats: {heard.sum()} have ranges, and it takes three to give a shape"
        warnings.append(f"{problem}. Tracks rest on the fixes.")
    elif not heard.all():
        warnings.append(f"No ranges reach {listed(names[~heard].tolist())}.")
    under = depth_m.mean(axis=1) > depth_m.min() + 0.1 * np.ptp(depth_m)
    spread_m = np.median(np.ptp(depth_m[under], axis=1)) if under.any() else 0.0
    if len(names) > 1 and spread_m < _LEAST_SPREAD_M:
        problem = "No deformation: the floats were always at one depth together"
        warnings.append(f"{problem}, so ranges cannot show the profile. Stagger their release.")
    deepest_s = survey.nodes_s[depth_m.argmax(axis=0)]
    for kind, side in (("first", -1), ("final", 1)):
        on_side = side * (fixes.time_s - deepest_s[fixes.which]) >= 0
        fixed = np.isin(np.arange(len(names)), fixes.which[on_side])
        if not fixed.any():
            warnings.append(
                f"No {kind} fix: nothing checks the flock's drift and turning as a whole."
            )
        elif not fixed.all():
            warnings.append(f"No {kind} fix for {listed(names[~fixed].tolist())}; ranges stand in.")
    if any(estimate.learnt.get(name, 0) > most for name, most in _PLAUSIBLE.items()):
        remedy = "Check their units and clocks, and that the floats' ids agree."
        warnings.append(f"The ranges and fixes fit together badly. {remedy}")
    path_m = np.linalg.norm(np.diff(estimate.place_m, axis=0), axis=2).sum(axis=0).mean()
    if estimate.method == "auto" and (sd_m := estimate.sd_m.mean()) > max(_VAGUE_SHARE * path_m, 2):
        warnings.append(f"The data fix the tracks only loosely: to about {2 * sd_m:.0f} m.")
    return warnings
