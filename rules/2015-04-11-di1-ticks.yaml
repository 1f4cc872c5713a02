version: 1
effective: 2015-04-11
source: B3's traded prices; no table for this period is at hand
inferred:
  - The date and the ticks are the earliest and safest that real prices allow.

futures:
  DI1: {tick: {1-3: 0.001, 4-12: 0.005, other: 0.01}}
