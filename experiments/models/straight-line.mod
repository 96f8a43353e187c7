# Constraint (3), read as 600 kt in a straight line: 2.5 n.m. a step. Tangents stand in for the circle,
# and allow up to 0.5% more. Give max_speed_kt = 850, so that (3) as printed asks nothing further.
# Every plan keeps this limit, so only the moves that can change need the rows.
subject to straight_line {(p,t) in MOVES, j in -4..4: (p,t) not in HELD or (p,t+1) not in HELD}:
      round(cos(a[p,t] + j * pi/16), 9) * (x[p,t+1] - x[p,t])
    + round(sin(a[p,t] + j * pi/16), 9) * (y[p,t+1] - y[p,t]) <= 2.5;
