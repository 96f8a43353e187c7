# Conflict-free trajectories of least deviation: Figure 1 of Kincaid, Curtis and Wolf,
# "Analysis of Centralized and Distributed Air Traffic Management Systems via Mixed
# Integer Linear Programs". Lengths are in n.m., time in steps, angles in radians.
#
# The paper's model
#   Part 1  Figure 1: the deviation, and its linear constraints (1), (3), (5), (6)
#   Part 2  (2) and (4) with the paper's big-M      --formulation paper
#   Part 3  (2) and (4) in tight form               --formulation tight
# Beyond the paper
#   Part 4  other rules: real rules, drones, levels, clearances, other objectives
#   Part 5  devices of the search, which add no rule
#
# Parts 1 and 2 stand alone, and `minsep data` writes them out with an instance. The data
# switch a part off by leaving its sets empty. docs/model.md derives every bound, and
# docs/change-the-model.md shows how to add to it. AMPL and GNU MathProg both read this file.


# ==== Part 1. Figure 1 ================================================================

set CELLS dimen 2;                # (p,t): aircraft p at step t
set HELD within CELLS;            # may not move: starts, pinned ends, others' routes
set MOVES within CELLS;           # (p,t): the flight from step t to step t+1
set FACES dimen 3;                # (p,t,k): the quadrants that a move could point into
set AIRCRAFT := setof {(p,t) in CELLS} p;     # from 1, in the order of their names

param pi := 4 * atan(1);
param trajx {CELLS};              # the plan; in a held cell, where the aircraft must be,
param trajy {CELLS};
param off_plan {HELD} default 0;  # unless it is given as held so far from its plan
param a {MOVES};                  # the heading of the original plan
param vmin {MOVES} >= 0;
param vmax {MOVES} >= 0;
param cone {MOVES} >= 0, default pi/4;
param minsep >= 0;
param weight {CELLS} >= 0, default 1;
param far >= 0;                   # no flight gets so far off plan; Gurobi errs if x, y are free

# |u| + |v| is the largest of sx*u + sy*v over the four quadrants.
set QUADRANTS := 0..3;
param sx {k in QUADRANTS} := if k = 0 or k = 3 then 1 else -1;
param sy {k in QUADRANTS} := if k <= 1 then 1 else -1;

check {(p,t) in MOVES}: (p,t+1) in CELLS;

var x {(p,t) in CELLS} >= trajx[p,t] - far, <= trajx[p,t] + far;
var y {(p,t) in CELLS} >= trajy[p,t] - far, <= trajy[p,t] + far;
var east {CELLS} >= 0;            # |x - trajx| = east + west
var west {CELLS} >= 0;
var north {CELLS} >= 0;           # |y - trajy| = north + south
var south {CELLS} >= 0;
var own_cost >= 0;                # zero, unless constraints of your own raise it
var surcharge >= 0;               # what lies beyond Figure 1 costs; zero without it

minimize deviation: own_cost + surcharge +
    sum {(p,t) in CELLS} weight[p,t] * (east[p,t] + west[p,t] + north[p,t] + south[p,t]);

subject to offset_x {(p,t) in CELLS}: x[p,t] - trajx[p,t] = east[p,t] - west[p,t];
subject to offset_y {(p,t) in CELLS}: y[p,t] - trajy[p,t] = north[p,t] - south[p,t];

subject to eq1_start {(p,t) in HELD}:
    east[p,t] + west[p,t] + north[p,t] + south[p,t] = off_plan[p,t];

subject to eq3_max_speed {(p,t,k) in FACES}:
    sx[k] * (x[p,t+1] - x[p,t]) + sy[k] * (y[p,t+1] - y[p,t]) <= vmax[p,t];

# With the paper's cone of pi/4, the angles are its a + pi/4 and a - pi/4. round(..., 9)
# makes a true zero of the likes of cos(pi/2) = 6e-17. Such coefficients upset a solver's
# scaling, and CBC then calls wrong answers optimal.
subject to eq5_cone {(p,t) in MOVES}:
      round(cos(a[p,t] + pi/2 - cone[p,t]), 9) * (x[p,t+1] - x[p,t])
    + round(sin(a[p,t] + pi/2 - cone[p,t]), 9) * (y[p,t+1] - y[p,t]) >= 0;

subject to eq6_cone {(p,t) in MOVES}:
      round(cos(a[p,t] - pi/2 + cone[p,t]), 9) * (x[p,t+1] - x[p,t])
    + round(sin(a[p,t] - pi/2 + cone[p,t]), 9) * (y[p,t+1] - y[p,t]) >= 0;


# ==== Part 2. (2) and (4) as printed ==================================================
# Two binaries pick the quadrant whose row must hold; M switches off the other three.

set PRINTED_MOVES within MOVES;
set PRINTED_PAIRS dimen 3;        # (p,q,t) with p < q

param M1 {(p,t) in PRINTED_MOVES} := vmin[p,t] + vmax[p,t];
param M2 {PRINTED_PAIRS} >= 0;    # minsep + the farthest that p and q can be apart

var B1 {PRINTED_MOVES} binary;
var B2 {PRINTED_MOVES} binary;
var B3 {PRINTED_PAIRS} binary;
var B4 {PRINTED_PAIRS} binary;

subject to eq2_min_speed {(p,t) in PRINTED_MOVES, k in QUADRANTS}:
      sx[k] * (x[p,t+1] - x[p,t]) + M1[p,t] * (if sx[k] > 0 then B1[p,t] else 1 - B1[p,t])
    + sy[k] * (y[p,t+1] - y[p,t]) + M1[p,t] * (if sy[k] > 0 then B2[p,t] else 1 - B2[p,t])
    >= vmin[p,t];

subject to eq4_separation {(p,q,t) in PRINTED_PAIRS, k in QUADRANTS}:
      sx[k] * (x[p,t] - x[q,t]) + M2[p,q,t] * (if sx[k] > 0 then B3[p,q,t] else 1 - B3[p,q,t])
    + sy[k] * (y[p,t] - y[q,t]) + M2[p,q,t] * (if sy[k] > 0 then B4[p,q,t] else 1 - B4[p,q,t])
    >= minsep;


# ==== Part 3. (2) and (4) in tight form ===============================================
# Each is a choice among a few rows. The data name only the moves, pairs and steps at which
# some answer has broken (2) or (4). Part 5 says what the cut_ rows beside them promise.

# (2) A move lies beyond the chord that joins the cone's edges at vmin. Where the cone
# meets more than one quadrant, binaries pick the one in which it reaches vmin.

set CHORDS within MOVES;
set SLOW_FACES within FACES;
set SLOW := setof {(p,t,k) in SLOW_FACES} (p,t);

param chordx {CHORDS};
param chordy {CHORDS};
param slowest {SLOW_FACES};       # the least that any legal move advances in quadrant k
param lacking {(p,t,k) in SLOW_FACES} :=     # what the planned move lacks of vmin there
    vmin[p,t] - sx[k] * (trajx[p,t+1] - trajx[p,t]) - sy[k] * (trajy[p,t+1] - trajy[p,t]);

var quadrant {SLOW_FACES} binary;

subject to eq2_chord {(p,t) in CHORDS}:
    chordx[p,t] * (x[p,t+1] - x[p,t]) + chordy[p,t] * (y[p,t+1] - y[p,t]) >= vmin[p,t];

subject to eq2_one_quadrant {(p,t) in SLOW}:
    sum {k in QUADRANTS: (p,t,k) in SLOW_FACES} quadrant[p,t,k] = 1;

subject to eq2_quadrant {(p,t,k) in SLOW_FACES}:
    sx[k] * (x[p,t+1] - x[p,t]) + sy[k] * (y[p,t+1] - y[p,t])
    >= slowest[p,t,k] + round(vmin[p,t] - slowest[p,t,k], 9) * quadrant[p,t,k];

# A move that points into another quadrant than its plan also crosses an axis. That takes a swing
# off plan, at least as wide as the planned move goes the other way.
param swingx {(p,t,k) in SLOW_FACES} := -sx[k] * (trajx[p,t+1] - trajx[p,t]);
param swingy {(p,t,k) in SLOW_FACES} := -sy[k] * (trajy[p,t+1] - trajy[p,t]);

subject to eq2_swing_x {(p,t,k) in SLOW_FACES: swingx[p,t,k] > 0.001}:
    (if sx[k] > 0 then west[p,t] + east[p,t+1] else east[p,t] + west[p,t+1])
    >= swingx[p,t,k] * quadrant[p,t,k];

subject to eq2_swing_y {(p,t,k) in SLOW_FACES: swingy[p,t,k] > 0.001}:
    (if sy[k] > 0 then south[p,t] + north[p,t+1] else north[p,t] + south[p,t+1])
    >= swingy[p,t,k] * quadrant[p,t,k];

subject to cut_zigzag {(p,t,k) in SLOW_FACES:
        lacking[p,t,k] > max(swingx[p,t,k], swingy[p,t,k], 0) + 0.001}:
      (if sx[k] > 0 then west[p,t] + east[p,t+1] else east[p,t] + west[p,t+1])
    + (if sy[k] > 0 then south[p,t] + north[p,t+1] else north[p,t] + south[p,t+1])
    >= lacking[p,t,k] * quadrant[p,t,k];

# (4) Seen from q, aircraft p is beyond one side of a convex zone: the L1 diamond. Rows are
# written in the pair's offset from plan, and a q that has no cells stays where it is.
# Under part 4 the zone may be any polygon, and an instant t may lie between two steps.

set NORMALS dimen 3;              # (p,q,k): side k of the pair's zone
set APART dimen 3;                # (p,q,t): the instants at which the pair is kept apart
set SIDES dimen 4;                # (p,q,t,k): the sides within reach

param last_side integer, >= 0;
param nx {NORMALS};
param ny {NORMALS};
param shortfall {SIDES};          # the offset along its normal that reaches the side
param lowest {SIDES};             # the least offset that any legal flight has there

var side {SIDES} binary;

subject to eq4_one_side {(p,q,t) in APART}:
    sum {k in 0..last_side: (p,q,t,k) in SIDES} side[p,q,t,k] = 1;

subject to eq4_side {(p,q,t,k) in SIDES: (p,q,k) in NORMALS}:
    sum {u in floor(t)..ceil(t), r in {p, q}: (r,u) in CELLS}
        (if r = p then 1 else -1) * (1 - abs(t - u))
        * (nx[p,q,k] * (x[r,u] - trajx[r,u]) + ny[p,q,k] * (y[r,u] - trajy[r,u]))
    >= lowest[p,q,t,k] + round(shortfall[p,q,t,k] - lowest[p,q,t,k], 9) * side[p,q,t,k];

# A deviation of d gains at most d times the normal's larger component.
subject to cut_shortfall {(p,q,t) in APART}:
    sum {u in floor(t)..ceil(t), r in {p, q}: (r,u) in CELLS}
        (1 - abs(t - u)) * (east[r,u] + west[r,u] + north[r,u] + south[r,u])
    >= sum {k in 0..last_side: (p,q,t,k) in SIDES and (p,q,k) in NORMALS}
        max(shortfall[p,q,t,k], 0) / max(abs(nx[p,q,k]), abs(ny[p,q,k])) * side[p,q,t,k];


# ==== Part 4. Other rules and objectives ==============================================

# Real rules. Speed is a straight-line length: chords inside the circle of radius vmax,
# or tangents to it, stand in for (3). (2) is eq2_chord, set square to the heading. The
# sideways part of a move, as a share of the planned speed v0, changes little in a step.

set ROUND within MOVES;
set SPEED_FACETS;                 # the angle of each from the heading, as a share of the cone
set PLANNED within CELLS;         # (p,t): the moves, and the held ones next to them
set TURNS within PLANNED;         # the turn into move t, from the plan at entry

param v0 {PLANNED} > 0;
param aheadx {PLANNED};           # the planned heading, as a unit vector
param aheady {PLANNED};
param inset {SPEED_FACETS};
param swerve {TURNS} >= 0;

subject to real_max_speed {(p,t) in ROUND, j in SPEED_FACETS}:
      round(cos(a[p,t] + j * cone[p,t]), 9) * (x[p,t+1] - x[p,t])
    + round(sin(a[p,t] + j * cone[p,t]), 9) * (y[p,t+1] - y[p,t])
    <= vmax[p,t] * cos(inset[j] * cone[p,t]);

subject to real_turn {(p,t) in TURNS}:
    -swerve[p,t] <=
    sum {u in t-1..t: (p,u) in PLANNED} (if u = t then 1 else -1) / v0[p,u]
        * (aheadx[p,u] * (y[p,u+1] - y[p,u]) - aheady[p,u] * (x[p,u+1] - x[p,u]))
    <= swerve[p,t];

# Drones. They have no heading to keep, so their moves are not among Figure 1's. A move lies
# in a disc, and so does the change in how it differs from the planned move. A polygon stands
# in for each disc: inside it for an answer, around it for a bound.

set DRONE_MOVES within CELLS;
set COURSES within CELLS;         # the moves, and the held ones next to them
set PUSHES within COURSES;        # the change into move t, from the plan at entry
set SPEED_SIDES;                  # in axes along the planned heading, and to its left
set PUSH_SIDES;                   # in axes east and north; each stands for its opposite too

param headx {DRONE_MOVES};        # that heading, as a unit vector over the top speed
param heady {DRONE_MOVES};
param speed_along {SPEED_SIDES};  # a side's normal, over its distance in a disc of radius 1
param speed_left {SPEED_SIDES};
param driftx {COURSES};           # by how much the move of trajx differs from the planned one
param drifty {COURSES};
param push_east {PUSH_SIDES};     # a side's normal, over its distance
param push_north {PUSH_SIDES};

# These rows are written in the offsets, and not in x and y, so a solver starts from the plan.
subject to drone_speed {(p,t) in DRONE_MOVES, j in SPEED_SIDES}:
      round(speed_along[j] * headx[p,t] - speed_left[j] * heady[p,t], 9)
        * (trajx[p,t+1] + east[p,t+1] - west[p,t+1] - trajx[p,t] - east[p,t] + west[p,t])
    + round(speed_along[j] * heady[p,t] + speed_left[j] * headx[p,t], 9)
        * (trajy[p,t+1] + north[p,t+1] - south[p,t+1] - trajy[p,t] - north[p,t] + south[p,t])
    <= 1;

subject to drone_acceleration {(p,t) in PUSHES, j in PUSH_SIDES}:
    -1 <= sum {u in t-1..t: (p,u) in COURSES} (if u = t then 1 else -1) * (
          push_east[j] * (driftx[p,u] + east[p,u+1] - west[p,u+1] - east[p,u] + west[p,u])
        + push_north[j] * (drifty[p,u] + north[p,u+1] - south[p,u+1] - north[p,u] + south[p,u]))
    <= 1;

# Level changes. Altitude is an offset from the plan, in levels of 1,000 ft, and a pair's
# zone gains a top and a bottom. Recorded altitudes wobble, so a pair that is planned almost
# a level apart has one more side: both keep their planned altitudes.

set LEVELS within CELLS;
set CLIMBS within LEVELS;         # moves
set FLOORED within LEVELS;
set LEVEL_NORMALS dimen 3;        # as NORMALS, for the top and the bottom
set AS_PLANNED dimen 3;           # and for that further side

param level_price {LEVELS} >= 0;
param most_climb {CLIMBS};        # in one move
param most_descent {CLIMBS};
param most_down {FLOORED} >= 0;   # from the plan to the floor
param nz {LEVEL_NORMALS};         # 1 if p is to be above q, -1 if below
param off_level {LEVELS} default 0;   # as off_plan

var up {LEVELS} >= 0;
var down {LEVELS} >= 0;

subject to level_start {(p,t) in LEVELS inter HELD}: up[p,t] + down[p,t] = off_level[p,t];

subject to level_rate {(p,t) in CLIMBS}:
    -most_descent[p,t] <= up[p,t+1] - down[p,t+1] - up[p,t] + down[p,t] <= most_climb[p,t];

subject to level_floor {(p,t) in FLOORED}: down[p,t] - up[p,t] <= most_down[p,t];

subject to level_side {(p,q,t,k) in SIDES: (p,q,k) in LEVEL_NORMALS}:
    sum {u in floor(t)..ceil(t), r in {p, q}: (r,u) in LEVELS}
        (if r = p then 1 else -1) * (1 - abs(t - u)) * nz[p,q,k] * (up[r,u] - down[r,u])
    >= lowest[p,q,t,k] + round(shortfall[p,q,t,k] - lowest[p,q,t,k], 9) * side[p,q,t,k];

subject to level_as_planned {(p,q,t,k) in SIDES: (p,q,k) in AS_PLANNED}:
    - sum {u in floor(t)..ceil(t), r in {p, q}: (r,u) in LEVELS}
        (1 - abs(t - u)) * (up[r,u] + down[r,u])
    >= lowest[p,q,t,k] + round(shortfall[p,q,t,k] - lowest[p,q,t,k], 9) * side[p,q,t,k];

subject to cut_level {(p,q,t,k) in SIDES: (p,q,k) in LEVEL_NORMALS}:
    sum {u in floor(t)..ceil(t), r in {p, q}: (r,u) in LEVELS}
        (1 - abs(t - u)) * (if (r = p and nz[p,q,k] > 0) or (r = q and nz[p,q,k] < 0)
                            then up[r,u] else down[r,u])
    >= max(shortfall[p,q,t,k], 0) * side[p,q,t,k];

# Clearances. Each change of speed or heading has a price. Both are measured against the
# plan's, and are linear about the heading that a move has now. An aircraft is to end on
# its route, at its home or short of it, and to fly the levels that it is cleared to.

set LEGS within PLANNED;
set CORNERS within CELLS;         # into move t, from the plan at entry and to it at the end
set HOMES within CELLS;
set CLEARED within LEVELS;

param flownx {LEGS};              # that heading, as a unit vector
param flowny {LEGS};
param veer {LEGS};                # and as an angle from the plan's
param turn_price {CORNERS} >= 0;
param speed_price {CORNERS} >= 0;
param homex {HOMES};
param homey {HOMES};
param routex {HOMES};             # the route's heading there, as a unit vector
param routey {HOMES};
param astray_price {HOMES} >= 0;
param cleared_level {CLEARED};

var faster {CORNERS} >= 0;
var slower {CORNERS} >= 0;
var to_port {CORNERS} >= 0;
var to_starboard {CORNERS} >= 0;
var aside {HOMES} >= 0;
var overshoot {HOMES} >= 0;

subject to clearance_speed {(p,t) in CORNERS}: faster[p,t] - slower[p,t] =
    sum {u in t-1..t: (p,u) in LEGS} (if u = t then 1 else -1)
        * ((flownx[p,u] * (x[p,u+1] - x[p,u]) + flowny[p,u] * (y[p,u+1] - y[p,u])) / v0[p,u] - 1);

subject to clearance_turn {(p,t) in CORNERS}: to_port[p,t] - to_starboard[p,t] =
    sum {u in t-1..t: (p,u) in LEGS} (if u = t then 1 else -1) * (veer[p,u]
        + (flownx[p,u] * (y[p,u+1] - y[p,u]) - flowny[p,u] * (x[p,u+1] - x[p,u])) / v0[p,u]);

subject to clearance_aside {(p,t) in HOMES, j in {-1, 1}}: aside[p,t] >=
    j * (routex[p,t] * (y[p,t] - homey[p,t]) - routey[p,t] * (x[p,t] - homex[p,t]));

subject to clearance_overshoot {(p,t) in HOMES}: overshoot[p,t] >=
    routex[p,t] * (x[p,t] - homex[p,t]) + routey[p,t] * (y[p,t] - homey[p,t]);

subject to clearance_level {(p,t) in CLEARED}: up[p,t] - down[p,t] = cleared_level[p,t];

# Other objectives. Under each, an aircraft ends on its route, at most a lag behind its
# plan. `time` puts a price on the lag.

set ENDS within CELLS;

param endx {ENDS};                # the last planned heading, as a unit vector
param endy {ENDS};
param most_lag {ENDS} >= 0;
param lag_price {ENDS} >= 0;

var behind {(p,t) in ENDS} >= 0, <= most_lag[p,t];

subject to end_x {(p,t) in ENDS}: x[p,t] = trajx[p,t] - behind[p,t] * endx[p,t];
subject to end_y {(p,t) in ENDS}: y[p,t] = trajy[p,t] - behind[p,t] * endy[p,t];
subject to end_z {(p,t) in ENDS inter LEVELS}: up[p,t] + down[p,t] = 0;

# `fuel`: the burn, convex in the pace, less the progress that it buys. All three are
# shares of the planned move's.

set BURNS within MOVES;
set PACE_FACETS;                  # a polygon around the origin, for the length of a move
set BURN_LINES;

param fuel_price {BURNS} >= 0;
param facet_angle {PACE_FACETS};
param facet_scale {PACE_FACETS};
param burn_base {BURN_LINES};
param burn_slope {BURN_LINES} >= 0;

var pace {BURNS};
var waste {BURNS} >= 0;

subject to fuel_pace {(p,t) in BURNS, j in PACE_FACETS}:
    pace[p,t] >= facet_scale[j] / v0[p,t] * (
          round(cos(a[p,t] + facet_angle[j]), 9) * (x[p,t+1] - x[p,t])
        + round(sin(a[p,t] + facet_angle[j]), 9) * (y[p,t+1] - y[p,t]));

subject to fuel_waste {(p,t) in BURNS, j in BURN_LINES}:
    waste[p,t] >= burn_base[j] + burn_slope[j] * pace[p,t]
        - (aheadx[p,t] * (x[p,t+1] - x[p,t]) + aheady[p,t] * (y[p,t+1] - y[p,t])) / v0[p,t];

# `fewest-changes`: an aircraft stays on its plan in every cell, or pays once.

set COUNTED;                      # aircraft
set COUNTED_CELLS within CELLS;
set CLASHES dimen 2;              # (p,q): pairs that cannot both stay

param change_price {COUNTED} >= 0;
param farthest {COUNTED_CELLS};   # no legal flight deviates more

var stays {COUNTED} binary;
var leaves {COUNTED} binary;
var changed {COUNTED} >= 0;

subject to change_or_not {p in COUNTED}: stays[p] + leaves[p] = 1;
subject to change_counts {p in COUNTED}: changed[p] >= leaves[p];

subject to change_none {(p,t) in COUNTED_CELLS}:
    farthest[p,t] * (1 - stays[p]) - east[p,t] - west[p,t] - north[p,t] - south[p,t]
    - (if (p,t) in LEVELS then up[p,t] + down[p,t] else 0) >= 0;

subject to cut_clash {(p,q) in CLASHES}:
    sum {r in COUNTED: r = p or r = q} leaves[r] >= 1;


# ==== Part 5. Devices of the search ===================================================
# Under HiGHS, harness/engines/branching.py searches parts 3 to 5. It relies on two promises.
#
# A pick-one row, such as eq4_one_side, says that some binaries add up to 1. Each binary is
# in exactly one such row, and has no cost. Outside cut_ rows it only switches rows on: each
# is a >= row with no other binary, which every legal flight meets while that binary is 0.
# So a point that meets the rows of any one option in each pick is an answer, whatever its
# binaries are. A model of another shape goes to the solver's own search.
#
# A row whose name starts with cut_ removes no legal flight, whichever of the options that
# the flight meets are picked. It only raises the bound, so no answer is checked against it.

# For a long proof. A zigzag cannot slide along a side: if the pair is on side k at one end of r's
# move t, and that move points into quadrant j, then at its other end u the pair is a bounce
# farther off plan than the side asks.

set BOUNCES dimen 7;              # (p,q,r,t,j,k,u)

param bounce {BOUNCES} >= 0;

subject to cut_bounce {(p,q,r,t,j,k,u) in BOUNCES}:
    sum {s in {p, q}: (s,u) in CELLS} (east[s,u] + west[s,u] + north[s,u] + south[s,u])
    >= sum {l in QUADRANTS: (p,q,u,l) in SIDES}
        max(0, min(shortfall[p,q,u,k], shortfall[p,q,u,l])) * side[p,q,u,l]
     + bounce[p,q,r,t,j,k,u] * (side[p,q,2*t+1-u,k] + quadrant[r,t,j] - 1);

# Along one side a zigzag costs about the same at any step. These binaries ask for nothing, but let
# the search branch on how many zigzags a run of moves has, before it asks where they are.

set RUN_FACES dimen 4;            # (run,p,t,k)
set COUNTS dimen 2;               # (run,n)
set RUNS := setof {(g,n) in COUNTS} g;

param run_length {g in RUNS} := sum {(h,p,t,k) in RUN_FACES: h = g} 1;

var zigzags {RUNS} >= 0;
var at_most {COUNTS} binary;
var more_than {COUNTS} binary;

subject to cut_count {g in RUNS}:
    zigzags[g] = sum {(h,p,t,k) in RUN_FACES: h = g} quadrant[p,t,k];

subject to count_either {(g,n) in COUNTS}: at_most[g,n] + more_than[g,n] = 1;
subject to count_more {(g,n) in COUNTS}: zigzags[g] - (n + 1) * more_than[g,n] >= 0;
subject to count_at_most {(g,n) in COUNTS}:
    -zigzags[g] - (run_length[g] - n) * at_most[g,n] >= -run_length[g];

# Passing, for a bound on one pair. At some step it is a whole separation to one side of its
# relative track; or it has passed by the first step, or has not by the last.

set PASSINGS dimen 4;             # (p,q,t,k), with k as in NORMALS
set PASSERS := setof {(p,q,t,k) in PASSINGS} (p,q);

param pass_shortfall {PASSINGS};
param pass_lowest {PASSINGS};

var passes {PASSINGS} binary;

subject to pass_somehow {(p,q) in PASSERS}:
    sum {(r,s,t,k) in PASSINGS: r = p and s = q} passes[r,s,t,k] = 1;

subject to pass_aside {(p,q,t,k) in PASSINGS}:
    sum {r in {p, q}: (r,t) in CELLS} (if r = p then 1 else -1)
        * (nx[p,q,k] * (x[r,t] - trajx[r,t]) + ny[p,q,k] * (y[r,t] - trajy[r,t]))
    >= pass_lowest[p,q,t,k]
        + round(pass_shortfall[p,q,t,k] - pass_lowest[p,q,t,k], 9) * passes[p,q,t,k];

# Tangents. For the part of a move that starts at instant t, the pair stays beyond one line,
# at both ends s of that part. A pair that is still too close may miss it, at a price.
# One that cannot be separated pays most for its worst miss, which is its closest approach.

set TANGENTS dimen 3;             # (p,q,t); a q below zero is a weather front
set TANGENT_ENDS dimen 4;         # (p,q,t,s)
set MISSES within TANGENTS;
set EVADERS dimen 2;              # (p,q)
set EVADING within MISSES;

param tx {TANGENTS};              # the line's normal
param ty {TANGENTS};
param tz {TANGENTS};
param beyond {TANGENT_ENDS};      # the offset along it that reaches the line
param most_miss {MISSES} >= 0;
param miss_price {MISSES} >= 0;
param worst_price {EVADERS} >= 0;

var miss {(p,q,t) in MISSES} >= 0, <= most_miss[p,q,t];
var worst_miss {EVADERS} >= 0;

subject to tangent {(p,q,t,s) in TANGENT_ENDS}:
    sum {u in floor(s)..ceil(s), r in {p, q}: (r,u) in CELLS}
        (if r = p then 1 else -1) * (1 - abs(s - u))
        * (tx[p,q,t] * (x[r,u] - trajx[r,u]) + ty[p,q,t] * (y[r,u] - trajy[r,u])
           + (if (r,u) in LEVELS then tz[p,q,t] * (up[r,u] - down[r,u]) else 0))
    + (if (p,q,t) in MISSES then miss[p,q,t] else 0) >= beyond[p,q,t,s];

subject to tangent_worst {(p,q,t) in EVADING}: worst_miss[p,q] >= miss[p,q,t];

# Ties. Slight, uneven prices on each direction pick one of many equally cheap answers.

set TIED within CELLS;

param east_price {TIED} >= 0;
param west_price {TIED} >= 0;
param north_price {TIED} >= 0;
param south_price {TIED} >= 0;

# Under a user's own statements trajx is the plan even in a held cell, so that they mean the same
# in every solve. These rows hold an aircraft at a given offset from it: one that has left its plan
# earlier, and all of them while an answer is checked. So east and west cannot rise together there.

set PINNED within CELLS;
param pinx {PINNED};
param piny {PINNED};
param pinz {PINNED};

subject to pin_east {(p,t) in PINNED}: east[p,t] = max(pinx[p,t], 0);
subject to pin_west {(p,t) in PINNED}: west[p,t] = max(-pinx[p,t], 0);
subject to pin_north {(p,t) in PINNED}: north[p,t] = max(piny[p,t], 0);
subject to pin_south {(p,t) in PINNED}: south[p,t] = max(-piny[p,t], 0);
subject to pin_up {(p,t) in PINNED inter LEVELS}: up[p,t] = max(pinz[p,t], 0);
subject to pin_down {(p,t) in PINNED inter LEVELS}: down[p,t] = max(-pinz[p,t], 0);

# What parts 4 and 5 add to the objective.

subject to surcharges: surcharge =
      sum {(p,t) in TIED} (east_price[p,t] * east[p,t] + west_price[p,t] * west[p,t]
                      + north_price[p,t] * north[p,t] + south_price[p,t] * south[p,t])
    + sum {(p,t) in LEVELS} level_price[p,t] * (up[p,t] + down[p,t])
    + sum {(p,q,t) in MISSES} miss_price[p,q,t] * miss[p,q,t]
    + sum {(p,q) in EVADERS} worst_price[p,q] * worst_miss[p,q]
    + sum {(p,t) in CORNERS} (speed_price[p,t] * (faster[p,t] + slower[p,t])
                            + turn_price[p,t] * (to_port[p,t] + to_starboard[p,t]))
    + sum {(p,t) in HOMES} astray_price[p,t] * (aside[p,t] + overshoot[p,t])
    + sum {(p,t) in ENDS} lag_price[p,t] * behind[p,t]
    + sum {(p,t) in BURNS} fuel_price[p,t] * waste[p,t]
    + sum {p in COUNTED} change_price[p] * changed[p];

end;
