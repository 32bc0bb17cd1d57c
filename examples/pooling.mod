# Pooling: three crudes meet in one tank, whose mix is blended with a fourth into two fuels with sulphur limits.
set CRUDES;
set FUELS;
param cost {CRUDES};
param content {CRUDES};
param price {FUELS};
param limit {FUELS};
param most {FUELS};

var buy {CRUDES} >= 0, <= 110;
var pooled {FUELS} >= 0, <= 200;
var direct {FUELS} >= 0, <= 200;
var sulphur >= 0.9, <= 3.1;

maximize profit:
    sum {f in FUELS} (price[f] * (pooled[f] + direct[f]) - 11.5 * direct[f]) - sum {c in CRUDES} cost[c] * buy[c];
subject to volume: sum {c in CRUDES} buy[c] = sum {f in FUELS} pooled[f];
subject to mix: sum {c in CRUDES} content[c] * buy[c] = sulphur * sum {f in FUELS} pooled[f];
subject to demand {f in FUELS}: pooled[f] + direct[f] <= most[f];
subject to quality {f in FUELS}: sulphur * pooled[f] + 2 * direct[f] <= limit[f] * (pooled[f] + direct[f]);

data;
param: CRUDES: cost content := arab 7 3.1  brent 15 0.9  urals 11 1.8;
param: FUELS: price limit most := marine 12 2.4 120  diesel 17 1.4 180;
