"""The live scheduler: it follows what the vehicles do, re-times the plan, and grants berths."""
