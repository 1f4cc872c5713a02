version: 1
effective: 2021-04-23
source: B3's product pages, daily limits and traded prices, for products that are in none of its tick tables
replaceable: true
inferred:
  - The date is that of the oldest prices at hand. Some of these products were listed later.
  - The ticks of VIX, ARB and EST are told from their daily limits, and those of WS1 and VX1 from undated pages.
  - WSP's daily limit is told from B3's own limits on 2021-04-23 and 2026-03-09.
  - Each last trading day is the latest that B3's expiry dates of 2026-03-09 allow.

futures:
  WSP: {tick: 0.25, name: Micro S&P 500, mini_of: ISP, months: HMUZ, last_day: third_friday, daily_limit: 7%}
  DAX: {tick: 1, name: DAX, months: HMUZ, last_day: third_friday}
  ESX: {tick: 0.5, name: Euro Stoxx 50, months: HMUZ, last_day: third_friday}
  EUP: {tick: 0.05, name: Euro in US dollars}
  AUS: {tick: 0.1, name: Australian dollar in US dollars}
  CAN: {tick: 0.1, name: US dollar in Canadian dollars}
  GBR: {tick: 0.1, name: Pound sterling in US dollars}
  NZL: {tick: 0.1, name: New Zealand dollar in US dollars}
  SWI: {tick: 0.1, name: US dollar in Swiss francs}
  CNH: {tick: 0.5, name: US dollar in yuan}
  TUQ: {tick: 0.5, name: US dollar in Turkish lira}
  AFS: {tick: 1, name: US dollar in rand}
  MEX: {tick: 1, name: US dollar in Mexican pesos}
  NOK: {tick: 1, name: US dollar in Norwegian kroner}
  SEK: {tick: 1, name: US dollar in Swedish kronor}
  JAP: {tick: 10, name: US dollar in yen}
  RUB: {tick: 10, name: US dollar in roubles}
  CHL: {tick: 50, name: US dollar in Chilean pesos}
  VIX: {tick: 0.01, name: Volatility index}  # inferred
  ARB: {tick: 0.1, name: Argentine peso}  # inferred
  EST: {tick: 0.005, name: Euro rate (ESTR), rate: true}  # inferred

patterns:
  "[A-Z][A-Z0-9][A-Z0-9][A-Z0-9][OPAI]": {tick: 0.01, name: Single-stock future}

options:
  CPM: {tick: 0.1, name: Copom options}
  WDO: {tick: 0.001, name: Mini US dollar options, trades_in_maturity_month: false}

spreads:
  WS1: {tick: 0.05, name: WSP roll, signed: true, underlying: WSP}  # inferred
  VX1: {tick: 0.01, name: VIX roll, signed: true, underlying: VIX}  # inferred
