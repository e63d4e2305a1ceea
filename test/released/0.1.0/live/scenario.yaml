format: 1
name: lab
sites:
  - {id: store, x: 0, y: 0, parking: [[-1, 0]]}
  - {id: bench, x: 2, y: 0, parking: [[3, 0]]}
vehicle_types:
  robot:
    model: amr
    capacity: [1]
    battery:
      capacity: 3600000
fleet:
  - {id: robot1, type: robot, start: store}
requests:
  - {id: box, from: store, to: bench, service: 1}
