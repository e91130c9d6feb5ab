import re
from glob import glob
from pathlib import Path

from setuptools import find_packages, setup

# Not setup.cfg's `attr:`, with which a recent setuptools prints a line that colcon cannot parse.
VERSION = re.search(r'__version__ = "(.+)"', Path("fisheye_calib/__init__.py").read_text(encoding="utf-8"))[1]

setup(
    name="fisheye_calib",
    version=VERSION,
    description="Calibrates ultra-wide fisheye cameras: lenses from a screen, a board or a scene, and their poses on a "
    "vehicle or an IMU. Publishes rectified, stereo and surround views.",
    license="Apache-2.0",
    packages=find_packages(include=["fisheye_calib", "fisheye_calib.*"]),
    package_data={"fisheye_calib": ["py.typed"], "fisheye_calib.ui": ["pages/*.html", "pages/*.css", "pages/*.js"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/fisheye_calib"]),
        ("share/fisheye_calib", ["package.xml"]),
        ("share/fisheye_calib/launch", glob("launch/*.launch.py")),
        ("share/fisheye_calib/config", glob("config/*")),
    ],
    python_requires=">=3.10",
    install_requires=["numpy>=1.21", "scipy>=1.8", "opencv-python-headless>=4.5.4", "PyYAML>=5.4", "tqdm>=4.60"],
    extras_require={"bags": ["rosbags>=0.11"], "test": ["pytest", "hypothesis"]},
    entry_points={
        "console_scripts": [
            "fisheye-calib = fisheye_calib.cli:main",
            "calibrator_node = fisheye_calib.ros.main:calibrator",
            "rectifier_node = fisheye_calib.ros.main:rectifier",
            "surround_node = fisheye_calib.ros.main:surround",
            "stereo_node = fisheye_calib.ros.main:stereo",
            "rig_node = fisheye_calib.ros.main:rig",
            "sim_camera_node = fisheye_calib.ros.main:sim_camera",
        ]
    },
)
