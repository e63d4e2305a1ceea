"""Each launch file stands for one command. `launch` itself is not needed to see which."""

import runpy
from pathlib import Path

import pytest

from codesign_ros.cli.main import application
from codesign_ros.errors import InputError
from codesign_ros.nodes.launching import COMMAND, LaunchArguments


def command_of(name, **given):
    launch = runpy.run_path(str(Path(__file__).parents[2] / "launch" / f"{name}.launch.py"))
    defaults = {key: default for key, (default, _) in launch["ARGUMENTS"].items()}
    return launch["command"](LaunchArguments(defaults | given))[len(COMMAND) :]


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        ("simulation", {}, "run harbour"),
        ("simulation", {"rate": "20", "out": "a", "bag": "False"}, "run harbour --out=a --no-bag --rate=20"),
        ("simulation", {"seed": "3", "dashboard": "true"}, "run harbour --seed=3 --dashboard=0"),
        ("fleet", {"scenario": "lab.yaml", "disk_limit": "1GB"}, "run lab.yaml --live --disk-limit=1GB --remote=all"),
        ("fleet", {"resume": "true", "out": "a", "controllers": "true"}, "run --out=a --live --resume"),
        ("vehicle", {"vehicle": "r1", "use_sim_time": "true"}, "run --live --use-sim-time --vehicle=r1"),
        ("replay", {"bag": "a", "from": "60"}, "replay a --publish --rate=1 --from=60"),
    ],
)
def test_arguments_become_options_that_the_command_accepts(name, given, expected):
    command, *words = command_of(name, **given)
    assert [command, *words] == expected.split()
    assert application().commands[command].make_context(command, words).params


@pytest.mark.parametrize("given", [{"bag": "maybe"}, {"dashboard": "soon"}])
def test_a_bad_argument_is_named(given):
    with pytest.raises(InputError, match=f"{next(iter(given))}:="):
        command_of("simulation", **given)
