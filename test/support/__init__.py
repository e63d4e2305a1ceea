"""Scenarios, harnesses and checks that several tests share. The benchmarks use them too."""
