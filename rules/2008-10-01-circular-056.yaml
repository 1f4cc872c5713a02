version: 1
effective: 2008-10-01
source: BM&FBOVESPA, Ofício Circular 056/2008-DP
inferred:
  - The circular gives ticks only. Lots, signs and last trading months come from B3's other documents and data.

futures:
  DI1:
    tick: {1-3: 0.001, other: 0.010}
    name: One-day interbank rate
    rate: true
    valued_by: unit_price
    trades_in_maturity_month: false
  DOL: {tick: 0.5, name: US dollar, lot: 5, trades_in_maturity_month: false}
  WDO: {tick: 0.5, name: Mini US dollar, trades_in_maturity_month: false, mini_of: DOL}

spreads:
  DR1: {tick: 0.001, name: DOL roll, signed: true, underlying: DOL}
