import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent / "lib"))
from helper import movers


def resolve(sky):
    if movers(sky):
        sky.replan(movers(sky))
