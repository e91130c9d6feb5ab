"""Which of surround_node's pictures the demo keeps."""

import pytest

pytest.importorskip("rclpy")


def test_a_picture_from_before_the_last_camera_joined_is_not_kept():
    from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
    from sensor_msgs.msg import Image

    from fisheye_calib.ros.tools.demo_surround import WholePictures

    def at(second, message):
        message.header.stamp.sec = second
        return message

    def picture(second):
        pictures.on_picture("top", at(second, Image(height=1, width=1, step=1, encoding="mono8", data=[second])))

    pictures = WholePictures()
    for second, level in enumerate([DiagnosticStatus.ERROR] * 3 + [DiagnosticStatus.OK] * 3):
        pictures.on_diagnostics(at(second, DiagnosticArray(status=[DiagnosticStatus(level=level)])))
        picture(min(second, 2))  # it was held up on its way
    assert not pictures.by_view
    picture(4)
    assert pictures.by_view["top"].tolist() == [[4]]
