version: 1
effective: 2021-04-24
source: B3's traded prices; no table for this period is at hand
inferred:
  - The date and the ticks are the earliest and safest that real prices allow.

futures:
  DI1: {tick: {1-3: 0.002, 4-60: 0.005, other: 0.01}}
  DIT: {tick: 0.001}
