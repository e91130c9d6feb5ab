"""Whether a rig's cameras are still where its file says: the deformation analysis of geodesy (Baarda's test).

Let d be the (6 C,) steps from the known poses to those that were found, and V their covariance: that of the evidence,
plus the rig's own error, plus an all but endless variance for each motion of the whole rig that means nothing, such as
a slide. A *cause* has three figures, and adds A x to d: one camera's turn, one camera's shift, or a load's roll, pitch
and sinking. An *explanation* is a set S of causes, and its score is

    T(S) = min over x of [(d - A_S x)' V^-1 (d - A_S x) + x' P_S^-1 x] + CRITICAL |S|,

where the prior P says only that a load tilts a vehicle by a few degrees at most. The lowest score wins, so a cause is
admitted just if it passes the likelihood-ratio test. An explanation with other causes, whose score is within RIVAL of
the best, is a rival. A camera's drift is its x when its turn joins the best explanation. Then a camera

    has moved   if the best explanation moves it by more than the limit, and each rival moves it too;
    is in place if none of them does, its drift is within the limit, and its drift plus its bound within twice that;

and of any other camera the evidence cannot tell. Shifts are divided by a reach, so that they are angles too.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from ..geometry.arrays import Floats, Matrices, Vectors, length
from ..geometry.rotations import angle_between, rotation, rotation_vector
from ..geometry.transform import Transform
from ..rig import Rig
from ..solve.rig.estimate import BOUND_SIGMAS

LIMIT_DEG = 0.4  # three pixels of a usual fisheye, from which a step in a seam is plain to see
CRITICAL = 21.1  # chi-square with 3 degrees of freedom; noise exceeds it in one check of 10,000
RIVAL = 9.2  # twice the logarithm of odds of 100 to 1
SLACK = 1 / 8  # of the limit: the sigma of changes that are too small to matter, however sure the evidence is of them
REACH = 5.0  # rig sizes, out to which the ground is used. A shift counts as the turn that moves a point there as far
LOAD_TILT = np.radians(2.0)  # sigma; 10 cm of spring travel over a wheelbase of 2.8 m
LOAD_SIGMAS = 3.0  # beyond which a common tilt is no load
ENDLESS = 1.0  # rad², the variance of what is not known at all
UNMEASURED = 10.0  # degrees; a bound beyond this is the prior's, and no measurement's
BEAM = 40  # explanations of each size that are extended; four cameras have 36 of two causes

Freedom = Literal["heading", "level", "scale"]
State = Literal["in place", "moved", "unknown"]


@dataclass(frozen=True, kw_only=True)
class CameraDrift:
    """How far one camera is from its mount in the rig, once a load is allowed for."""

    state: State
    degrees: float = float("nan")  # of its turn
    bound_deg: float = float("inf")  # 95%, on that turn's error; it includes the rig's own
    turn_deg: tuple[float, float, float] = (float("nan"),) * 3  # the rotation vector, about the vehicle's x, y and z
    shift_m: float = 0.0  # 0 unless a shift is proven

    def describe(self) -> str:
        """Returns the figures in words, such as "turned by 0.71° ± 0.20°"."""
        if np.isnan(self.degrees):
            return "not measured"
        turn = f"turned by {self.degrees:.2f}° ± {self.bound_deg:.2f}°"
        if self.bound_deg > UNMEASURED:
            turn = f"turned by {self.degrees:.2f}° about the axes that could be measured"
        return turn + (f" and shifted by {100 * self.shift_m:.1f} cm" if self.shift_m else "")


@dataclass(frozen=True, kw_only=True)
class Load:
    """How all the cameras have moved together against the ground, as when the boot is laden."""

    roll_deg: float  # positive lowers the right side
    pitch_deg: float  # positive lowers the nose
    lowered_m: float  # at the middle of the cameras

    @property
    def tilt_deg(self) -> float:
        """The angle between the body's up and the one that it had."""
        return float(np.hypot(self.roll_deg, self.pitch_deg))

    def describe(self) -> str:
        """Returns the figures in words."""
        height = f"{abs(100 * self.lowered_m):.1f} cm {'lower' if self.lowered_m >= 0 else 'higher'}"
        return f"tilted by {self.tilt_deg:.2f}° (roll {self.roll_deg:+.2f}°, pitch {self.pitch_deg:+.2f}°) and {height}"


@dataclass(frozen=True, kw_only=True)
class RigCheck:
    """Whether a rig still fits its vehicle."""

    cameras: Mapping[str, CameraDrift]
    limit_deg: float
    load: Load | None = None
    suspects: tuple[str, ...] = ()  # the rig does not fit and one of these is to blame, but it is not known which
    reasons: tuple[str, ...] = ()  # sentences that say why the evidence cannot tell, and the cure
    notes: tuple[str, ...] = ()  # what else is worth knowing, such as frames that could not be read

    @classmethod
    def cannot_tell(cls, names: Sequence[str], because: str, *, limit_deg: float | None = None) -> RigCheck:
        """Returns the check of evidence that says nothing. `because` is whole sentences: the cause, and the cure."""
        cameras = dict.fromkeys(names, CameraDrift(state="unknown"))
        return cls(cameras=cameras, limit_deg=limit_deg or LIMIT_DEG, reasons=(because,))

    @property
    def moved(self) -> tuple[str, ...]:
        """The cameras that have moved by more than the limit."""
        return tuple(name for name, drift in self.cameras.items() if drift.state == "moved")

    @property
    def unknown(self) -> tuple[str, ...]:
        """The cameras of which the evidence cannot tell."""
        return tuple(name for name, drift in self.cameras.items() if drift.state == "unknown")

    @property
    def passed(self) -> bool:
        """Tells whether every camera is shown to be in place. A load does not count against that."""
        return not self.moved and not self.unknown

    @property
    def can_tell(self) -> bool:
        """Tells whether there is an answer: the rig has passed, or a camera that moved is named."""
        return self.passed or bool(self.moved)

    @property
    def verdict(self) -> str:
        """Returns one line, which starts with Passed, Failed or Cannot tell."""
        if self.moved:
            moves = "; ".join(f"{name} has {self.cameras[name].describe()}" for name in self.moved)
            return f"Failed: {moves}. The limit is {self.limit_deg:g}°."
        if self.suspects:
            return f"Cannot tell which camera has moved, {' or '.join(self.suspects)}, but the rig does not fit."
        if self.unknown:
            who = " or ".join(self.unknown) if len(self.unknown) < max(len(self.cameras), 2) else "a camera"
            return " ".join([f"Cannot tell whether {who} has moved by more than {self.limit_deg:g}°.", *self.reasons])
        load = f" The whole vehicle is {self.load.describe()}, as by a load." if self.load else ""
        most = max(self.cameras.values(), key=lambda drift: drift.degrees + drift.bound_deg)
        figures = f"{most.degrees:.2f}° ± {most.bound_deg:.2f}° at most"
        return f"Passed: every camera is in place, to {figures}. The limit is {self.limit_deg:g}°.{load}"

    def summary(self) -> str:
        """Returns the verdict, a line for each camera, and what the verdict left out."""
        words = {"in place": "in place", "moved": "moved", "unknown": "cannot tell"}
        lines = [self.verdict, *(f"{name}: {words[own.state]}; {own.describe()}" for name, own in self.cameras.items())]
        if self.load and not self.passed:
            lines.append(f"Note: The whole vehicle is {self.load.describe()}.")
        notes = [text for text in (*self.reasons, *self.notes) if text not in self.verdict]
        return "\n".join([*lines, *(f"Note: {text}" for text in notes)])


def stated_bounds(rig: Rig) -> Floats:
    """Returns the (C, 2) degrees and m to which a rig's own mounts are right; 0 where its file does not say."""
    bounds = np.array([camera.bound or (0.0, 0.0) for camera in rig.cameras.values()])
    return np.where((True, rig.has_scale), bounds, np.inf)


def judge_drift(
    names: Sequence[str],
    known: Transform,
    found: Transform,
    covariance: Matrices,
    *,
    limit_deg: float | None = None,
    rig_bounds: Floats | None = None,
    free: Collection[Freedom] = ("heading", "scale"),
    cure: str = "",
) -> RigCheck:
    """Compares the (C,) vehicle_from_camera that were found with the known ones.

    `covariance` (6 C, 6 C) is of the found poses' steps: a turn about the vehicle's axes, then a shift. What the
    evidence leaves open has a large or infinite variance there. `rig_bounds` (C, 2) are the known poses' own, as
    `stated_bounds` gives them. `free` names what the two frames need not share, besides their x and y, which they never
    must: "level" is the tilt and the height, for a rig or evidence with no ground. `cure` is a sentence that says how
    to get better evidence, for a check that cannot tell.
    """
    limit_deg = limit_deg or LIMIT_DEG
    test = _Test(known, found, covariance, rig_bounds, free, np.radians(limit_deg))
    best, *rivals = test.explanations()
    blamed = [test.blamed(each) for each in (best, *rivals)]
    moved = blamed[0].intersection(*({cause.camera for cause in rival.causes} for rival in rivals))
    doubted = set().union(*blamed) - moved
    load, reasons = test.load(best), []
    if load and load.tilt_deg > LOAD_SIGMAS * np.degrees(LOAD_TILT):
        doubted = set(range(len(names))) - moved
        reasons.append(f"All the cameras are tilted by {load.tilt_deg:.0f}° together, which is too much for a load.")
    elif doubted and not all(blamed):
        load = None
        reasons.append("A load, or a camera that moved, would look the same.")

    cameras = {}
    for index, name in enumerate(names):
        drift = test.drift(best, index)
        is_near = drift.degrees <= limit_deg and drift.degrees + drift.bound_deg <= 2 * limit_deg
        if index in moved:
            drift = replace(drift, state="moved")
        elif is_near and index not in doubted:
            drift = replace(drift, state="in place")
        cameras[name] = drift
    if unknown := [index for index, drift in enumerate(cameras.values()) if drift.state == "unknown"]:
        if rig_bounds is not None and (own := max(rig_bounds[index][0] for index in unknown)) > limit_deg:
            reasons.append(f"The rig itself is only right to {own:.1f}°. Find a better one, or raise the limit.")
        reasons += [cure] if cure else []
    suspects = tuple(names[index] for index in sorted(doubted)) if all(blamed) and not moved else ()
    return RigCheck(cameras=cameras, limit_deg=limit_deg, load=load, suspects=suspects, reasons=tuple(reasons))


class _Cause(NamedTuple):
    kind: Literal["turn", "shift", "load"]
    camera: int = -1


class _Explanation(NamedTuple):
    score: float
    causes: frozenset[_Cause]
    figures: Mapping[_Cause, Vectors]  # (3,) x of each cause
    covariances: Mapping[_Cause, Matrices]  # (3, 3)


class _Test:
    """The steps d and each cause's A, both multiplied by V^-1/2."""

    def __init__(
        self,
        known: Transform,
        found: Transform,
        covariance: Matrices,
        rig_bounds: Floats | None,
        free: Collection[Freedom],
        limit: float,
    ):
        count, places = len(known.translation), known.translation - known.translation.mean(axis=0) * (1, 1, 0)
        self.limit, self.reach = limit, REACH * (float(np.sqrt(np.mean(length(places) ** 2))) or 1.0)
        steps, covariance = _steps(known, found, covariance, free, self.reach)
        own = np.zeros((count, 2)) if rig_bounds is None else np.asarray(rig_bounds) * (np.pi / 180, 1 / self.reach)
        variances = np.minimum((own / BOUND_SIGMAS) ** 2 / 3, ENDLESS) + (SLACK * limit) ** 2

        motions = np.zeros((7, count, 6))  # of the whole rig: three turns, three shifts, and its growth
        motions[:6] = np.eye(6)[:, None]
        motions[:3, :, 3:], motions[6, :, 3:] = np.cross(np.eye(3)[:, None], places / self.reach), places / self.reach
        whole, by_load = motions.reshape(7, -1), [0, 1, 5]
        rows = {"heading": [2], "level": by_load, "scale": [6]}
        idle = whole[[3, 4, *(row for freedom in free for row in rows[freedom])]]
        total = covariance + np.diag(np.repeat(variances.ravel(), 3)) + ENDLESS * idle.T @ idle
        whitening = np.linalg.inv(np.linalg.cholesky(total))

        self.steps = whitening @ steps
        self.effects = {} if "level" in free else {_Cause("load"): whitening @ whole[by_load].T}
        for camera in range(count):
            own_columns = whitening[:, 6 * camera : 6 * camera + 6]
            self.effects[_Cause("turn", camera)], self.effects[_Cause("shift", camera)] = np.hsplit(own_columns, 2)

    def explain(self, causes: frozenset[_Cause]) -> _Explanation:
        """Returns T(S), and the x that gives it."""
        order = sorted(causes)
        effects = np.hstack([np.empty((len(self.steps), 0)), *(self.effects[cause] for cause in order)])
        priors = np.repeat([LOAD_TILT**-2 if cause.kind == "load" else 1 / ENDLESS for cause in order], 3)
        covariance = np.linalg.inv(effects.T @ effects + np.diag(priors))
        figures = covariance @ effects.T @ self.steps
        score = np.sum((self.steps - effects @ figures) ** 2) + priors @ figures**2 + CRITICAL * len(order)
        parts = {cause: slice(3 * place, 3 * place + 3) for place, cause in enumerate(order)}
        return _Explanation(
            float(score),
            causes,
            {cause: figures[part] for cause, part in parts.items()},
            {cause: covariance[part, part] for cause, part in parts.items()},
        )

    def explanations(self) -> list[_Explanation]:
        """Returns the best explanation and then its rivals, from a beam search that adds one cause at a time."""
        tried = latest = [self.explain(frozenset())]
        for size in range(1, len(self.effects) + 1):
            if CRITICAL * size > min(each.score for each in tried) + RIVAL:
                break
            sets = {each.causes | {cause} for each in latest for cause in self.effects if cause not in each.causes}
            latest = sorted(map(self.explain, sorted(sets, key=sorted)), key=lambda each: each.score)[:BEAM]
            tried = tried + latest
        best = min(tried, key=lambda each: each.score)
        near = [each for each in tried if each.score <= best.score + RIVAL]
        return [best, *(each for each in near if each.causes - best.causes and best.causes - each.causes)]

    def blamed(self, explanation: _Explanation) -> set[int]:
        """Returns the cameras that an explanation moves by more than the limit."""
        of_cameras = (cause for cause in explanation.causes if cause.kind != "load")
        return {cause.camera for cause in of_cameras if length(self._measured(explanation, cause)) > self.limit}

    def drift(self, best: _Explanation, camera: int) -> CameraDrift:
        """Returns a camera's figures, with its state left unknown."""
        turn, shift = _Cause("turn", camera), _Cause("shift", camera)
        joined = self.explain(best.causes | {turn})
        sigmas = np.degrees(np.sqrt(np.abs(np.linalg.eigvalsh(joined.covariances[turn]))))
        if turn not in best.causes and BOUND_SIGMAS * sigmas.min() > UNMEASURED:
            return CameraDrift(state="unknown")
        bound = float(BOUND_SIGMAS * length(sigmas))
        is_partial = turn in best.causes or bound > UNMEASURED
        vector = np.degrees(self._measured(joined, turn) if is_partial else joined.figures[turn])
        return CameraDrift(
            state="unknown",
            degrees=float(length(vector)),
            bound_deg=bound,
            turn_deg=tuple(vector.tolist()),
            shift_m=float(self.reach * length(self._measured(best, shift))) if shift in best.causes else 0.0,
        )

    def load(self, best: _Explanation) -> Load | None:
        """Returns the load, if the explanation has one."""
        if _Cause("load") not in best.causes:
            return None
        roll, pitch, rise = best.figures[_Cause("load")].tolist()
        return Load(roll_deg=float(np.degrees(roll)), pitch_deg=float(np.degrees(pitch)), lowered_m=-rise * self.reach)

    def _measured(self, explanation: _Explanation, cause: _Cause) -> Vectors:
        """Returns a cause's (3,) figures, less any direction in which noise alone could put them beyond the limit."""
        variances, axes = np.linalg.eigh(explanation.covariances[cause])
        along, bounds = explanation.figures[cause] @ axes, BOUND_SIGMAS * np.sqrt(np.abs(variances))
        return np.asarray(axes @ np.where(bounds > np.maximum(np.abs(along), self.limit), 0, along))


def _steps(
    known: Transform, found: Transform, covariance: Matrices, free: Collection[Freedom], reach: float
) -> tuple[Floats, Matrices]:
    """Returns the (6 C,) steps and their covariance, in radians and reaches, with the found poses laid on the known.

    The test is linear, so what is large of the free motions is taken out here.
    """

    def laid(turn: Matrices) -> tuple[Matrices, float, Floats]:
        places, goals = found.translation @ turn.T, known.translation
        middle = (1, 1, "level" in free)
        own, theirs = (length(each - each.mean(axis=0) * middle).sum() for each in (places, goals))
        scale = float(theirs / own) if "scale" in free and own and theirs else 1.0
        shifts = scale * places - goals
        return turn, scale, (shifts - np.median(shifts, axis=0) * middle) / reach

    turn, scale, shifts = min(
        map(laid, _frame_turns(known, found, free)),
        key=lambda each: angle_between(each[0] @ found.rotation, known.rotation).sum() + length(each[2]).sum(),
    )
    turns = rotation_vector(turn @ found.rotation @ known.rotation.transpose(0, 2, 1))
    is_open = ~np.isfinite(np.diag(covariance))
    covariance = np.where(is_open | is_open[:, None], np.diag(is_open * ENDLESS * max(reach, 1) ** 2), covariance)
    change = np.kron(np.diag(np.tile([1, scale / reach], len(shifts))), turn)
    variances, axes = np.linalg.eigh(change @ (covariance + covariance.T) / 2 @ change.T)
    return np.hstack([turns, shifts]).ravel(), axes * np.minimum(np.abs(variances), 1e4 * ENDLESS) @ axes.T


def _frame_turns(known: Transform, found: Transform, free: Collection[Freedom]) -> Iterator[Matrices]:
    """Yields for each camera the free turn of the whole rig that brings it nearest to its known attitude."""
    for turn in known.rotation @ found.rotation.transpose(0, 2, 1):
        heading = rotation([0, 0, np.arctan2(turn[1, 0] - turn[0, 1], turn[0, 0] + turn[1, 1])])
        level = turn @ heading.T if "level" in free else np.eye(3)
        yield level @ heading if "heading" in free else level
