# Six robots carry totes between stations along one-way aisles. `codesign-ros generate warehouse` makes larger ones.
# Bare numbers are SI: metres, seconds, kilograms. x points east and y north.
format: 1
name: warehouse

map:
  boundary: [[-2, -2], [42, 14]]
  obstacles:  # racks
    - [[3.2, 1.5], [5.5, 10.5]]
    - [[10.2, 1.5], [12.5, 10.5]]
    - [[17.2, 1.5], [19.5, 10.5]]
    - [[24.2, 1.5], [26.5, 10.5]]
    - [[31.2, 1.5], [33.5, 10.5]]
    - [[38.2, 1.5], [40.5, 10.5]]
  lanes:
    - {id: aisle1, points: [[0, 12], [0, 0]], one_way: true}
    - {id: aisle2, points: [[7, 0], [7, 12]], one_way: true}
    - {id: aisle3, points: [[14, 12], [14, 0]], one_way: true}
    - {id: aisle4, points: [[21, 0], [21, 12]], one_way: true}
    - {id: aisle5, points: [[28, 12], [28, 0]], one_way: true}
    - {id: aisle6, points: [[35, 0], [35, 12]], one_way: true}
    - {id: cross1, points: [[0, 0], [35, 0]], one_way: true}
    - {id: cross2, points: [[35, 12], [0, 12]], one_way: true}
    - {points: [[0, 3], [2, 3]]}
    - {points: [[0, 6], [2, 6]]}
    - {points: [[0, 9], [2, 9]]}
    - {points: [[7, 3], [9, 3]]}
    - {points: [[7, 6], [9, 6]]}
    - {points: [[7, 9], [9, 9]]}
    - {points: [[14, 3], [16, 3]]}
    - {points: [[14, 6], [16, 6]]}
    - {points: [[14, 9], [16, 9]]}
    - {points: [[21, 3], [23, 3]]}
    - {points: [[21, 6], [23, 6]]}
    - {points: [[21, 9], [23, 9]]}
    - {points: [[28, 3], [30, 3]]}
    - {points: [[28, 6], [30, 6]]}
    - {points: [[28, 9], [30, 9]]}
    - {points: [[35, 3], [37, 3]]}
    - {points: [[35, 6], [37, 6]]}
    - {points: [[35, 9], [37, 9]]}
  places:
    - {x: 2, y: 3, parking: true}
    - {x: 2, y: 9, parking: true}
    - {x: 9, y: 3, parking: true}
    - {x: 9, y: 9, parking: true}
    - {x: 16, y: 3, parking: true}
    - {x: 16, y: 9, parking: true}
    - {x: 23, y: 3, parking: true}
    - {x: 23, y: 9, parking: true}
    - {x: 30, y: 3, parking: true}
    - {x: 30, y: 9, parking: true}
    - {x: 37, y: 3, parking: true}
    - {x: 37, y: 9, parking: true}

sites:
  - {id: station1, x: 2, y: 6}
  - {id: station2, x: 9, y: 6}
  - {id: station3, x: 16, y: 6}
  - {id: station4, x: 23, y: 6}
  - {id: station5, x: 30, y: 6}
  - {id: station6, x: 37, y: 6}

vehicle_types:
  robot: {model: amr, capacity: 1, unit_mass: 30}

fleet:
  - {id: amr1, type: robot, start: station1}
  - {id: amr2, type: robot, start: station2}
  - {id: amr3, type: robot, start: station3}
  - {id: amr4, type: robot, start: station4}
  - {id: amr5, type: robot, start: station5}
  - {id: amr6, type: robot, start: station6}

# Loading starts no earlier than `release`; unloading should end by `due`. Each takes `service`.
requests:
  - {id: r1, from: station4, to: station1, release: 0, due: 161, load: 1, service: 8}
  - {id: r2, from: station6, to: station5, release: 26, due: 160, load: 1, service: 8}
  - {id: r3, from: station2, to: station6, release: 35, due: 208, load: 1, service: 8}
  - {id: r4, from: station4, to: station5, release: 61, due: 184, load: 1, service: 8}
  - {id: r5, from: station6, to: station3, release: 62, due: 229, load: 1, service: 8}
  - {id: r6, from: station2, to: station6, release: 77, due: 283, load: 1, service: 8}
  - {id: r7, from: station3, to: station6, release: 105, due: 296, load: 1, service: 8}
  - {id: r8, from: station5, to: station4, release: 165, due: 347, load: 1, service: 8}
  - {id: r9, from: station2, to: station1, release: 187, due: 318, load: 1, service: 8}
  - {id: r10, from: station6, to: station5, release: 191, due: 335, load: 1, service: 8}
  - {id: r11, from: station3, to: station2, release: 193, due: 332, load: 1, service: 8}
  - {id: r12, from: station6, to: station4, release: 229, due: 388, load: 1, service: 8}
  - {id: r13, from: station6, to: station4, release: 233, due: 380, load: 1, service: 8}
  - {id: r14, from: station4, to: station6, release: 260, due: 411, load: 1, service: 8}
  - {id: r15, from: station3, to: station4, release: 264, due: 415, load: 1, service: 8}
  - {id: r16, from: station3, to: station5, release: 267, due: 435, load: 1, service: 8}
  - {id: r17, from: station5, to: station1, release: 281, due: 430, load: 1, service: 8}
  - {id: r18, from: station3, to: station1, release: 313, due: 476, load: 1, service: 8}
