g3 1 1 0	# problem trim_loss
 15 9 1 3 0 	# vars, constraints, objectives, ranges, eqns
 4 0 0 0 0 0	# nonlinear constrs, objs; ccons: lin, nonlin, nd, nzlb
 0 0	# network constraints: nonlinear, linear
 15 0 0 	# nonlinear vars in constraints, objectives, both
 0 0 0 1	# linear network variables; functions; arith, flags
 0 0 0 15 0 	# discrete variables: binary, integer, nonlinear (b,c,o)
 40 3 	# nonzeros in Jacobian, obj. gradient
 11 13	# max name lengths: constraints, variables
 0 0 0 0 0	# common exprs: b,c,o,c1,o1
C0	#filled[310]
o54	# sumlist
3	# (n)
o2	#*
v0	#rolls[1]
v3	#pieces[1,310]
o2	#*
v1	#rolls[2]
v7	#pieces[2,310]
o2	#*
v2	#rolls[3]
v11	#pieces[3,310]
C1	#filled[395]
o54	# sumlist
3	# (n)
o2	#*
v0	#rolls[1]
v4	#pieces[1,395]
o2	#*
v1	#rolls[2]
v8	#pieces[2,395]
o2	#*
v2	#rolls[3]
v12	#pieces[3,395]
C2	#filled[470]
o54	# sumlist
3	# (n)
o2	#*
v0	#rolls[1]
v5	#pieces[1,470]
o2	#*
v1	#rolls[2]
v9	#pieces[2,470]
o2	#*
v2	#rolls[3]
v13	#pieces[3,470]
C3	#filled[560]
o54	# sumlist
3	# (n)
o2	#*
v0	#rolls[1]
v6	#pieces[1,560]
o2	#*
v1	#rolls[2]
v10	#pieces[2,560]
o2	#*
v2	#rolls[3]
v14	#pieces[3,560]
C4	#fits[1]
n0
C5	#fits[2]
n0
C6	#fits[3]
n0
C7	#ordered[2]
n0
C8	#ordered[3]
n0
O0 0	#used
n0
x0	# initial guess
r	#9 ranges (rhs's)
2 13	#filled[310]
2 9	#filled[395]
2 11	#filled[470]
2 7	#filled[560]
0 1600 1800	#fits[1]
0 1600 1800	#fits[2]
0 1600 1800	#fits[3]
1 0	#ordered[2]
1 0	#ordered[3]
b	#15 bounds (on variables)
0 0 12	#rolls[1]
0 0 12	#rolls[2]
0 0 12	#rolls[3]
0 0 5	#pieces[1,310]
0 0 5	#pieces[1,395]
0 0 5	#pieces[1,470]
0 0 5	#pieces[1,560]
0 0 5	#pieces[2,310]
0 0 5	#pieces[2,395]
0 0 5	#pieces[2,470]
0 0 5	#pieces[2,560]
0 0 5	#pieces[3,310]
0 0 5	#pieces[3,395]
0 0 5	#pieces[3,470]
0 0 5	#pieces[3,560]
k14	#intermediate Jacobian column lengths
5
11
16
18
20
22
24
26
28
30
32
34
36
38
J0 6	#filled[310]
0 0
1 0
2 0
3 0
7 0
11 0
J1 6	#filled[395]
0 0
1 0
2 0
4 0
8 0
12 0
J2 6	#filled[470]
0 0
1 0
2 0
5 0
9 0
13 0
J3 6	#filled[560]
0 0
1 0
2 0
6 0
10 0
14 0
J4 4	#fits[1]
3 310
4 395
5 470
6 560
J5 4	#fits[2]
7 310
8 395
9 470
10 560
J6 4	#fits[3]
11 310
12 395
13 470
14 560
J7 2	#ordered[2]
0 -1
1 1
J8 2	#ordered[3]
1 -1
2 1
G0 3	#used
0 1
1 1
2 1
