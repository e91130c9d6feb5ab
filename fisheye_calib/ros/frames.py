"""The names of the nodes' frames in tf, which the launch files need too. It imports no ROS."""


def frame_in(namespace: str, name: str) -> str:
    """Returns a frame's name for a node in that namespace: /car and base_link give car_base_link."""
    return "_".join([*filter(None, namespace.split("/")), name])


def view_frame(namespace: str, view: str) -> str:
    """Returns the name of a view's optical frame."""
    return frame_in(namespace, f"{view}_optical_frame")
