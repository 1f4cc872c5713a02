version: 1
effective: 2024-04-27
source: B3's traded prices; no table for this period is at hand
inferred:
  - The date is the earliest that real prices allow.

futures:
  DAP: {tick: 0.005}
