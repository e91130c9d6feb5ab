PYTHON ?= python3
PYTHON_HUMBLE ?= python3.10
VENV ?= .venv
# Which file in requirements/ provides ROS. With a distro sourced, none does.
STACK ?= $(if $(AMENT_PREFIX_PATH),distro,jazzy)
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet
READY := $(VENV)/ready-$(STACK)
# A distro's NumPy and OpenCV lack the type stubs that mypy needs, so there the checks get an environment of their own.
CHECKS := $(if $(filter distro,$(STACK)),$(VENV)-checks,$(VENV))
CHECKS_READY := $(if $(filter distro,$(STACK)),$(CHECKS)/ready,$(READY))

# The ROS wheels set these two in a running interpreter; another environment must not inherit them.
ifdef _ROS_WHEELS_BOOTSTRAP_COMPLETE
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE LD_LIBRARY_PATH
endif

# The tests start hundreds of processes, and each would compile the package anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: setup demo test lint format reference pytest test-long test-versions

setup: $(READY)

$(READY): setup.py setup.cfg pyproject.toml $(wildcard requirements/*.txt)
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 10) and "Python 3.10 or later is needed: set PYTHON=")'
ifeq ($(STACK),distro)
	$(PYTHON) -m venv --clear --system-site-packages $(VENV)
	$(BIN)/python -c 'import numpy; print("numpy==" + numpy.__version__)' > $(VENV)/constraints.txt
	$(PIP) -c $(VENV)/constraints.txt -r requirements/tools.txt scipy tqdm PyYAML
	$(BIN)/python -c 'import cv2, cv_bridge' || { echo "Run: rosdep install --from-paths . -y"; exit 1; }
else
	$(PYTHON) -m venv --clear $(VENV)
	$(PIP) --use-pep517 -r requirements/$(STACK).txt -r requirements/tools.txt -r requirements/checks.txt scipy tqdm PyYAML
endif
# Without dependencies, or pip would lay its own OpenCV over the distro's, or over the contrib wheel.
	$(PIP) --use-pep517 --no-deps -e .
	@touch $(VENV)/COLCON_IGNORE $@

$(VENV)-checks/ready: requirements/checks.txt requirements/cv-bridge.txt
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/python -m pip install --quiet -r requirements/checks.txt -r requirements/cv-bridge.txt 'rosbags>=0.11'
	@touch $(@D)/COLCON_IGNORE $@

demo: $(READY)
	@$(BIN)/python -m fisheye_calib.ros.tools.demo demo-output
	@$(BIN)/python -m fisheye_calib.ros.tools.demo demo-output/in-the-hand chequer
	@$(BIN)/python -m fisheye_calib.ros.tools.demo_surround demo-output
	@echo
	@echo "Open these, in demo-output/:"
	@echo "  views.jpg                     the camera's picture, and five undistorted views of it"
	@echo "  lens.report.html              the lens from stripes, and how well it is known"
	@echo "  in-the-hand/lens.report.html  the same from a chequer on a tablet in the hand"
	@echo "  preview.png                   what the calibrator shows while it captures"
	@echo "  surround.png, bowl.png        the car from above, and from behind"

# mypy keeps one core busy, so the tests start beside it.
test: $(READY) $(CHECKS_READY)
	$(MAKE) --jobs=2 lint pytest ARGS="-m 'not long' $(ARGS)"

test-long:
	$(MAKE) pytest ARGS="-m long"

lint: $(CHECKS_READY)
	$(CHECKS)/bin/ruff check .
	$(CHECKS)/bin/ruff format --check .
	$(CHECKS)/bin/mypy

format: $(CHECKS_READY)
	$(CHECKS)/bin/ruff check --fix-only --quiet .
	$(CHECKS)/bin/ruff format --quiet .

reference: $(READY)
	$(BIN)/python docs/reference.py

# One BLAS and one OpenCV thread for each worker: the workers fill the cores, and idle threads spin.
pytest: $(READY)
	OPENBLAS_NUM_THREADS=1 OPENCV_FOR_THREADS_NUM=1 $(BIN)/python -m pytest -q -n 3 --dist worksteal $(ARGS)

# Humble's library versions, the newest ones, and Kilted's rclpy, each in an environment of its own.
test-versions:
	$(MAKE) pytest STACK=humble VENV=.venv-humble PYTHON=$(PYTHON_HUMBLE)
	$(MAKE) pytest STACK=newest VENV=.venv-newest
	$(MAKE) pytest STACK=kilted VENV=.venv-kilted
