"""Compiles the planners' kernels ahead of their first use. `make install` runs this module."""

from codesign_ros.planning.rendezvous.search import warm_up as warm_up_rendezvous
from codesign_ros.planning.search.warmup import warm_up as warm_up_search

if __name__ == "__main__":
    warm_up_search()
    warm_up_rendezvous()
