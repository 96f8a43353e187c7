import json
from pathlib import Path


def resolve(sky):
    m = json.loads((Path(__file__).parent / "policy.json").read_text())
    if m:
        sky.replan(m)
