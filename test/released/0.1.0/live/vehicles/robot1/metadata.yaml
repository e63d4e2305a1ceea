rosbag2_bagfile_information:
  version: 9
  storage_identifier: mcap
  starting_time:
    nanoseconds_since_epoch: 1798592111191120277
  duration:
    nanoseconds: 16660948153
  message_count: 1049
  topics_with_message_count:
    - topic_metadata:
        name: "/robot1/step"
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
      message_count: 335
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
      message_count: 93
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
      message_count: 1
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
        name: "/robot1/service_state"
        type: codesign_ros/msg/ServiceState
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
        type_description_hash: RIHS01_67f62523631cc7aec3982e35c704eb0143a015df4e6ef8a7332525199996df37
      message_count: 80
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
      message_count: 83
    - topic_metadata:
        name: "/robot1/cmd_vel"
        type: geometry_msgs/msg/TwistStamped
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
        type_description_hash: RIHS01_5f0fcd4f81d5d06ad9b4c4c63e3ea51b82d6ae4d0558f1d475229b1121db6f64
      message_count: 83
    - topic_metadata:
        name: "/robot1/odom"
        type: nav_msgs/msg/Odometry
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
        type_description_hash: RIHS01_3cc97dc7fb7502f8714462c526d369e35b603cfc34d946e3f2eda2766dfec6e0
      message_count: 82
    - topic_metadata:
        name: "/robot1/service"
        type: codesign_ros/msg/ServiceCommand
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
        type_description_hash: RIHS01_26ed1a678af276ca977114470702bc3984fe13fa0fa38920ad59eadb4b030380
      message_count: 82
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
  compression_format: ""
  compression_mode: ""
  relative_file_paths:
    - bag_0.mcap
  files:
    - path: bag_0.mcap
      starting_time:
        nanoseconds_since_epoch: 1798592111191120277
      duration:
        nanoseconds: 16660948153
      message_count: 1049
  custom_data: ~
  ros_distro: jazzy
