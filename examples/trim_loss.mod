# Trim loss: choose three cutting patterns, and how often to use each, so that few rolls fill the orders.
set WIDTHS;
set PATTERNS := 1..3;
param ordered_pieces {WIDTHS};

var rolls {PATTERNS} integer >= 0, <= 12;
var pieces {PATTERNS, WIDTHS} integer >= 0, <= 5;

minimize used: sum {p in PATTERNS} rolls[p];
subject to fits {p in PATTERNS}: 1600 <= sum {w in WIDTHS} w * pieces[p, w] <= 1800;
subject to filled {w in WIDTHS}: sum {p in PATTERNS} rolls[p] * pieces[p, w] >= ordered_pieces[w];
subject to sorted {p in 2..3}: rolls[p - 1] >= rolls[p];

data;
param: WIDTHS: ordered_pieces := 310 13  395 9  470 11  560 7;
