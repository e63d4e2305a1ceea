rosbag2_bagfile_information:
  version: 9
  storage_identifier: mcap
  starting_time:
    nanoseconds_since_epoch: 1798592111355679369
  duration:
    nanoseconds: 16047461926
  message_count: 720
  topics_with_message_count:
    - topic_metadata:
        name: "/fleet/step"
        type: codesign_ros/msg/Document
        serialization_format: cdr
        offered_qos_profiles:
          - history: keep_last
            depth: 32
            reliability: reliable
            durability: transient_local
            deadline:
              sec: 9223372036
              nsec: 854775807
            lifespan:
              sec: 9223372036
              nsec: 854775807
            liveliness: automatic
            liveliness_lease_duration:
              sec: 9223372036
              nsec: 854775807
            avoid_ros_namespace_conventions: false
        type_description_hash: RIHS01_029782c9f37a5560cb3d8e75d40bedf25270c28457735c4617cbbd975cf937c1
      message_count: 160
    - topic_metadata:
        name: "/fleet/orders"
        type: codesign_ros/msg/Document
        serialization_format: cdr
        offered_qos_profiles:
          - history: keep_last
            depth: 32
            reliability: reliable
            durability: transient_local
            deadline:
              sec: 9223372036
              nsec: 854775807
            lifespan:
              sec: 9223372036
              nsec: 854775807
            liveliness: automatic
            liveliness_lease_duration:
              sec: 9223372036
              nsec: 854775807
            avoid_ros_namespace_conventions: false
        type_description_hash: RIHS01_029782c9f37a5560cb3d8e75d40bedf25270c28457735c4617cbbd975cf937c1
      message_count: 81
    - topic_metadata:
        name: "/robot1/state"
        type: codesign_ros/msg/Document
        serialization_format: cdr
        offered_qos_profiles:
          - history: keep_last
            depth: 32
            reliability: reliable
            durability: transient_local
            deadline:
              sec: 9223372036
              nsec: 854775807
            lifespan:
              sec: 9223372036
              nsec: 854775807
            liveliness: automatic
            liveliness_lease_duration:
              sec: 9223372036
              nsec: 854775807
            avoid_ros_namespace_conventions: false
        type_description_hash: RIHS01_029782c9f37a5560cb3d8e75d40bedf25270c28457735c4617cbbd975cf937c1
      message_count: 84
    - topic_metadata:
        name: "/fleet/scenario"
        type: codesign_ros/msg/Document
        serialization_format: cdr
        offered_qos_profiles:
          - history: keep_last
            depth: 1
            reliability: reliable
            durability: transient_local
            deadline:
              sec: 9223372036
              nsec: 854775807
            lifespan:
              sec: 9223372036
              nsec: 854775807
            liveliness: automatic
            liveliness_lease_duration:
              sec: 9223372036
              nsec: 854775807
            avoid_ros_namespace_conventions: false
        type_description_hash: RIHS01_029782c9f37a5560cb3d8e75d40bedf25270c28457735c4617cbbd975cf937c1
      message_count: 2
    - topic_metadata:
        name: "/fleet/plan"
        type: codesign_ros/msg/Document
        serialization_format: cdr
        offered_qos_profiles:
          - history: keep_last
            depth: 1
            reliability: reliable
            durability: transient_local
            deadline:
              sec: 9223372036
              nsec: 854775807
            lifespan:
              sec: 9223372036
              nsec: 854775807
            liveliness: automatic
            liveliness_lease_duration:
              sec: 9223372036
              nsec: 854775807
            avoid_ros_namespace_conventions: false
        type_description_hash: RIHS01_029782c9f37a5560cb3d8e75d40bedf25270c28457735c4617cbbd975cf937c1
      message_count: 6
    - topic_metadata:
        name: "/fleet/term"
        type: codesign_ros/msg/Document
        serialization_format: cdr
        offered_qos_profiles:
          - history: keep_last
            depth: 32
            reliability: reliable
            durability: transient_local
            deadline:
              sec: 9223372036
              nsec: 854775807
            lifespan:
              sec: 9223372036
              nsec: 854775807
            liveliness: automatic
            liveliness_lease_duration:
              sec: 9223372036
              nsec: 854775807
            avoid_ros_namespace_conventions: false
        type_description_hash: RIHS01_029782c9f37a5560cb3d8e75d40bedf25270c28457735c4617cbbd975cf937c1
      message_count: 67
    - topic_metadata:
        name: "/fleet/status"
        type: codesign_ros/msg/FleetStatus
        serialization_format: cdr
        offered_qos_profiles:
          - history: keep_last
            depth: 1
            reliability: reliable
            durability: transient_local
            deadline:
              sec: 9223372036
              nsec: 854775807
            lifespan:
              sec: 9223372036
              nsec: 854775807
            liveliness: automatic
            liveliness_lease_duration:
              sec: 9223372036
              nsec: 854775807
            avoid_ros_namespace_conventions: false
        type_description_hash: RIHS01_a1072cab31d313ee20839785efdc80bea99d2d886f1d364adff3e2db37315e63
      message_count: 159
    - topic_metadata:
        name: "/robot1/progress"
        type: codesign_ros/msg/Progress
        serialization_format: cdr
        offered_qos_profiles:
          - history: keep_last
            depth: 32
            reliability: reliable
            durability: transient_local
            deadline:
              sec: 9223372036
              nsec: 854775807
            lifespan:
              sec: 9223372036
              nsec: 854775807
            liveliness: automatic
            liveliness_lease_duration:
              sec: 9223372036
              nsec: 854775807
            avoid_ros_namespace_conventions: false
        type_description_hash: RIHS01_897b4ab7e8f23b5a8c5572e64ba138f941ba8d5b2c9974b2f6094bcdfc9caaea
      message_count: 80
    - topic_metadata:
        name: "/fleet/requests"
        type: codesign_ros/msg/Document
        serialization_format: cdr
        offered_qos_profiles:
          - history: keep_last
            depth: 32
            reliability: reliable
            durability: transient_local
            deadline:
              sec: 9223372036
              nsec: 854775807
            lifespan:
              sec: 9223372036
              nsec: 854775807
            liveliness: automatic
            liveliness_lease_duration:
              sec: 9223372036
              nsec: 854775807
            avoid_ros_namespace_conventions: false
        type_description_hash: RIHS01_029782c9f37a5560cb3d8e75d40bedf25270c28457735c4617cbbd975cf937c1
      message_count: 3
    - topic_metadata:
        name: "/fleet/decision"
        type: codesign_ros/msg/Document
        serialization_format: cdr
        offered_qos_profiles:
          - history: keep_last
            depth: 1
            reliability: reliable
            durability: transient_local
            deadline:
              sec: 9223372036
              nsec: 854775807
            lifespan:
              sec: 9223372036
              nsec: 854775807
            liveliness: automatic
            liveliness_lease_duration:
              sec: 9223372036
              nsec: 854775807
            avoid_ros_namespace_conventions: false
        type_description_hash: RIHS01_029782c9f37a5560cb3d8e75d40bedf25270c28457735c4617cbbd975cf937c1
      message_count: 1
    - topic_metadata:
        name: "/robot1/schedule"
        type: codesign_ros/msg/Schedule
        serialization_format: cdr
        offered_qos_profiles:
          - history: keep_last
            depth: 32
            reliability: reliable
            durability: transient_local
            deadline:
              sec: 9223372036
              nsec: 854775807
            lifespan:
              sec: 9223372036
              nsec: 854775807
            liveliness: automatic
            liveliness_lease_duration:
              sec: 9223372036
              nsec: 854775807
            avoid_ros_namespace_conventions: false
        type_description_hash: RIHS01_ad6e1959e73e29b41ee3ea822699576a5073d59b6375a6b7d3023d7d2303d448
      message_count: 62
    - topic_metadata:
        name: "/fleet/notices"
        type: codesign_ros/msg/Notices
        serialization_format: cdr
        offered_qos_profiles:
          - history: keep_last
            depth: 32
            reliability: reliable
            durability: transient_local
            deadline:
              sec: 9223372036
              nsec: 854775807
            lifespan:
              sec: 9223372036
              nsec: 854775807
            liveliness: automatic
            liveliness_lease_duration:
              sec: 9223372036
              nsec: 854775807
            avoid_ros_namespace_conventions: false
        type_description_hash: RIHS01_1470990defa6ad7d6a6debff7eb39ba4cf473469ff8f5b033024dbeb8f611303
      message_count: 15
  compression_format: ""
  compression_mode: ""
  relative_file_paths:
    - bag_0.mcap
  files:
    - path: bag_0.mcap
      starting_time:
        nanoseconds_since_epoch: 1798592111355679369
      duration:
        nanoseconds: 16047461926
      message_count: 720
  custom_data: ~
  ros_distro: jazzy
