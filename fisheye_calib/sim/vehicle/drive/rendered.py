"""A drive: the truth about a vehicle and its cameras, and what they record."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import cv2
import numpy as np
from numpy.typing import ArrayLike

from ....errors import InputError
from ....geometry.arrays import Floats, GreyImage, Vectors, length
from ....geometry.frames import BODY_FROM_OPTICAL, attitude
from ....geometry.pixels import Size
from ....geometry.rotations import rotation, rotation_vector
from ....geometry.transform import Transform
from ....lens import Lens
from ....observations.frame import Frame
from ....observations.motion import ImuSamples, Odometry
from ....rig import BASE_LINK, Mount, Rig, RigCamera, mount_of, vehicle_from_camera
from ...camera import Camera
from ..car import car_rig
from .renderer import NIGHT, GroundPatch, Renderer
from .routes import Route, needs_robot
from .sensor import Sensor
from .textures import look_of
from .vehicles import VEHICLES, Vehicle, random_mount
from .world import Faces, World

ODOMETRY_RATE, IMU_RATE = 50.0, 100.0  # Hz
GYRO_NOISE, ACCELEROMETER_NOISE = 0.002, 0.03  # rad/s and m/s^2 in each sample; the biases are half as large
GRAVITY = 9.81  # m/s^2
DIFFERENCE_STEP = 0.002  # s, over which poses give the IMU's rates
SWAY_BAND, SWAY_WAVES = (0.3, 1.6), 4  # Hz; a car's springs ring at 1 to 1.5 Hz
HEAVE = 0.01  # m for each degree of sway, and for each m of wheelbase
EXPOSURE_DRIFT, EXPOSURE_PERIOD = 0.1, 9.0  # the share by which a camera's gain swings, and the s that it takes
NIGHT_NOISE = 2.5  # the factor on the noise at night
SUN_ELEVATION = np.radians(35)
PATCH_SIDE = 256  # texels across a shadow
FRACTION_BITS = 4  # of its corners, so that its edges move smoothly
ALL_ROUND = 360.0  # degrees across the image circle of a lens that has none


@dataclass(frozen=True)
class Knock:
    """Turns one camera about its own axes, from a time on."""

    camera: str
    roll: float = 0.0  # degrees about its optical axis
    pitch: float = 0.0  # positive looks down
    yaw: float = 0.0  # positive looks left
    time: float = -np.inf  # s


@dataclass(frozen=True)
class BodyTilt:
    """Tilts the body, with every camera, about the vehicle's origin from a time on."""

    roll: float = 0.0  # degrees; positive lowers the right side
    pitch: float = 0.0  # positive lowers the nose, so a laden boot is negative
    sink: float = 0.0  # m
    time: float = -np.inf  # s


@dataclass(frozen=True, eq=False)
class RenderedDrive:
    """All that decides a drive's frames, odometry and IMU samples, their noise included. Its clock starts at 0 s.

    The row y of a frame of H rows is exposed at: stamp - lag + shutter (y / (H - 1) - 1/2).
    """

    rig: Rig  # the truth, before any knock or load
    vehicle: Vehicle = field(default_factory=lambda: VEHICLES["car"])
    route: str = "car park"  # one of ROUTES
    seconds: float = 16.0
    seed: int = 0
    rate: float = 10.0  # frames per second
    lag: float = 0.03  # s by which the frames' stamps are late
    shutter: float = 0.015  # s from the first row to the last
    noise: float = 1.5  # grey levels
    unevenness: float = VEHICLES["car"].unevenness  # m RMS of the ground's height
    sway: float = 1.0  # the factor on the body's leaning and rocking
    odometry_scale: float = 1.0  # the factor on its speeds and distances
    odometry_noise: float = 0.005  # in each sample, as a share of the vehicle's own speed and rate of turn
    imu_mount: Mount = field(default_factory=Mount)  # with no angles, its axes are the vehicle's
    imu_noise: float = 1.0  # the factor on a consumer IMU's noise and bias
    has_body: bool = False  # whether the cameras see the vehicle's own body
    has_shadow: bool = False  # and its shadow
    has_pace_car: bool = False  # another vehicle keeps pace, behind and to the left
    is_night: bool = False
    rain: Collection[str] = ()  # the cameras with drops on their lenses
    knocks: Sequence[Knock] = ()
    load: BodyTilt | None = None

    def __post_init__(self) -> None:
        if not (0 < self.seconds < np.inf and 0 < self.rate < np.inf):
            raise InputError("A drive's seconds and rate must be above 0.")
        _require_cameras([*self.rain, *(knock.camera for knock in self.knocks)], self.rig.cameras)

    @property
    def rough(self) -> Rig:
        """Returns what an owner knows beforehand: the lenses, and each yaw to the nearest quarter turn."""
        cameras = {
            name: replace(camera, mount=Mount(yaw=90.0 * round(camera.mount.yaw / 90)), given=frozenset({"yaw"}))
            for name, camera in self.rig.cameras.items()
        }
        return Rig(cameras, has_ground=False, has_scale=False, has_origin=False)

    def rig_at(self, time: float) -> Rig:
        """Returns the true rig with the knocks and the load that it has by then."""
        cameras = self.rig.cameras
        return replace(self.rig, cameras={n: replace(c, mount=self._mount_at(n, time)) for n, c in cameras.items()})

    @cached_property
    def world(self) -> World:
        """Returns the ground and the boxes, which also holds the route through them."""
        heading = self._rng("heading").uniform(-np.pi, np.pi)
        return World(self.seed, Route(self.route, self.vehicle, self.seconds, heading), self.unevenness)

    def vehicle_poses(self, times: ArrayLike) -> Transform:
        """Returns world_from_vehicle at (...) times. The wheels follow the ground, and the body sways on them."""
        flat, vehicle, route = np.asarray(times, float).ravel(), self.vehicle, self.world.route
        x, y, heading = route.places(flat).T
        half_track = vehicle.body[1][1]
        contacts = np.array([[vehicle.wheelbase], [1j * half_track], [-1j * half_track]])  # each as x + i y
        wheels = x + 1j * y + np.exp(1j * heading) * contacts
        front, left, right = self.world.heights(wheels.real, wheels.imag)
        height = (left + right) / 2

        frequencies, phases = self._sway_waves
        pace = np.sum(route.twists(flat) ** 2 / np.square([vehicle.speed, vehicle.speed, vehicle.turn_rate]), axis=1)
        rocking = np.sin(frequencies * flat + phases).sum(axis=1) * np.sqrt(2 / SWAY_WAVES) * np.tanh(2 * pace)
        rocking *= self.sway * vehicle.sway
        ahead, leftward = self.sway * vehicle.lean * route.accelerations(flat).T
        roll = (left - right) / (2 * half_track) + np.radians(rocking[0] + leftward)
        pitch = (height - front) / vehicle.wheelbase + np.radians(rocking[1] - ahead)
        about_x, about_y, about_z = rotation(np.array([roll, pitch, heading])[..., None] * np.eye(3)[:, None])
        origins = np.column_stack([x, y, height + HEAVE * vehicle.wheelbase * rocking[2]])
        shape = np.shape(times)
        return Transform((about_z @ about_y @ about_x).reshape(*shape, 3, 3), origins.reshape(*shape, 3))

    def stamps(self, name: str) -> Floats:
        """Returns the stamps of a camera's frames. Each camera runs at its own phase."""
        _require_cameras([name], self.rig.cameras)
        return self.lag + (self._rng("phase", name).random() + np.arange(round(self.seconds * self.rate))) / self.rate

    def frames(self, name: str) -> Iterator[Frame]:
        """Yields a camera's 8-bit grey frames. Each is rendered when it is asked for."""
        return (Frame(self.picture(name, stamp), name, stamp) for stamp in self.stamps(name).tolist())

    def picture(self, name: str, stamp: float) -> GreyImage:
        """Returns the frame that a camera would give with any stamp."""
        time = stamp - self.lag
        pose, renderer, sensor = self._optics(name, time)
        poses = self.vehicle_poses(time + self.shutter * np.array([-0.5, 0.5]))
        middle = Transform(poses.rotation.mean(axis=0), poses.translation.mean(axis=0))
        faces = self.world.faces_near(middle.apply(pose.translation))
        if self.has_pace_car:
            faces = Faces.joined([faces, self._pace_car(middle)])
        shadow = self._shadow(middle) if self.has_shadow and not self.is_night else None
        picture = renderer.draw(poses @ pose, faces, shadow, self._lamp_pool(middle) if self.is_night else None)
        own = self._rng("exposure", name).random()
        gain = 0.9 + 0.2 * own + EXPOSURE_DRIFT * float(np.sin(2 * np.pi * (time / EXPOSURE_PERIOD + 7 * own)))
        noise = self.noise * (NIGHT_NOISE if self.is_night else 1)
        return sensor.expose(picture, gain, noise, self._rng("noise", name, f"{stamp:.6f}"))

    def odometry(self) -> Odometry:
        """Returns what the wheels measure: motion in the plane, summed from the start. Wheels at rest have no noise."""
        from scipy.integrate import cumulative_trapezoid

        times, vehicle = np.arange(0, self.seconds + 1 / self.rate, 1 / ODOMETRY_RATE), self.vehicle
        twists, usual = self.world.route.twists(times), np.array([vehicle.speed, vehicle.speed, vehicle.turn_rate])
        noise = self._rng("odometry").normal(0, self.odometry_noise, twists.shape) * usual
        noise *= np.minimum(10 * length(twists / usual), 1)[:, None] * (1, twists[:, 1].any(), 1)
        ahead, left, turn = ((twists + noise) * (self.odometry_scale, self.odometry_scale, 1)).T
        heading, zero = cumulative_trapezoid(turn, times, initial=0), np.zeros(len(times))
        place = cumulative_trapezoid((ahead + 1j * left) * np.exp(1j * heading), times, initial=0)
        return Odometry(
            "/odom",
            "odom",
            BASE_LINK,
            stamps=times,
            received=times,
            positions=np.column_stack([place.real, place.imag, zero]),
            orientations=np.column_stack([zero, zero, np.sin(heading / 2), np.cos(heading / 2)]),
            linear_velocities=np.column_stack([ahead, left, zero]),
            angular_velocities=np.column_stack([zero, zero, turn]),
        )

    def imu(self) -> ImuSamples:
        """Returns what an IMU at `imu_mount` measures. A load tilts it with the body."""
        times, mounted = np.arange(0, self.seconds + 1 / self.rate, 1 / IMU_RATE), vehicle_from_camera(self.imu_mount)
        vehicle_from_imu = Transform(mounted.rotation @ BODY_FROM_OPTICAL.T, mounted.translation)
        laden = Transform.stack([self._vehicle_from_body(time) for time in times]) @ vehicle_from_imu
        before, now, after = (self.vehicle_poses(times + step * DIFFERENCE_STEP) @ laden for step in (-1, 0, 1))
        rates = rotation_vector((before.inverse() @ after).rotation) / (2 * DIFFERENCE_STEP)
        change = (before.translation - 2 * now.translation + after.translation) / DIFFERENCE_STEP**2
        forces = np.einsum("nji,nj->ni", now.rotation, change + np.array([0, 0, GRAVITY]))
        rng = self._rng("imu")
        for measured, noise in ((rates, GYRO_NOISE), (forces, ACCELEROMETER_NOISE)):
            measured += self.imu_noise * noise * (rng.standard_normal(measured.shape) + rng.standard_normal(3) / 2)
        return ImuSamples("/imu/data", "imu_link", times, times, rates, forces)

    def _rng(self, *purpose: str) -> np.random.Generator:
        """Returns random numbers that depend on the seed and the purpose alone, so that no option changes another."""
        return np.random.default_rng([self.seed, int.from_bytes(" ".join(purpose).encode(), "little")])

    @cached_property
    def _sway_waves(self) -> tuple[Floats, Floats]:
        """Returns the (3, SWAY_WAVES, 1) rad/s and phases of the roll, the pitch and the heave."""
        rng, shape = self._rng("sway"), (3, SWAY_WAVES, 1)
        return 2 * np.pi * rng.uniform(*SWAY_BAND, shape), 2 * np.pi * rng.random(shape)

    def _vehicle_from_body(self, time: float) -> Transform:
        if self.load is None or time < self.load.time:
            return Transform(np.eye(3), np.zeros(3))
        return Transform(attitude(self.load.roll, self.load.pitch, 0), np.array([0, 0, -self.load.sink]))

    def _mount_at(self, name: str, time: float) -> Mount:
        mount = self.rig.cameras[name].mount
        knocks = [knock for knock in self.knocks if knock.camera == name and knock.time <= time]
        if not knocks and (self.load is None or time < self.load.time):
            return mount
        pose = self._vehicle_from_body(time) @ vehicle_from_camera(mount)
        for knock in knocks:
            turn = BODY_FROM_OPTICAL.T @ attitude(knock.roll, knock.pitch, knock.yaw) @ BODY_FROM_OPTICAL
            pose = pose @ Transform(turn, np.zeros(3))
        return mount_of(pose, mount.yaw)

    @cached_property
    def _prepared(self) -> dict[str, tuple[Mount, Transform, Renderer, Sensor]]:
        """Holds each camera's latest mount, and what was worked out for it."""
        return {}

    @cached_property
    def _cameras(self) -> dict[str, Camera]:
        """Returns each camera's optics. Those with one lens share its rays."""
        lenses = {name: camera.lens for name, camera in self.rig.cameras.items()}
        shared = {id(lens): Camera(lens, 2 * (lens.field_angle_deg or ALL_ROUND / 2)) for lens in lenses.values()}
        return {name: shared[id(lens)] for name, lens in lenses.items()}

    def _optics(self, name: str, time: float) -> tuple[Transform, Renderer, Sensor]:
        """Returns a camera's vehicle_from_camera, renderer and sensor at a time."""
        mount = self._mount_at(name, time)
        if name not in self._prepared or self._prepared[name][0] != mount:
            camera, pose = self._cameras[name], vehicle_from_camera(mount)
            sensor = Sensor(camera)
            if self.has_body:
                on_body = self._vehicle_from_body(time).inverse() @ pose
                sensor.add_body(self.vehicle, on_body, NIGHT if self.is_night else 1)
            if name in self.rain:
                sensor.add_rain(self._rng("rain", name))
            self._prepared[name] = mount, pose, Renderer(self.world, camera, pose), sensor
        return self._prepared[name][1:]

    def _pace_car(self, world_from_vehicle: Transform) -> Faces:
        """Returns a vehicle like our own that stays in one place beside it, which is the worst for a tracker."""
        (back, front), (right, left), (_, top) = self.vehicle.body
        foot = world_from_vehicle.apply(np.array([back - 0.15 * (front - back), 3.2 * left, 0]))
        heading = float(np.arctan2(*world_from_vehicle.rotation[1::-1, 0]))
        return Faces.of_box(foot, np.array([front - back, left - right, top]), heading, look_of("car", 1), foot[:2])

    def _shadow(self, world_from_vehicle: Transform) -> GroundPatch:
        """Returns the body's shadow. The sun stands still, so the shadow goes round the vehicle in a turn."""
        azimuth = self._rng("sun").uniform(0, 2 * np.pi)
        corners = world_from_vehicle.apply(np.stack(np.meshgrid(*self.vehicle.body), axis=-1).reshape(-1, 3))
        above = corners[:, 2:] - world_from_vehicle.translation[2]
        cast = corners[:, :2] - above / np.tan(SUN_ELEVATION) * (np.cos(azimuth), np.sin(azimuth))
        side = 1.1 * float(np.ptp(cast, axis=0).max())
        low = cast.mean(axis=0) - side / 2
        outline = cv2.convexHull(np.rint(((cast - low) / side * PATCH_SIDE - 0.5) * 2**FRACTION_BITS).astype(np.int32))
        blank = np.zeros((PATCH_SIDE, PATCH_SIDE), np.uint8)
        shares = cv2.fillConvexPoly(blank, outline, (255,), cv2.LINE_AA, FRACTION_BITS).astype(np.float32) / 255
        return GroundPatch(np.array([[*low, 0], [side, 0, 0], [0, side, 0]]), shares)

    def _lamp_pool(self, world_from_vehicle: Transform) -> GroundPatch:
        """Returns the ground that the headlamps light: a fan ahead of the body, three times as long as that."""
        back, front = self.vehicle.body[0]
        reach, (across, ahead) = 3 * (front - back), np.mgrid[-0.5:0.5:64j, 0:1:64j]
        shares = np.minimum(15 * ahead, 1) * (1 - ahead) ** 2 * np.exp(-((across / (0.08 + 0.3 * ahead)) ** 4))
        edges: Vectors = reach * world_from_vehicle.rotation.T[:2]
        corner = world_from_vehicle.apply(np.array([front, -reach / 2, 0]))
        return GroundPatch(np.vstack([corner, edges]), shares.astype(np.float32))


def random_drive(
    seed: int,
    *,
    route: str = "car park",
    seconds: float = 16.0,
    size: Size = (480, 360),
    cameras: Sequence[str] | Mapping[str, Mount] = ("front", "left", "right", "back"),
    vehicle: str | None = None,
    lens: Lens | None = None,
    upside_down: Collection[str] = (),
) -> RenderedDrive:
    """Returns a plain drive, with mounts, a lag and a shutter that are drawn at random. `replace` adds the options.

    `cameras` names some of the vehicle's own, or gives the designs of any others. `vehicle` is one of VEHICLES: by
    default the car, if that can drive the route. A `lens` has its own size; the default is a fisheye of 195 degrees.
    """
    vehicle = vehicle or ("robot" if needs_robot(route) else "car")
    if vehicle not in VEHICLES:
        raise InputError(f"The vehicle {vehicle!r} is unknown. Choose from {', '.join(VEHICLES)}.")
    kind, rng = VEHICLES[vehicle], np.random.default_rng([seed, 11])
    designs = cameras if isinstance(cameras, Mapping) else kind.mounts
    _require_cameras(cameras, designs)
    _require_cameras(upside_down, cameras)
    lag, shutter = rng.uniform((0.0, 0.005), (0.05, 0.025)).tolist()
    mounts = {name: random_mount(design, rng, is_upside_down=name in upside_down) for name, design in designs.items()}
    lens = lens or car_rig(size=size).cameras["front"].lens
    return RenderedDrive(
        Rig({name: RigCamera(lens, mounts[name]) for name in cameras}),
        kind,
        route,
        seconds,
        seed,
        lag=lag,
        shutter=shutter,
        unevenness=kind.unevenness,
        imu_mount=Mount(x=kind.wheelbase / 3, height=kind.body[2][1] / 3),
    )


def _require_cameras(names: Collection[str], known: Collection[str]) -> None:
    if unknown := [name for name in names if name not in known]:
        raise InputError(f"The vehicle has no camera {unknown[0]!r}. Choose from {', '.join(known)}.")
