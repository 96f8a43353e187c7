"""All that is beyond the paper: a folder for each, and its line in one of these tables.

harness/seams.py says what each table's entries must offer.
"""

from harness.seams import RunKind

RULES = {
    "real": "extensions.real.settings:RealRules",
    "drone": "extensions.real.settings:DroneRules",
}
READERS = {  # a later one is asked sooner
    "tables and recordings": "extensions.recordings.reader",
    "acrp-lib and TD": "extensions.recordings.benchmarks",
}
OBJECTIVES = {
    "time": "extensions.objectives.time:Time",
    "fuel": "extensions.objectives.fuel:Fuel",
    "fewest-changes": "extensions.objectives.fewest_changes:FewestChanges",
}
PATTERNS = {
    "field": "extensions.real.patterns:generate_field",
    "drones": "extensions.real.patterns:generate_drones",
}
NAMES = {  # of the public API
    "score": "extensions.scoring.score",
    "Score": "extensions.scoring.score",
    "simulate": "extensions.simulation.run",
    "Simulation": "extensions.simulation.flight",
}
RUNS = {
    "score": RunKind(
        "judge somebody's flown tracks, beside our answer and bound for the plan",
        "extensions.scoring.command:score",
        "score.json",
        "extensions.scoring.page:of_folder",
    ),
    "simulate": RunKind(
        "fly a strategy in a closed loop, with wind, noise and lost messages",
        "extensions.simulation.command:simulate",
        "simulation.json",
        "extensions.simulation.page:of_folder",
        "extensions.simulation.study",
        "extensions.simulation.page:of_study",
        "extensions.simulation.conditions:STUDY_KEYS",
    ),
    "export": RunKind(
        "write a result as GeoJSON and for BlueSky", "extensions.export.command:export"
    ),
    "fly": RunKind("fly a result in the BlueSky simulator", "extensions.export.command:fly"),
    "bench": RunKind(
        "time solvers, strategies and fleet sizes", "extensions.benchmark.cases:bench"
    ),
}
