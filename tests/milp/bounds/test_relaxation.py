"""Where a relaxation's nodes go."""

from cases import reference

from harness.engines.session import Session
from harness.milp.bounds.relaxation import Relaxation
from harness.milp.parameters import Effort
from harness.milp.problem import Problem
from harness.options import Options


def refined(name, effort):
    """The relaxation, and the (data, node limit) of each of its solves."""
    session, solves = Session(Options(jobs=1)), []
    solve = session.solve

    def recorded(write_data, about, nodes, *more):
        solves.append((write_data(), nodes))
        return solve(write_data, about, nodes, *more)

    session.solve = recorded
    relaxation = Relaxation(Problem.whole(reference(name)), session)
    relaxation.refine(effort)
    return relaxation, solves


def test_a_large_subproblem_with_a_wide_gap_gets_no_more_nodes_than_the_pass_has():
    for name, nodes_given in (("circle8", 5), ("small2-0", 50)):
        _, solves = refined(name, Effort(5, rounds=4, stretch=10))
        assert max(nodes for _, nodes in solves) == nodes_given
