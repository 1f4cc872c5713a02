version: 1
effective: 2024-12-02
source: A change between B3's two tick tables, dated by B3's notices and data

futures:
  DI1: {tick: {1-3: 0.001, 4-60: 0.005, other: 0.01}}
