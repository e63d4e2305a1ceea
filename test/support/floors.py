"""Walled floors drawn as text, with a lane between the centres of neighbouring cells."""

from codesign_ros.model.scenario import parse_scenario

CELL = 1.6  # metres; an `amr` can turn in a cell with others on all sides


def cells_of(drawing):
    return {(x, y) for y, row in enumerate(drawing) for x, mark in enumerate(row) if mark != "#"}


def floor(drawing, starts, requests=(), **more):
    """Each cell is a site `cX_Y` that takes no service time, and each robot starts exactly in its cell."""
    cells = cells_of(drawing)
    width = max(map(len, drawing))

    def centre(x, y):
        return [CELL * x, CELL * y]

    def box(x, y, east, north):
        return [centre(x - 0.5, y - 0.5), centre(east + 0.5, north + 0.5)]

    pairs = [(cell, (cell[0] + dx, cell[1] + dy)) for cell in sorted(cells) for dx, dy in ((1, 0), (0, 1))]
    chart = {
        "boundary": box(0, 0, width - 1, len(drawing) - 1),
        "obstacles": [box(x, y, x, y) for x in range(width) for y in range(len(drawing)) if (x, y) not in cells],
        "lanes": [{"points": [centre(*one), centre(*other)]} for one, other in pairs if other in cells],
    }
    sites = [
        {"id": name(cell), "x": CELL * cell[0], "y": CELL * cell[1]}
        | ({"parking": [centre(*cell)]} if cell in starts else {})
        for cell in sorted(cells)
    ]
    return parse_scenario(
        {
            "format": 1,
            "map": chart,
            "sites": sites,
            "vehicle_types": {"amr": {"model": "amr", "capacity": 1}},
            "fleet": [{"id": f"v{n}", "type": "amr", "start": name(cell)} for n, cell in enumerate(starts)],
            "requests": list(requests),
            **more,
        }
    )


def name(cell):
    return f"c{cell[0]}_{cell[1]}"
