"""Alternates smoothing with learning: the parameters by Gauss-Newton, the noise by its evidence."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from benthic_ground.common.arrays import Booleans, Floats, Integers, white_noise_sd
from benthic_ground.rail.recording import Recording
from benthic_ground.rail.track.coupled import noise
from benthic_ground.rail.track.coupled import parameters as par
from benthic_ground.rail.track.coupled import states as st
from benthic_ground.rail.track.coupled.piece import Evidence, PieceFit
from benthic_ground.rail.track.coupled.upsets import name_upsets
from benthic_ground.rail.track.estimate import Estimate, Track
from benthic_ground.rail.track.landmarks import Landmarks
from benthic_ground.rail.track.sessions import Piece

Mapper = Callable[[Callable[[PieceFit], Evidence], list[PieceFit]], Iterable[Evidence]]

CALIBRATION_PASSES = 13
_WATCH_FROM_PASS = 4
_MOST_EXTRA_PASSES = 4
_LONGEST_STEP_SD = 1.5
_SHAPE = par.MARKER_WIDTH, par.MARKER_LOBE, par.FIELD_DELAY
_SETTLE_FROM_PASS = 6
# What a flat battery and fouling change over weeks, and by how much, as a logarithm.
_WEARING = {par.THRUST_RIGHT: 0.1, par.THRUST_LEFT: 0.1, par.FRICTION: 0.2, st.DRAG: 0.03}
# The linearised filter is too sure of itself, by about this much on the project's simulator.
# That counts as a few arrivals, against those that the deployment itself provides.
_USUAL_WIDENING = 1.4
# The simulator's true parameters lie about this many times further off than Gauss-Newton says.
_PARAMETER_WIDENING = 2.0
_USUAL_WEIGHT = 3.0
_CALIBRATED_WEIGHT = 12.0
_LEAST_WIDENING = 0.8
_SURVEY_SD_M = 0.0005  # nobody places a marker more exactly
_OVERRUN_M = 0.25  # the furthest that an end stop is taken to be beyond its marker
_PROFILE_BINS = 32


@dataclass(frozen=True)
class Model:
    """What has been learnt of a deployment."""

    values: Floats
    levels: Floats
    widening: float  # of the error bars
    doubt_m2: Floats  # along the rail: the variance that the doubt in `values` causes


def first_model(recording: Recording, landmarks: Landmarks) -> tuple[Model, par.Prior]:
    imu = recording.imu.take(slice(50_000))
    gyro_rad_s = imu.gyro_y_rad_s if imu.gyro_y_rad_s is not None else np.empty(0)
    sample_sd = {
        noise.ACCEL: max(white_noise_sd(imu.accel_x_m_s2), 1e-3),
        noise.GYRO: max(white_noise_sd(gyro_rad_s), 1e-4),
        noise.FIELD: landmarks.field_noise,
    }
    mission, field_scale = recording.mission, landmarks.typical_strength
    prior = par.mission_prior(mission, field_scale)
    levels = noise.first_levels(mission.vehicle.mass_kg, field_scale, sample_sd)
    return Model(prior.mean, levels, _USUAL_WIDENING, np.zeros(_PROFILE_BINS)), prior


def calibrate(
    recording: Recording, landmarks: Landmarks, pieces: list[Piece], mapper: Mapper
) -> tuple[Model, list[Estimate]]:
    """Learn everything from these pieces together. `mapper` may spread them over threads."""
    model, prior = first_model(recording, landmarks)
    learner = _Learner([PieceFit(recording, landmarks, piece) for piece in pieces], model, prior)
    maps = par.Maps(recording.mission.rail.span_m)
    for number in range(CALIBRATION_PASSES - 1):
        learner.run_pass(mapper, watch=number >= _WATCH_FROM_PASS, learn_noise=number >= 1)
        if number >= 3:
            learner.learn_roughness(maps, prior)
    return learner.finish(mapper, _USUAL_WEIGHT, maps.span_m)


def follow(recording: Recording, landmarks: Landmarks, piece: Piece, model: Model) -> Estimate:
    """A later piece: the calibration stands, but for what wears and for the state of the water."""
    sd = np.zeros(len(model.values))
    sd[list(_WEARING)] = list(_WEARING.values())
    learner = _Learner(
        [PieceFit(recording, landmarks, piece)], model, par.Prior(model.values, sd, sd > 0)
    )
    learner.run_pass(map, watch=False, learn_noise=noise.WEATHER)
    return learner.finish(map, _CALIBRATED_WEIGHT, recording.mission.rail.span_m)[1][0]


class _Learner:
    def __init__(self, fits: list[PieceFit], model: Model, prior: par.Prior) -> None:
        self._fits = fits
        self._start = model
        self._prior = prior
        self._free: Integers = np.flatnonzero(prior.sd)
        self._values, self._levels = model.values, model.levels
        self._passes = 0
        # Of the last Gauss-Newton step, for the free parameters in their own units.
        self._step = np.zeros(len(self._free))
        self._covariance = np.zeros((len(self._free),) * 2)

    def run_pass(
        self, mapper: Mapper, watch: bool, learn_noise: Booleans | bool, final: bool = False
    ) -> list[Evidence]:
        settings = {"values": self._values, "levels": self._levels, "free": self._free}
        refine = partial(PieceFit.refine, **settings, watch=watch, final=final)  # type: ignore[arg-type]
        evidence = list(mapper(refine, self._fits))
        # An upset misleads, so nothing is learnt until the model has been told to let go there.
        usable = [part for part in evidence if not part.new_upsets]
        self._learn_values(usable)
        if usable:
            found = np.sum([part.found for part in usable], axis=0)
            expected = np.sum([part.expected for part in usable], axis=0)
            change = np.clip((found + 1) / (expected + 1), 0.2, 5)
            self._levels = self._levels * np.where(learn_noise, change, 1)
        return evidence

    def _learn_values(self, evidence: list[Evidence]) -> None:
        prior, free, values = self._prior, self._free, self._values
        # In prior standard deviations, which keeps the equations well scaled.
        unit = (np.where(prior.positive, values, 1) * prior.sd)[free]
        information = np.eye(len(free)) + sum(e.information for e in evidence) * np.outer(
            unit, unit
        )
        gradient = sum(e.gradient for e in evidence) * unit
        gradient -= prior.offsets(values)[free] / prior.sd[free]
        covariance = np.linalg.inv(information)
        # Seen only a few times, a marker's shape wanders. So its later steps are shortened.
        late = max(0, self._passes - _SETTLE_FROM_PASS)
        drag = late * np.isin(free, _SHAPE) / np.diag(covariance)
        step = np.linalg.solve(information + np.diag(drag), gradient) * bool(evidence)
        self._passes += 1
        step /= max(1.0, np.abs(step[free < par.NAMED]).max() / _LONGEST_STEP_SD)
        whole_step = np.zeros(len(values))
        whole_step[free] = step * prior.sd[free]
        self._values = prior.moved(values, whole_step)
        self._step = (self._values - values)[free]
        self._covariance = covariance * np.outer(unit, unit)

    def learn_roughness(self, maps: par.Maps, first: par.Prior) -> None:
        """How much each map varies along the rail, by MacKay's update."""
        sd, variance = self._prior.sd.copy(), np.zeros(len(self._values))
        variance[self._free] = np.diag(self._covariance)
        for which in (par.SLOPE_MAP, par.FRICTION_MAP, par.FIELD_MAP):
            knots = maps.indices(which)
            determined = np.sum(1 - variance[knots] / sd[knots] ** 2)
            squares = np.sum(self._values[knots] ** 2) + first.sd[knots[0]] ** 2
            sd[knots] = np.sqrt(squares / (determined + 1))
        self._prior = replace(self._prior, sd=sd)

    def finish(self, mapper: Mapper, weight: float, span_m: float) -> tuple[Model, list[Estimate]]:
        """`weight` is how many arrivals the starting model's widening counts for."""
        for extra in range(_MOST_EXTRA_PASSES + 1):
            watch = extra < _MOST_EXTRA_PASSES
            evidence = self.run_pass(mapper, watch, learn_noise=False, final=True)
            if not any(part.new_upsets for part in evidence):
                break
        scores = np.concatenate([part.arrival_scores for part in evidence])
        squares = np.sum(scores**2) + weight * self._start.widening**2
        widening = max(_LEAST_WIDENING, float(np.sqrt(squares / (len(scores) + weight))))
        estimates, totals, counts = [], np.zeros(_PROFILE_BINS), np.zeros(_PROFILE_BINS)
        for fit in self._fits:
            assert fit.track
            position_m = fit.track.position_m + fit.sensitivity @ self._step
            position_m = np.clip(position_m, -_OVERRUN_M, span_m + _OVERRUN_M)
            doubt_m2 = np.einsum("ij,ij->i", fit.sensitivity @ self._covariance, fit.sensitivity)
            doubt_m2 *= _PARAMETER_WIDENING**2
            bins = np.clip(position_m / span_m * _PROFILE_BINS, 0, _PROFILE_BINS - 1).astype(int)
            totals += np.bincount(bins, doubt_m2, _PROFILE_BINS)
            counts += np.bincount(bins, minlength=_PROFILE_BINS)
            variance_m2 = fit.track.position_sd_m**2
            # The calibration's doubt, like the filter's own, vanishes at a marker.
            variance_m2 += doubt_m2 + np.minimum(self._start.doubt_m2[bins], 4 * variance_m2)
            sd_m = np.sqrt(widening**2 * variance_m2 + _SURVEY_SD_M**2)
            track = Track(fit.track.time_s, position_m, sd_m, fit.track.velocity_m_s)
            incidents = name_upsets(fit.upsets, fit.steps, track, self._values[st.DRAG])
            estimates.append(Estimate(track, tuple(incidents), fit.leans).kept(fit.piece))
        model = Model(self._values, self._levels, widening, totals / np.maximum(counts, 1))
        return model, estimates
