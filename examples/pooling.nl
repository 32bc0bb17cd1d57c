g3 1 1 0	# problem pooling
 8 6 1 0 2 	# vars, constraints, objectives, ranges, eqns
 3 0 0 0 0 0	# nonlinear constrs, objs; ccons: lin, nonlin, nd, nzlb
 0 0	# network constraints: nonlinear, linear
 3 0 0 	# nonlinear vars in constraints, objectives, both
 0 0 0 1	# linear network variables; functions; arith, flags
 0 0 0 0 0 	# discrete variables: binary, integer, nonlinear (b,c,o)
 21 7 	# nonzeros in Jacobian, obj. gradient
 15 14	# max name lengths: constraints, variables
 0 0 0 0 0	# common exprs: b,c,o,c1,o1
C0	#mix
o16	#-
o2	#*
v2	#sulphur
o0	#+
v0	#pooled[marine]
v1	#pooled[diesel]
C1	#quality[marine]
o2	#*
v2	#sulphur
v0	#pooled[marine]
C2	#quality[diesel]
o2	#*
v2	#sulphur
v1	#pooled[diesel]
C3	#volume
n0
C4	#demand[marine]
n0
C5	#demand[diesel]
n0
O0 1	#profit
n0
x0	# initial guess
r	#6 ranges (rhs's)
4 0	#mix
1 0.0	#quality[marine]
1 0.0	#quality[diesel]
4 0	#volume
1 120	#demand[marine]
1 180	#demand[diesel]
b	#8 bounds (on variables)
0 0 200	#pooled[marine]
0 0 200	#pooled[diesel]
0 0.9 3.1	#sulphur
0 0 200	#direct[marine]
0 0 200	#direct[diesel]
0 0 110	#buy[arab]
0 0 110	#buy[brent]
0 0 110	#buy[urals]
k7	#intermediate Jacobian column lengths
4
8
11
13
15
17
19
J0 6	#mix
0 0
1 0
2 0
5 3.1
6 0.9
7 1.8
J1 3	#quality[marine]
0 -2.4
2 0
3 -0.3999999999999999
J2 3	#quality[diesel]
1 -1.4
2 0
4 0.6000000000000001
J3 5	#volume
0 -1
1 -1
5 1
6 1
7 1
J4 2	#demand[marine]
0 1
3 1
J5 2	#demand[diesel]
1 1
4 1
G0 7	#profit
0 12
1 17
3 0.5
4 5.5
5 -7
6 -15
7 -11
