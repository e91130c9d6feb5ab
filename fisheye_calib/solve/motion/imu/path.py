"""The IMU's path, and the two residuals that hold it: the IMU's own increments, and the poses that cameras saw.

The path is the IMU's pose and velocity at nodes, about one for each frame. From node i to the next, over a time t,

    R_j = R_i dR,   v_j = v_i + g t + R_i dv,   p_j = p_i + v_i t + g t^2 / 2 + R_i dp

where dR, dv and dp are reckoned from readings that are corrected by  true = (1 + gains) (reading - bias).  The gains
are each sensor's scales and cross-axis terms. The gyroscope's are symmetric, so its axes define the IMU's frame.
Its clock is the IMU's too: the accelerometer has a filter of its own, and so a delay against it.

A view is a camera's pose on its board. It is tied to the path at its own time, with a slack for whatever moves a whole
picture at once: a late stamp, a shake that the IMU's filter hides, or an error of the lens.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ....geometry.arrays import Floats, Indices, Matrices, Vectors, length
from ....geometry.trajectory import turn_between
from ....geometry.transform import Transform
from ....rig import ImuNoise
from ...sparse import Term, Unknowns
from .reckoning import Reckoning, turned
from .start import BIAS_SIGMA, GRAVITY

NODE_SPACING = 0.03  # s at least; the IMU's noise over half of that is below a view's
LONGEST_LINK = 0.6  # s without a view, across which the path is still one
BIAS_SPAN = 1.0  # s for which a bias is constant; in that time it wanders less than the white noise averages to
HELD_OUT_SPAN = 1.0  # s of views that are held out together: about one swing of a hand
GAIN_SIGMAS = np.array([*[0.02] * 3, *[0.003] * 3, *[0.02] * 3, *[0.003] * 6])  # of a consumer IMU, by data sheets
GYROSCOPE_SCALES, ACCELEROMETER_SCALES = slice(0, 3), slice(6, 9)  # of the gains
GYROSCOPE_ENTRIES = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])  # which gain each entry of its matrix is
ACCELEROMETER_ENTRIES = np.array([[6, 9, 10], [11, 7, 12], [13, 14, 8]])
GRAVITY_SIGMA = 0.015  # m/s^2, from the equator to the poles
GYROSCOPE_BIAS_SIGMA = 0.2  # rad/s
SIZE_SIGMA = 0.05  # the share by which the views' unit of length may be off
OFFSET_SIGMA, DRIFT_SIGMA = 0.1, 1e-4  # s from the start's offset; and the rate at which two crystals part
DELAY_SIGMA = 0.01  # s; the filters of two sensors differ by a few ms
LOOSE = 10.0  # m, m/s or rad: the sigma that holds an unknown which nothing else determines
LOOSE_TURN = 1.0  # rad, the same for a camera on the IMU


@dataclass(frozen=True, eq=False)
class Sightings:
    """When V views were taken, by which camera, and of what."""

    times: Floats  # (V,) s on the reckoning's clock, by the start's offsets
    cameras: Indices  # (V,)
    boards: Indices  # (V,) into the stack "boards", of world_from_board
    origins: Indices  # (V,) into the stack "origins", of shifts in a board's plane


@dataclass(frozen=True, eq=False)
class Path:
    """The evidence on an IMU's path, which reads these stacks.

    "path" and "velocities" have one block for each node, and "biases" one for each BIAS_SPAN. "cameras" are
    camera_from_imu, and "clocks" each one's change of offset and its drift. "views" are board_from_camera, in lengths
    that "size" corrects. "gains", "delay" and "gravity" have one block.
    """

    readings: Reckoning  # not corrected
    noise: ImuNoise
    sightings: Sightings
    nodes: Floats  # (K,) s
    lever_sigma: float  # m within which the IMU is taken to lie, where the motion does not tell

    @classmethod
    def of(cls, readings: Reckoning, noise: ImuNoise, sightings: Sightings, lever_sigma: float) -> Path:
        """Puts a node at each view that is not just after another."""
        nodes = [-np.inf]
        for time in np.sort(sightings.times).tolist():
            if time - nodes[-1] >= NODE_SPACING:
                nodes.append(time)
        return cls(readings, noise, sightings, np.array(nodes[1:]), lever_sigma)

    @property
    def bias_times(self) -> Floats:
        """The (B,) s at the middle of each bias's span."""
        return np.asarray(
            self.nodes[0] + BIAS_SPAN * (np.arange((self.nodes[-1] - self.nodes[0]) // BIAS_SPAN + 1) + 0.5)
        )

    def unknowns(
        self, views: Transform, cameras: Transform, boards: Transform, gravity: Vectors, gyroscope_bias: Vectors
    ) -> dict[str, Unknowns]:
        """Returns the stacks at their start, but for "views". The first board is the world."""
        seen, order = self.sightings, np.argsort(self.sightings.times, kind="stable")
        own = order[np.searchsorted(seen.times[order], self.nodes)]
        path = (boards[seen.boards] @ views @ cameras[seen.cameras])[own]
        return {
            "path": Unknowns(path),
            "velocities": Unknowns(np.zeros((len(self.nodes), 3))),
            "biases": Unknowns(np.tile(np.r_[gyroscope_bias, 0, 0, 0], (len(self.bias_times), 1))),
            "gains": Unknowns(np.zeros((1, len(GAIN_SIGMAS)))),
            "delay": Unknowns(np.zeros((1, 1))),
            "gravity": Unknowns(gravity[None] * GRAVITY / length(gravity)),
            "cameras": Unknowns(cameras),
            "clocks": Unknowns(np.zeros((len(cameras.translation), 2))),
            "boards": Unknowns(boards, np.arange(len(boards.translation))[:, None] > 0),
            "origins": Unknowns(np.zeros((seen.origins.max() + 1, 2)), np.arange(seen.origins.max() + 1)[:, None] > 0),
            "size": Unknowns(np.zeros((1, 1))),
        }

    def corrected(self, at: Mapping[str, Unknowns]) -> Reckoning:
        """Returns the reckoning under these biases and gains, and this delay."""
        readings = self.readings
        node = np.maximum(np.searchsorted(self.nodes, readings.times) - 1, 0)
        biases, (gyroscope, accelerometer) = at["biases"].value[self._spans[node]], gain_matrices(at["gains"].value[0])
        rates, forces = readings.rates - biases[:, :3], readings.forces - biases[:, 3:]
        scaled = replace(readings, rates=rates @ gyroscope.T, forces=forces @ accelerometer.T)
        return scaled.without_delay(at["delay"].value.item())

    def view_times(self, clocks: Floats) -> Floats:
        """Returns the (V,) times of the views, given the (V, 2) block of "clocks" that each reads."""
        times = self.sightings.times
        return np.asarray(times + clocks[:, 0] + clocks[:, 1] * (times - times.mean()))

    def onwards_from_views(
        self, reckoning: Reckoning, at: Mapping[str, Unknowns], views: Indices
    ) -> Callable[[Floats], Transform]:
        """Returns a function that gives camera_from_board at (N,) s after each of (N,) views. It is for short times."""
        seen, node, gravity = self.sightings, self._nearest, at["gravity"].value
        times, cameras = self.view_times(at["clocks"].value[seen.cameras]), at["cameras"].value[seen.cameras]
        step, poses = reckoning.between(self.nodes[node], times), at["path"].value[node]
        velocities = at["velocities"].value[node] + gravity * (times - self.nodes[node])[:, None]
        back = np.swapaxes(poses.rotation @ step.turn, 1, 2)  # into the IMU's frame at the view's time
        velocities = turned(back, velocities + turned(poses.rotation, step.velocity))[views]
        gravity, cameras, times = turned(back, gravity)[views], cameras[views], times[views]
        imu_from_board, here = (at["views"].value[views] @ cameras).inverse(), Transform(np.eye(3), np.zeros(3))
        return lambda delays: (
            cameras @ _onwards(here, velocities, gravity, reckoning, times, times + delays).inverse() @ imu_from_board
        )

    def link_term(self, reckoning: Reckoning, at: Mapping[str, Unknowns]) -> Term:
        """Returns the term of the increments from each node to the next. `reckoning` is corrected by `at`.

        A change of the biases or the gains is taken to first order, as if it acted at the middle of the link.
        """
        starts, ends = self.nodes[:-1], self.nodes[1:]
        first = np.flatnonzero((ends - starts <= LONGEST_LINK) & reckoning.knows(starts, ends))
        starts, ends, spans = starts[first], ends[first], self._spans[first]
        step, seconds = reckoning.between(starts, ends), (ends - starts)[:, None]
        half = reckoning.between(starts, (starts + ends) / 2).turn
        means = np.hstack(
            [reckoning.mean_rates(starts, ends), turned(np.swapaxes(half, 1, 2), step.velocity) / seconds]
        )
        both = _block_diagonal(at["gains"].value[0])
        raw = means @ np.linalg.inv(both).T + at["biases"].value[spans]
        gyroscope, accelerometer = self.noise.gyroscope_noise_density, self.noise.accelerometer_noise_density
        sigmas = np.repeat(np.sqrt(seconds) * [gyroscope, accelerometer, accelerometer / np.sqrt(12)], 3, axis=1)
        to_end, by_delay = np.swapaxes(step.turn, 1, 2) @ half, reckoning.by_delay(starts, ends)

        def residual(
            a: Transform,
            b: Transform,
            v_a: Vectors,
            v_b: Vectors,
            bias: Floats,
            gains: Floats,
            delay: Floats,
            gravity: Vectors,
        ) -> Floats:
            later = delay - at["delay"].value
            gained, shift = step.velocity + later * by_delay.velocity, step.shift + later * by_delay.shift
            change = ((raw - bias) @ _block_diagonal(gains[0]).T - means) * seconds
            back = np.swapaxes(a.rotation, 1, 2)
            turn = turn_between(a.rotation @ step.turn, b.rotation) - turned(to_end, change[:, :3])
            velocity = turned(back, v_b - v_a - gravity * seconds) - gained - turned(half, change[:, 3:])
            # The mean velocity, less that of the two ends, has an error that is independent of the velocity's.
            bulge = turned(back, (b.translation - a.translation) / seconds - (v_a + v_b) / 2)
            return np.asarray(np.hstack([turn, velocity, bulge - shift / seconds + gained / 2]) / sigmas)

        only = np.zeros_like(first)
        reads = [(name, first + ahead) for name in ("path", "velocities") for ahead in (0, 1)]
        return Term(residual, [*reads, ("biases", spans), ("gains", only), ("delay", only), ("gravity", only)])

    def tie_term(self, reckoning: Reckoning, slack: Floats) -> Term:
        """Returns the term that ties each view to the path. `slack` (2,) is its sigma in rad and in m."""
        seen, node = self.sightings, self._nearest
        sigmas, starts = np.repeat(slack, 3), self.nodes[node]

        def residual(
            view: Transform,
            imu: Transform,
            velocity: Vectors,
            gravity: Vectors,
            camera: Transform,
            clock: Floats,
            board: Transform,
            origin: Floats,
            size: Floats,
        ) -> Floats:
            moved = _onwards(imu, velocity, gravity, reckoning, starts, self.view_times(clock))
            expected = board.inverse() @ moved @ camera.inverse()
            miss = view.translation * (1 + size) - expected.translation
            miss[:, :2] += origin
            return np.asarray(np.hstack([turn_between(expected.rotation, view.rotation), miss]) / sigmas)

        only = np.zeros_like(node)
        reads = [("views", np.arange(len(node))), ("path", node), ("velocities", node), ("gravity", only)]
        reads += [("cameras", seen.cameras), ("clocks", seen.cameras), ("boards", seen.boards)]
        clusters = ((seen.times - seen.times.min()) // HELD_OUT_SPAN).astype(int)
        return Term(residual, [*reads, ("origins", seen.origins), ("size", only)], clusters=clusters)

    def priors(self, start: Mapping[str, Unknowns]) -> list[Term]:
        """Returns the biases' random walk, and what is known of the other stacks, near their start."""

        def prior(name: str, sigmas: Floats | float, count: int | None = None) -> Term:
            each = np.arange(count or start[name].shape[0])
            return Term(lambda values: values / sigmas, [(name, each)], is_robust=False)

        def near_start(name: str, turn: float, shift: float) -> Term:
            first = start[name].value

            def residual(poses: Transform) -> Floats:
                turns, shifts = turn_between(first.rotation, poses.rotation), poses.translation - first.translation
                return np.hstack([turns / turn, shifts / shift])

            return Term(residual, [(name, np.arange(len(first.translation)))], is_robust=False)

        walks = np.repeat([self.noise.gyroscope_random_walk, self.noise.accelerometer_random_walk], 3)
        each, only = np.arange(len(self.bias_times) - 1), np.zeros(1, int)
        return [
            Term(
                lambda a, b: (b - a) / (walks * np.sqrt(BIAS_SPAN)),
                [("biases", each), ("biases", each + 1)],
                is_robust=False,
            ),
            Term(lambda g: (length(g)[:, None] - GRAVITY) / GRAVITY_SIGMA, [("gravity", only)], is_robust=False),
            prior("biases", np.repeat([GYROSCOPE_BIAS_SIGMA, BIAS_SIGMA], 3), 1),
            prior("gains", GAIN_SIGMAS),
            prior("delay", DELAY_SIGMA),
            prior("clocks", np.array([OFFSET_SIGMA, DRIFT_SIGMA])),
            prior("size", SIZE_SIGMA),
            prior("velocities", LOOSE * 10),
            prior("origins", LOOSE),
            near_start("boards", LOOSE, LOOSE),
            near_start("cameras", LOOSE_TURN, self.lever_sigma),
        ]

    @property
    def _nearest(self) -> Indices:
        """The (V,) node that is nearest to each view."""
        return np.searchsorted((self.nodes[1:] + self.nodes[:-1]) / 2, self.sightings.times)

    @property
    def _spans(self) -> Indices:
        """The (K,) bias that holds from each node to the next."""
        return np.asarray((self.nodes - self.nodes[0]) // BIAS_SPAN).astype(int)


def gain_matrices(gains: Floats) -> tuple[Matrices, Matrices]:
    """Returns the gyroscope's and the accelerometer's (3, 3) 1 + gains, from the (15,) block."""
    return np.eye(3) + gains[GYROSCOPE_ENTRIES], np.eye(3) + gains[ACCELEROMETER_ENTRIES]


def _block_diagonal(gains: Floats) -> Matrices:
    both = np.zeros((6, 6))
    both[:3, :3], both[3:, 3:] = gain_matrices(gains)
    return both


def _onwards(
    pose: Transform, velocity: Vectors, gravity: Vectors, reckoning: Reckoning, starts: Floats, ends: Floats
) -> Transform:
    """Returns the (N,) poses at `ends`, of an IMU that has these poses and velocities at `starts`."""
    step, seconds = reckoning.between(starts, ends), (ends - starts)[:, None]
    place = pose.apply(step.shift) + (velocity + gravity * seconds / 2) * seconds
    return Transform(pose.rotation @ step.turn, place)
