"""The names of the files in a run's folder."""

SCENARIO_FILE = "scenario.yaml"
PLAN_FILE = "plan.json"
SUMMARY_FILE = "summary.json"
TRAJECTORIES_FILE = "trajectories.csv"
SERVICES_FILE = "services.csv"
DELAYS_FILE = "delays.csv"
BAG_FOLDER = "bag"
SUPERVISOR_FILE = ".console.json"  # only a live run has it
