"""A binary heap of numbers, the one with the lowest priority first."""

from codesign_ros.jit import compiled
from codesign_ros.traffic.kernel.arrays import Floats, Numbers


@compiled
def push(queue: Numbers, priorities: Floats, size: int, number: int, priority: float) -> int:
    """Returns the new size."""
    place = size
    while place and priorities[(place - 1) // 2] > priority:
        queue[place] = queue[(place - 1) // 2]
        priorities[place] = priorities[(place - 1) // 2]
        place = (place - 1) // 2
    queue[place] = number
    priorities[place] = priority
    return size + 1


@compiled
def drop_first(queue: Numbers, priorities: Floats, size: int) -> int:
    """Returns the new size."""
    size -= 1
    place = 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and priorities[child + 1] < priorities[child]:
            child += 1
        if priorities[child] >= priorities[size]:
            break
        queue[place] = queue[child]
        priorities[place] = priorities[child]
        place = child
    queue[place] = queue[size]
    priorities[place] = priorities[size]
    return size
