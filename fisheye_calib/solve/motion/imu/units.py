"""An IMU's two sensors, brought into SI units and onto the times that fit the cameras best."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....errors import CalibrationError
from ....geometry.arrays import length
from ....observations import ImuSamples
from ....rig import ImuNoise
from .reckoning import Reckoning
from .samples import Samples
from .start import GRAVITY, Alignment, Turns, align_rates, alignment_at

FORCE_UNITS = {"m/s²": 1.0, "g": GRAVITY, "thousandths of g": GRAVITY / 1000}  # in m/s^2
RATE_UNITS = {"rad/s": 1.0, "degrees a second": np.pi / 180}  # in rad/s
SAME_UNIT = 1.25  # the ratio within which a reading is in a unit; no IMU is so far off, and a wrong range is twice that
BETTER_STAMPS = 0.9  # of the misfit on a steady clock, below which uneven stamps are the true times
GYROSCOPE_WALK, ACCELEROMETER_WALK = 1e-4, 1e-3  # rad/s^2/√Hz and m/s^3/√Hz: assumed, as for a consumer IMU
LEAST_DENSITIES = (2e-5, 2e-4)  # rad/s/√Hz and m/s^2/√Hz, a tenth of a consumer IMU's; the integration errs by that


@dataclass(frozen=True, eq=False)
class Sensors:
    """A gyroscope and an accelerometer, which may have topics and rates of their own."""

    gyroscope: Samples
    accelerometer: Samples
    conversions: tuple[str, ...] = ()  # a sentence for each that was in another unit

    @classmethod
    def of(cls, rates: ImuSamples, forces: ImuSamples) -> Sensors:
        """Takes the topic of each, which is usually one. The force's unit follows from gravity."""
        sensors = cls(
            Samples.of("gyroscope", rates.topic, rates.stamps, rates.received, rates.angular_velocities),
            Samples.of("accelerometer", forces.topic, forces.stamps, forces.received, forces.linear_accelerations),
        )
        usual = float(np.median(length(sensors.accelerometer.values)))
        cure = "It must include gravity, in m/s². Record the raw topic, and check the driver's range."
        return sensors._converted("accelerometer", usual / GRAVITY, FORCE_UNITS, "gravity", cure)

    @cached_property
    def readings(self) -> Reckoning:
        """Both, on one grid of time."""
        return Reckoning.of(self.gyroscope, self.accelerometer)

    def aligned(self, turns: Turns, name: str) -> tuple[Sensors, Alignment]:
        """Finds the gyroscope's unit, and whether its stamps are true, by the turns of the body of this name."""
        found = align_rates(turns, self.readings, name)
        cure = "Check that its driver's range is the sensor's, and that the lens file is this camera's."
        sensors = self._converted("gyroscope", found.scale, RATE_UNITS, "the rate of turn in the pictures", cure)
        found = alignment_at(turns, sensors.readings, found.offset)
        if (stamped := sensors.gyroscope.as_stamped()) is not None:
            other = replace(
                sensors, gyroscope=stamped, accelerometer=sensors.accelerometer.as_stamped() or sensors.accelerometer
            )
            trial = alignment_at(turns, other.readings, found.offset + sensors.readings.origin - other.readings.origin)
            if trial.misfit < BETTER_STAMPS * found.misfit:
                return other, trial
        return sensors, found

    def noise(self) -> ImuNoise:
        """Returns the white noise that the recording shows, with assumed random walks."""
        return ImuNoise(
            gyroscope_noise_density=max(self.gyroscope.noise_density(), LEAST_DENSITIES[0]),
            gyroscope_random_walk=GYROSCOPE_WALK,
            accelerometer_noise_density=max(self.accelerometer.noise_density(), LEAST_DENSITIES[1]),
            accelerometer_random_walk=ACCELEROMETER_WALK,
        )

    def _converted(self, sensor: str, ratio: float, units: dict[str, float], truth: str, cure: str) -> Sensors:
        """Converts a sensor that reads `ratio` times the truth. Raises CalibrationError if no unit explains that."""
        samples: Samples = getattr(self, sensor)
        unit = next((name for name, size in units.items() if 1 / SAME_UNIT < ratio * size < SAME_UNIT), None)
        if unit is None:
            raise CalibrationError(f"The {sensor} on {samples.topic} reads {ratio:.3g} times {truth}. {cure}")
        if units[unit] == 1:
            return self
        sentence = (
            f"The {sensor} on {samples.topic} is in {unit}. It was converted here, but an odometry will fail on it. "
            f"Have its driver publish {next(iter(units))}."
        )
        both = {"gyroscope": self.gyroscope, "accelerometer": self.accelerometer, sensor: samples.scaled(units[unit])}
        return Sensors(**both, conversions=(*self.conversions, sentence))
