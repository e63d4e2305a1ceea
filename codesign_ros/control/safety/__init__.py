"""When a vehicle must stop. `hazards` finds what is wrong, `arming` obeys operators, and `interlock` decides."""
