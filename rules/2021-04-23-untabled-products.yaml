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
  WSP: {tick: 0.25, name: Micro S&P 500, mini_of: ISP, months: HMUZ, last_day: third_friday_in_us, daily_limit: 7%}
  DAX: {tick: 1, name: DAX, months: HMUZ, last_day: third_friday}
  ESX: {tick: 0.5, name: Euro Stoxx 50, months: HMUZ, last_day: third_friday}
  EUP: {tick: 0.05, name: Euro in US dollars, last_day: day_before_third_wednesday}
  AUS: {tick: 0.1, name: Australian dollar in US dollars, last_day: day_before_third_wednesday}
  CAN: {tick: 0.1, name: US dollar in Canadian dollars, last_day: third_wednesday}
  GBR: {tick: 0.1, name: Pound sterling in US dollars, last_day: day_before_third_wednesday}
  NZL: {tick: 0.1, name: New Zealand dollar in US dollars, last_day: day_before_third_wednesday}
  SWI: {tick: 0.1, name: US dollar in Swiss francs, last_day: day_before_third_wednesday}
  CNH: {tick: 0.5, name: US dollar in yuan, last_day: day_before_third_wednesday}
  TUQ: {tick: 0.5, name: US dollar in Turkish lira, last_day: day_before_third_wednesday}
  AFS: {tick: 1, name: US dollar in rand, last_day: day_before_third_wednesday}
  MEX: {tick: 1, name: US dollar in Mexican pesos, last_day: day_before_third_wednesday}
  NOK: {tick: 1, name: US dollar in Norwegian kroner, last_day: day_before_third_wednesday}
  SEK: {tick: 1, name: US dollar in Swedish kronor, last_day: day_before_third_wednesday}
  JAP: {tick: 10, name: US dollar in yen, last_day: day_before_third_wednesday}
  RUB: {tick: 10, name: US dollar in roubles, last_day: first_session}
  CHL: {tick: 50, name: US dollar in Chilean pesos, last_day: first_session}
  VIX: {tick: 0.01, name: Volatility index, last_day: monday_before_vix_expiry}  # inferred
  ARB: {tick: 0.1, name: Argentine peso, last_day: first_session}  # inferred
  EST: {tick: 0.005, name: Euro rate (ESTR), rate: true, last_day: third_wednesday}  # inferred

patterns:
  "[A-Z][A-Z0-9][A-Z0-9][A-Z0-9][OPAI]": {tick: 0.01, name: Single-stock future}

options:
  CPM: {tick: 0.1, name: Copom options}
  WDO: {tick: 0.001, name: Mini US dollar options, trades_in_maturity_month: false}

spreads:
  WS1: {tick: 0.05, name: WSP roll, signed: true, underlying: WSP}  # inferred
  VX1: {tick: 0.01, name: VIX roll, signed: true, underlying: VIX}  # inferred
