"""One piece of a recording under the coupled model, refined pass by pass."""

from dataclasses import dataclass

import numpy as np

from benthic_ground.common.arrays import Floats, Integers, within
from benthic_ground.rail.recording import Recording
from benthic_ground.rail.track.coupled import markers, noise, surroundings
from benthic_ground.rail.track.coupled import parameters as par
from benthic_ground.rail.track.coupled import states as st
from benthic_ground.rail.track.coupled.linear import of_other_states
from benthic_ground.rail.track.coupled.smoother import Pass, run_pass
from benthic_ground.rail.track.coupled.states import Inputs, Terms
from benthic_ground.rail.track.coupled.steps import make_steps
from benthic_ground.rail.track.coupled.upsets import Upsets, arrivals, find_upsets, odd_hops
from benthic_ground.rail.track.delays import thrust_doubt_n2
from benthic_ground.rail.track.estimate import Leans, Track
from benthic_ground.rail.track.grid import anywhere_on_rail
from benthic_ground.rail.track.landmarks import Landmarks
from benthic_ground.rail.track.sessions import Piece
from benthic_ground.rail.track.signals import peak_command, thrust_n

_FIRST_SD = {
    st.VELOCITY: 0.1,
    st.PITCH: 0.03,
    st.PITCH_RATE: 0.05,
    st.EDDY: 0.01,
    st.GUST: 0.02,
    st.CURRENT: 0.1,
    st.ACCEL_BIAS: 0.5,
    st.GYRO_BIAS: 0.03,
    st.HOP_GAIN: 0.1,
    st.SLOW_GAIN: 0.01,
}
# One wild step may not outvote the rest on the size of a noise.
_LOUDEST_SCORE = 16.0
# Of a doubt about thrust: the variance of an even choice between two values.
_DOUBT_SHARE = 0.25


@dataclass(frozen=True)
class Evidence:
    """What one pass says about the parameters and the noise. It adds up across pieces."""

    information: Floats
    gradient: Floats
    found: Floats  # per source of noise: its squared score
    expected: Floats  # what that would be, were its level right
    arrival_scores: Floats  # how far each marker was from where it was expected, in deviations
    new_upsets: bool


class PieceFit:
    def __init__(self, recording: Recording, landmarks: Landmarks, piece: Piece) -> None:
        part = recording.between(piece.start_s, piece.end_s)
        mission, peak = recording.mission, peak_command(recording)
        self.piece, self._rail = piece, mission.rail
        self._span_m = mission.rail.span_m
        self._markers_m = np.array(mission.rail.markers_m)
        self._maps = par.Maps(self._span_m)
        self._fixes = part.fixes
        self._field_scale = landmarks.typical_strength
        self._peak_n = float(thrust_n(mission.vehicle, np.array(peak)))
        self.steps = steps = make_steps(part, piece.start_s, piece.end_s, peak)
        self._samples = markers.marker_samples(part, landmarks)
        self._field = surroundings.background_samples(part, landmarks, steps)
        self._current = surroundings.current_samples(recording, steps)
        self._at_stop = markers.stop_steps(self._samples, steps)
        self._thrust_doubt_n2 = thrust_doubt_n2(part, steps.edges_s)
        self._decay = noise.decays(steps)
        counts = {
            noise.ACCEL: steps.accel_m_s2,
            noise.GYRO: steps.gyro_rad_s,
            noise.FIELD: self._field,
            noise.FLOW: self._current,
        }
        drag_n_s_m = mission.vehicle.drag_n_s_m
        self._patterns = noise.patterns(steps, self._decay, self._at_stop, drag_n_s_m, counts)
        unexplained = odd_hops(steps, self._at_stop, landmarks.visits.end_s)
        unexplained |= within(steps.start_s, *landmarks.unlogged_s)
        self.upsets = Upsets(unexplained, np.zeros(len(steps)))
        self._images_s = recording.image_times_s(piece.start_s, piece.end_s)
        self.leans = Leans(*np.empty((2, 0)))
        self.track: Track | None = None
        self.sensitivity: Floats = np.empty((len(steps), 0))

    def refine(
        self, values: Floats, levels: Floats, free: Integers, watch: bool, final: bool
    ) -> Evidence:
        """One pass, with the last pass's track saying where on the rail each step is.

        `watch` looks for upsets, which needs a model that already fits. `final` also keeps the
        track's sensitivity to each free parameter.
        """
        first_mean = np.zeros(st.STATES)
        first_mean[st.POSITION] = self._span_m / 2
        result = run_pass(self._inputs(values, levels), values, free, first_mean, final)
        smoothed = result.smoothed
        sd_m = np.sqrt(smoothed.variance_m2)
        self.track = Track(self.steps.start_s, smoothed.position_m, sd_m, smoothed.velocity_m_s)
        self.sensitivity = smoothed.sensitivity
        self.leans = Leans(
            self._images_s, np.interp(self._images_s, self.steps.start_s, smoothed.pitch_rad)
        )
        before = self.upsets
        if watch:
            self.upsets = find_upsets(before, self.steps, result, self._at_stop)
        return Evidence(
            result.information,
            result.gradient,
            *self._noise_evidence(result, levels),
            arrivals(self.steps, result, self.upsets)[2],
            self.upsets is not before,
        )

    def _noise_evidence(self, result: Pass, levels: Floats) -> tuple[Floats, Floats]:
        expected = result.smoothed.expected
        found = np.minimum(result.smoothed.found, _LOUDEST_SCORE * expected)
        usable = self._patterns * ~self.upsets.unexplained
        sources = np.arange(len(levels))
        return (
            levels * (usable[:, 1:] @ found[1:])[sources, noise.SLOTS],
            levels * (usable[:, 1:] @ expected[1:])[sources, noise.SLOTS],
        )

    def _variances(self, levels: Floats) -> tuple[Floats, Floats]:
        """Of the noise that each step adds to each state, and of each measurement."""
        by_slot = np.zeros((len(levels), st.STATES + st.MEASUREMENTS))
        by_slot[np.arange(len(levels)), noise.SLOTS] = levels
        added = self._patterns.T @ by_slot[:, : st.STATES]
        added[0, st.POSITION] = anywhere_on_rail(self._span_m)[1] ** 2
        added[0, st.FIELD_DRIFT] = (0.1 * self._field_scale) ** 2
        added[0, list(_FIRST_SD)] += np.square(list(_FIRST_SD.values()))
        added[:, st.THRUST_ERROR] += _DOUBT_SHARE * self._thrust_doubt_n2
        # Where the model has failed, neither thrust nor the force at the rollers is known.
        upset = np.flatnonzero(self.upsets.unexplained)
        nominal_n = np.abs(self.steps.nominal_n[upset])
        doubt_n2 = np.where(nominal_n > 0, nominal_n, self._peak_n / 2) ** 2
        added[upset, st.THRUST_ERROR] += doubt_n2 * (1 - self._decay[upset, st.THRUST_ERROR] ** 2)
        added[upset, st.KICK] += (2 * self._peak_n) ** 2
        added[:, st.POSITION] += self.upsets.stray_m2
        return added, self._patterns.T @ by_slot[:, st.STATES :]

    def _inputs(self, values: Floats, levels: Floats) -> Inputs:
        steps, track = self.steps, self.track
        added, variance = self._variances(levels)
        place, variance[:, st.PLACE] = markers.place_measurement(
            steps, self._samples, self._fixes, self._markers_m, values, track
        )
        field = of_other_states(np.full(len(steps), np.nan))
        if track:
            field = surroundings.field_measurement(
                steps, self._field, self._markers_m, self._maps, values, track
            )
        field.measured[self.upsets.stray_m2 > 0] = np.nan
        linear = [place, field, of_other_states(self._current.mean)]
        other_rows = np.zeros((len(linear), st.STATES))
        other_rows[st.FIELD, st.FIELD_DRIFT] = other_rows[st.FLOW, st.CURRENT] = 1
        imu = steps.accel_m_s2.mean, steps.gyro_rad_s.mean
        return Inputs(
            np.diff(steps.edges_s),
            steps.locked & ~self.upsets.unexplained,
            Terms(np.tile(par.THRUST_TERMS, (len(steps), 1)), steps.thrust_n),
            *self._rail_terms(),
            self._decay,
            added,
            np.column_stack([*(part.measured for part in linear), *imu]),
            variance,
            np.stack([part.rows for part in linear], axis=1),
            other_rows,
            Terms(
                np.stack([part.derivatives.which for part in linear], axis=1),
                np.stack([part.derivatives.weight for part in linear], axis=1),
            ),
        )

    def _rail_terms(self) -> tuple[Terms, Terms]:
        """Slope and friction. The rail is taken to sag between markers; the map mends the rest."""
        count = len(self.steps)
        position_m = self.track.position_m if self.track else np.zeros(count)
        placed = float(self.track is not None)
        corners_m = np.add.outer(self._rail.supports_m, [-1e-9, 0]).ravel()
        sag = np.interp(position_m, corners_m, [*map(self._rail.sag_share, corners_m)])
        result = []
        for which, named in (
            (par.SLOPE_MAP, {par.TILT: np.ones(count), par.SAG: placed * sag}),
            (par.FRICTION_MAP, {par.FRICTION: np.ones(count)}),
        ):
            terms = self._maps.terms(which, position_m)
            index = np.column_stack([np.tile(list(named), (count, 1)), terms.which])
            result.append(Terms(index, np.column_stack([*named.values(), placed * terms.weight])))
        return result[0], result[1]
