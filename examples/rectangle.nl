g3 1 1 0	# maximise x y, subject to x + y <= 3, with x in [0, 3] and an integer y in [0, 3]
 2 1 1 0 0	# variables, rows, objectives, ranges, equations
 0 1	# nonlinear rows, objectives
 0 0	# network rows
 0 2 0	# nonlinear variables in rows, objectives, both
 0 0 0 1	# network variables, functions, arithmetic, flags
 0 0 0 0 1	# binary, integer, and nonlinear integer variables in both, rows, objectives
 2 2	# entries in the Jacobian, gradients
 0 0	# longest names
 0 0 0 0 0	# defined variables
C0
n0
O0 1
o2
v0
v1
r
1 3
b
0 0 3
0 0 3
k1
1
J0 2
0 1
1 1
G0 2
0 0
1 0
