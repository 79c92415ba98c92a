"""How the shared solvers are put to work on a scan: its start, and the order of their stages."""
