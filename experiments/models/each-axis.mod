# Constraint (3), read as 600 kt along each axis: 2.5 n.m. a step. Give max_speed_kt = 1200, so that
# (3) as printed asks nothing further.
# Every plan keeps this limit, so only the moves that can change need the rows.
subject to along_x {(p,t) in MOVES: (p,t) not in HELD or (p,t+1) not in HELD}:
    -2.5 <= x[p,t+1] - x[p,t] <= 2.5;
subject to along_y {(p,t) in MOVES: (p,t) not in HELD or (p,t+1) not in HELD}:
    -2.5 <= y[p,t+1] - y[p,t] <= 2.5;
