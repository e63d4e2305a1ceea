<?xml version="1.0" encoding="UTF-8"?>
<!-- One enclave for each computer. Copy the last one for each real vehicle, with its namespace in place of robot1. -->
<policy version="0.2.0">
  <enclaves>
    <!-- The console, the scheduler, the dashboard, and any controllers that run beside them. -->
    <enclave path="/codesign_ros/fleet">
      <profiles>
        <profile ns="/fleet" node="console">
          <topics publish="ALLOW" subscribe="ALLOW">
            <topic>/*</topic>
          </topics>
          <services reply="ALLOW" request="ALLOW">
            <service>/*</service>
          </services>
          <actions call="ALLOW">
            <action>/*/dock</action>
            <action>/*/follow_path</action>
            <action>/*/undock</action>
          </actions>
        </profile>
      </profiles>
    </enclave>

    <!-- It may give work, arm and stop. It cannot schedule or drive a vehicle. -->
    <enclave path="/codesign_ros/operator">
      <profiles>
        <profile ns="/" node="operator">
          <topics subscribe="ALLOW">
            <topic>/*</topic>
          </topics>
          <topics publish="ALLOW">
            <topic>/*/emergency_stop</topic>
            <topic>/*/service_state</topic>
            <topic>/fleet/traffic</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <services request="ALLOW">
            <service>/fleet/submit</service>
            <service>/fleet/cancel</service>
            <service>/fleet/operate</service>
            <service>/fleet/pause</service>
            <service>/*/arm</service>
            <service>/*/confirm</service>
            <service>/*/emergency_stop</service>
            <service>/*/takeover</service>
          </services>
          <services reply="ALLOW">
            <service>/*_parameter*</service>
            <service>/*/get_type_description</service>
          </services>
        </profile>
      </profiles>
    </enclave>

    <!-- A vehicle's controller, guard and drivers. It speaks only for itself. -->
    <enclave path="/codesign_ros/robot1">
      <profiles>
        <profile ns="/robot1" node="controller">
          <topics publish="ALLOW" subscribe="ALLOW">
            <topic>*</topic>
            <topic>/diagnostics</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>/*/intent</topic>
            <topic>/clock</topic>
            <topic>/fleet/emergency_stop</topic>
            <topic>/fleet/orders</topic>
            <topic>/fleet/scenario</topic>
            <topic>/fleet/scheduler_state</topic>
            <topic>/tf</topic>
            <topic>/tf_static</topic>
          </topics>
          <services reply="ALLOW" request="ALLOW">
            <service>*</service>
          </services>
          <actions call="ALLOW" execute="ALLOW">
            <action>*</action>
          </actions>
        </profile>
      </profiles>
    </enclave>
  </enclaves>
</policy>
