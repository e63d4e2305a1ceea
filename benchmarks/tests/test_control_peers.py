import pytest

from benchmarks import _control_peers, control
from codesign_ros.control.mpc import Mpc


@pytest.mark.parametrize("peer", [_control_peers.OptiSqpMpc, _control_peers.TunedOptiSqpMpc])
def test_a_peer_of_one_iteration_steers_as_well_as_ours(peer, monkeypatch):
    monkeypatch.setattr(_control_peers, "compiled", lambda function: function)  # compiling takes half a minute
    assert control.sail(peer, 1.0)[1] == pytest.approx(control.sail(Mpc, 1.0)[1], rel=1e-3)
