import pytest
from installing import ROOT, USE_MESSAGES, assert_complete, call, copy_checkout, make_environment

pytestmark = [pytest.mark.install, pytest.mark.ros, pytest.mark.timeout(600)]


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    folder = tmp_path_factory.mktemp("workspace")
    copy_checkout(folder / "src" / "codesign_ros")
    lists = ("libraries", "ros-wheels", "ros-generators", "tools")
    make_environment(folder / "ros", *(f"--requirements=requirements/{name}.txt" for name in lists))
    return folder


@pytest.mark.parametrize(
    ("options", "settings"), [([], []), (["--symlink-install"], ["-DCMAKE_UNITY_BUILD=ON"])], ids=["copied", "linked"]
)
def test_colcon_installs_a_working_package(workspace, tmp_path, options, settings):
    ros, install = workspace / "ros", tmp_path / "install"
    call(
        *(ros / "bin" / "colcon", "build", "--base-paths", "src", "--install-base", install, *options),
        *("--build-base", tmp_path / "build"),  # ament cannot switch a build folder between copies and links
        *("--cmake-args", "-DBUILD_TESTING=OFF", f"-DPython3_EXECUTABLE={ros / 'bin' / 'python'}", *settings),
        cwd=workspace,
        AMENT_PREFIX_PATH=str(ros),
        CMAKE_PREFIX_PATH=str(ros),
    )
    init = "codesign_ros/__init__.py"
    assert (workspace / "src" / "codesign_ros" / init).read_text() == (ROOT / init).read_text()

    sourced = ["sh", "-c", f'. "{install}/setup.sh" && exec "$@"', "sh"]
    assert_complete([*sourced, ros / "bin" / "python"], install, tmp_path)
    call(*sourced, ros / "bin" / "python", "-c", USE_MESSAGES, cwd=tmp_path)
    assert call(*sourced, "sh", "-c", "command -v codesign-ros", cwd=tmp_path).stdout.startswith(str(install))
    call(*sourced, install / "codesign_ros/lib/codesign_ros/codesign-ros", "check", "harbour", cwd=tmp_path)
    assert (install / "codesign_ros/share/codesign_ros/launch/simulation.launch.py").is_file()
