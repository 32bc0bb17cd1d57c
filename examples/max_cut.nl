g3 1 1 0	# problem max_cut
 26 0 1 0 0 	# vars, constraints, objectives, ranges, eqns
 0 1 0 0 0 0	# nonlinear constrs, objs; ccons: lin, nonlin, nd, nzlb
 0 0	# network constraints: nonlinear, linear
 0 26 0 	# nonlinear vars in constraints, objectives, both
 0 0 0 1	# linear network variables; functions; arith, flags
 0 0 0 0 26 	# discrete variables: binary, integer, nonlinear (b,c,o)
 0 26 	# nonzeros in Jacobian, obj. gradient
 5 8	# max name lengths: constraints, variables
 0 0 0 0 0	# common exprs: b,c,o,c1,o1
O0 1	#apart
o54	# sumlist
52	# (n)
o2	#*
n3
o16	#-
o2	#*
o2	#*
n2
v0	#room[1]
v2	#room[3]
o2	#*
n2
o16	#-
o2	#*
o2	#*
n2
v0	#room[1]
v8	#room[10]
o16	#-
o2	#*
o2	#*
n2
v0	#room[1]
v14	#room[17]
o2	#*
n5
o16	#-
o2	#*
o2	#*
n2
v0	#room[1]
v20	#room[24]
o16	#-
o2	#*
o2	#*
n2
v1	#room[2]
v3	#room[4]
o2	#*
n5
o16	#-
o2	#*
o2	#*
n2
v1	#room[2]
v9	#room[11]
o2	#*
n4
o16	#-
o2	#*
o2	#*
n2
v1	#room[2]
v15	#room[18]
o2	#*
n3
o16	#-
o2	#*
o2	#*
n2
v1	#room[2]
v21	#room[25]
o2	#*
n5
o16	#-
o2	#*
o2	#*
n2
v2	#room[3]
v6	#room[8]
o2	#*
n4
o16	#-
o2	#*
o2	#*
n2
v2	#room[3]
v12	#room[15]
o2	#*
n3
o16	#-
o2	#*
o2	#*
n2
v2	#room[3]
v18	#room[22]
o2	#*
n2
o16	#-
o2	#*
o2	#*
n2
v2	#room[3]
v24	#room[29]
o2	#*
n3
o16	#-
o2	#*
o2	#*
n2
v3	#room[4]
v7	#room[9]
o2	#*
n2
o16	#-
o2	#*
o2	#*
n2
v3	#room[4]
v13	#room[16]
o16	#-
o2	#*
o2	#*
n2
v3	#room[4]
v19	#room[23]
o2	#*
n5
o16	#-
o2	#*
o2	#*
n2
v3	#room[4]
v25	#room[30]
o2	#*
n5
o16	#-
o2	#*
o2	#*
n2
v4	#room[5]
v10	#room[12]
o2	#*
n4
o16	#-
o2	#*
o2	#*
n2
v4	#room[5]
v16	#room[19]
o2	#*
n3
o16	#-
o2	#*
o2	#*
n2
v4	#room[5]
v22	#room[26]
o16	#-
o2	#*
o2	#*
n2
v5	#room[7]
v11	#room[14]
o2	#*
n5
o16	#-
o2	#*
o2	#*
n2
v5	#room[7]
v17	#room[21]
o2	#*
n4
o16	#-
o2	#*
o2	#*
n2
v5	#room[7]
v23	#room[28]
o2	#*
n4
o16	#-
o2	#*
o2	#*
n2
v6	#room[8]
v8	#room[10]
o2	#*
n3
o16	#-
o2	#*
o2	#*
n2
v6	#room[8]
v14	#room[17]
o2	#*
n2
o16	#-
o2	#*
o2	#*
n2
v6	#room[8]
v20	#room[24]
o2	#*
n2
o16	#-
o2	#*
o2	#*
n2
v7	#room[9]
v9	#room[11]
o16	#-
o2	#*
o2	#*
n2
v7	#room[9]
v15	#room[18]
o2	#*
n5
o16	#-
o2	#*
o2	#*
n2
v7	#room[9]
v21	#room[25]
o16	#-
o2	#*
o2	#*
n2
v8	#room[10]
v12	#room[15]
o2	#*
n5
o16	#-
o2	#*
o2	#*
n2
v8	#room[10]
v18	#room[22]
o2	#*
n4
o16	#-
o2	#*
o2	#*
n2
v8	#room[10]
v24	#room[29]
o2	#*
n4
o16	#-
o2	#*
o2	#*
n2
v9	#room[11]
v13	#room[16]
o2	#*
n3
o16	#-
o2	#*
o2	#*
n2
v9	#room[11]
v19	#room[23]
o2	#*
n2
o16	#-
o2	#*
o2	#*
n2
v9	#room[11]
v25	#room[30]
o16	#-
o2	#*
o2	#*
n2
v10	#room[12]
v16	#room[19]
o2	#*
n5
o16	#-
o2	#*
o2	#*
n2
v10	#room[12]
v22	#room[26]
o2	#*
n2
o16	#-
o2	#*
o2	#*
n2
v11	#room[14]
v17	#room[21]
o16	#-
o2	#*
o2	#*
n2
v11	#room[14]
v23	#room[28]
o2	#*
n5
o16	#-
o2	#*
o2	#*
n2
v12	#room[15]
v14	#room[17]
o2	#*
n4
o16	#-
o2	#*
o2	#*
n2
v12	#room[15]
v20	#room[24]
o2	#*
n3
o16	#-
o2	#*
o2	#*
n2
v13	#room[16]
v15	#room[18]
o2	#*
n2
o16	#-
o2	#*
o2	#*
n2
v13	#room[16]
v21	#room[25]
o2	#*
n2
o16	#-
o2	#*
o2	#*
n2
v14	#room[17]
v18	#room[22]
o16	#-
o2	#*
o2	#*
n2
v14	#room[17]
v24	#room[29]
o2	#*
n5
o16	#-
o2	#*
o2	#*
n2
v15	#room[18]
v19	#room[23]
o2	#*
n4
o16	#-
o2	#*
o2	#*
n2
v15	#room[18]
v25	#room[30]
o2	#*
n2
o16	#-
o2	#*
o2	#*
n2
v16	#room[19]
v22	#room[26]
o2	#*
n3
o16	#-
o2	#*
o2	#*
n2
v17	#room[21]
v23	#room[28]
o16	#-
o2	#*
o2	#*
n2
v18	#room[22]
v20	#room[24]
o2	#*
n4
o16	#-
o2	#*
o2	#*
n2
v19	#room[23]
v21	#room[25]
o2	#*
n3
o16	#-
o2	#*
o2	#*
n2
v20	#room[24]
v24	#room[29]
o16	#-
o2	#*
o2	#*
n2
v21	#room[25]
v25	#room[30]
x0	# initial guess
r	#0 ranges (rhs's)
b	#26 bounds (on variables)
0 0 1	#room[1]
0 0 1	#room[2]
0 0 1	#room[3]
0 0 1	#room[4]
0 0 1	#room[5]
0 0 1	#room[7]
0 0 1	#room[8]
0 0 1	#room[9]
0 0 1	#room[10]
0 0 1	#room[11]
0 0 1	#room[12]
0 0 1	#room[14]
0 0 1	#room[15]
0 0 1	#room[16]
0 0 1	#room[17]
0 0 1	#room[18]
0 0 1	#room[19]
0 0 1	#room[21]
0 0 1	#room[22]
0 0 1	#room[23]
0 0 1	#room[24]
0 0 1	#room[25]
0 0 1	#room[26]
0 0 1	#room[28]
0 0 1	#room[29]
0 0 1	#room[30]
k25	#intermediate Jacobian column lengths
0
0
0
0
0
0
0
0
0
0
0
0
0
0
0
0
0
0
0
0
0
0
0
0
0
G0 26	#apart
0 11
1 13
2 17
3 12
4 12
5 10
6 14
7 11
8 16
9 16
10 11
11 4
12 14
13 11
14 12
15 17
16 7
17 10
18 11
19 13
20 15
21 15
22 10
23 8
24 10
25 12
