"""What does it cost the fleet to spare the aircraft that is worst off? Draws out/fairness.png."""

from pathlib import Path

from matplotlib.figure import Figure

import harness

CAP = """
subject to cap {p in AIRCRAFT}:
    sum {(p,t) in CELLS} (east[p,t] + west[p,t] + north[p,t] + south[p,t]) <= %g;
"""
out = Path("out")
out.mkdir(exist_ok=True)
scenario = harness.read(Path(__file__).parents[1] / "reference" / "box10-5.csv")

borne = {}  # by cap: each aircraft's deviation
for cap_nm in (9.2, 9, 8.8, 8.6, 8.4, 8.3, 8.2, 8.1, 8, 7.9, 7.8, 7.7, 7.6, 7.5):
    (out / "cap.mod").write_text(CAP % cap_nm)
    result = harness.solve(scenario, model=out / "cap.mod")
    if not result.conflict_free:
        print(f"cap {cap_nm:4.2f} n.m.: {result.status}")
        break
    print(f"cap {cap_nm:4.2f} n.m.: {result.status}, {result.objective_nm:.2f} n.m. in all")
    offsets = (result.trajectories[["x_nm", "y_nm"]] - result.plan[["x_nm", "y_nm"]]).abs()
    borne[cap_nm] = offsets.sum(axis=1).groupby(result.plan["aircraft"]).sum()

figure = Figure(figsize=(7.2, 2.8), layout="constrained")
price, shares = figure.subplots(1, 2)
price.plot(list(borne), [each.sum() for each in borne.values()], "o-")
price.set(xlabel="cap on each aircraft (n.m.)", ylabel="the fleet's deviation (n.m.)")
price.invert_xaxis()
tightest = min(borne)
movers = borne[tightest].index[borne[tightest] > 0.001]
for cap_nm, width in ((max(borne), -0.4), (tightest, 0.4)):
    shares.bar(movers, borne[cap_nm][movers], width, align="edge", label=f"cap {cap_nm:g} n.m.")
shares.set(xlabel="aircraft", ylabel="its deviation (n.m.)", ylim=(0, 12))
shares.legend(frameon=False, ncols=2)
figure.savefig(out / "fairness.png", dpi=130)
