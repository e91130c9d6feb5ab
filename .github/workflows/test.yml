name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ros:
    name: ${{ matrix.distro }}
    runs-on: ubuntu-latest
    container: ros:${{ matrix.distro }}-ros-base
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        distro: [humble, jazzy, kilted, lyrical]
    defaults:
      run:
        shell: bash
    env:
      DEBIAN_FRONTEND: noninteractive
    steps:
      - uses: actions/checkout@v4
        with:
          path: src/fisheye_calib
      - name: Install the dependencies
        run: |
          apt-get update
          apt-get install -y make python3-venv
          rosdep update --rosdistro "$ROS_DISTRO"
          rosdep install --from-paths src --ignore-src -y
      - name: colcon build and colcon test
        run: |
          source "/opt/ros/$ROS_DISTRO/setup.bash"
          colcon build
          OPENBLAS_NUM_THREADS=1 colcon test --event-handlers console_direct+ --return-code-on-test-failure
      - name: make test
        run: |
          source "/opt/ros/$ROS_DISTRO/setup.bash"
          make -C src/fisheye_calib test
