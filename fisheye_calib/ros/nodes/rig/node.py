"""rig_node: finds a rig's mounts from its live topics when asked, and watches a known rig for a camera that moves."""

from __future__ import annotations

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from ....errors import InputError
from ....geometry.arrays import Image
from ....ui.rig_preview import StitchedView, render_cameras
from ....ui.web.server import RIG_PAGES
from ....workflows.live.rig.session import RigSession
from ..common import Log, declare
from ..controls import Controls
from ..rig_source import RigSource
from .feed import RigFeed
from .guide import RigGuide
from .jobs import RigJobs

TICK = 0.5  # s between looks at whether frames are wanted, and at what there is to say
WATCH_SHARE = 0.05  # of a core: less than stitching four small cameras at 10 Hz takes


class RigNode(Node):  # type: ignore[misc]
    """Never changes the rig unless calibrate_rig asks. Raises InputError for a rig or parameters that cannot work."""

    def __init__(self) -> None:
        super().__init__("rig")
        log = Log(self)
        share = declare(self, "watch_share", WATCH_SHARE, "Of one core, for the watch; 0: no watch", any_type=True)
        if not isinstance(share, int | float) or not 0 <= share <= 1:
            raise InputError(f"watch_share is {share!r:.40}; give a share of one core, from 0 to 1.")
        source = RigSource(self, log, lambda rig: self._session.use(rig))
        self._session: RigSession = RigSession(source.rig, share, log.warning, log.error)
        self._feed = RigFeed(self, log, source.topics, self._session)
        self._jobs = RigJobs(self, log, self._session, self._feed, source.path)
        self._guide = RigGuide(self, log, source.topics, self._session, self._feed, self._jobs)
        self._stitched = StitchedView()
        self._controls = Controls(self, log, source.path.parent)
        self._controls.offer(self._jobs.calibrate, service="calibrate_rig", button="calibrate")
        self._controls.offer(self._jobs.reset, service="reset_rig", button="reset")
        self._controls.serve(RIG_PAGES, self._guide.summary, self._preview, self._view, self._report)
        self.create_timer(TICK, self._tick, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def destroy_node(self) -> None:
        """Ends a running check, and a calibration unless it is already saving."""
        self._session.cancel()
        self._controls.close()
        self._session.close()
        super().destroy_node()

    def _tick(self) -> None:
        self._feed.follow_demand()
        self._guide.publish()

    def _preview(self) -> Image:
        """Returns every camera's latest frame, side by side."""
        return render_cameras(self._session.rig, self._feed.pictures())

    def _view(self) -> Image | None:
        """Returns the latest frames, stitched with the last calibration's rig."""
        result = self._jobs.attempt.result
        return None if result is None else self._stitched.render(result, self._feed.pictures())

    def _report(self) -> bytes | None:
        return self._jobs.attempt.report
