version: 1
effective: 2024-12-02
source: A change between B3's two tick tables, dated by B3's notices and data
inferred:
  - DII traded at 0.001 in month 3 on 2025-01-27, so it is taken to have followed DI1.

futures:
  DI1: {tick: {1-3: 0.001, 4-60: 0.005, other: 0.01}}

spreads:
  DII: {tick: {1-3: 0.001, 4-60: 0.005, other: 0.01}}  # inferred
