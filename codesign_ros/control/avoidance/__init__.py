"""Keeping clear of others in the open. It changes the reference that a tracker follows, and nothing else.

`way_finder` says what the vehicle would do if nothing moved, `proposer` negotiates with those that do move, and
`commitment` keeps the motion that it has claimed and can always fall back on. `avoider` joins the three.
"""
