<?xml version="1.0"?>
<robot name="camera_rig">
  <link name="front_camera_link" />
  <joint name="front_camera_link_joint" type="fixed">
    <parent link="base_link" />
    <child link="front_camera_link" />
    <origin xyz="1.94285 0.04991 0.7401" rpy="-0.0367217275 0.495626733 0.0278287513" />
  </joint>
  <link name="front_camera_optical_frame" />
  <joint name="front_camera_optical_frame_joint" type="fixed">
    <parent link="front_camera_link" />
    <child link="front_camera_optical_frame" />
    <origin xyz="0 0 0" rpy="-1.57079633 0 -1.57079633" />
  </joint>
  <link name="left_camera_link" />
  <joint name="left_camera_link_joint" type="fixed">
    <parent link="base_link" />
    <child link="left_camera_link" />
    <origin xyz="0.35189 1.01995 1.04019" rpy="0.020774305 0.919833545 1.54089116" />
  </joint>
  <link name="left_camera_optical_frame" />
  <joint name="left_camera_optical_frame_joint" type="fixed">
    <parent link="left_camera_link" />
    <child link="left_camera_optical_frame" />
    <origin xyz="0 0 0" rpy="-1.57079633 0 -1.57079633" />
  </joint>
  <link name="right_camera_link" />
  <joint name="right_camera_link_joint" type="fixed">
    <parent link="base_link" />
    <child link="right_camera_link" />
    <origin xyz="0.32253 -1.01026 1.01007" rpy="-0.0138436026 0.944251574 -1.59529674" />
  </joint>
  <link name="right_camera_optical_frame" />
  <joint name="right_camera_optical_frame_joint" type="fixed">
    <parent link="right_camera_link" />
    <child link="right_camera_optical_frame" />
    <origin xyz="0 0 0" rpy="-1.57079633 0 -1.57079633" />
  </joint>
  <link name="back_camera_link" />
  <joint name="back_camera_link_joint" type="fixed">
    <parent link="base_link" />
    <child link="back_camera_link" />
    <origin xyz="-2.61728 -0.05961 0.93004" rpy="0.0296630924 0.689554106 3.10323625" />
  </joint>
  <link name="back_camera_optical_frame" />
  <joint name="back_camera_optical_frame_joint" type="fixed">
    <parent link="back_camera_link" />
    <child link="back_camera_optical_frame" />
    <origin xyz="0 0 0" rpy="-1.57079633 0 -1.57079633" />
  </joint>
</robot>
