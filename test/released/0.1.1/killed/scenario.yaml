format: 1
name: depot
sites:
  - {id: store, x: 0, y: 0}
  - {id: bench, x: 2, y: 0}
  - {id: yard, x: 0, y: 8}
  - {id: shed, x: 4, y: 4}
vehicle_types:
  robot:
    model: point
    parameters:
      period: 0.25
    speed:
      max: 1
    capacity: [1]
fleet:
  - {id: robot1, type: robot, start: store}
  - {id: robot2, type: robot, start: shed}
requests:
  - {id: delivered, from: store, to: bench, load: [1], service: 0.5}
dispatch:
  max_wait: 36000
  max_ride: 36000
