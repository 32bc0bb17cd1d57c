# Max-cut: split 30 people into two rooms so that the pairs who are apart dislike each other most.
set PEOPLE := 1..30;
set PAIRS := {i in PEOPLE, j in PEOPLE: i < j and (i * j + i + j) mod 7 = 0};

var room {PEOPLE} binary;

maximize apart: sum {(i, j) in PAIRS} (1 + (i + 2 * j) mod 5) * (room[i] + room[j] - 2 * room[i] * room[j]);
