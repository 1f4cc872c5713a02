version: 1
effective: 2025-02-04
source: B3, Minimum Tick Sizes (the tick table in English)
inferred:
  - The table bears no date. This one is the earliest that real prices allow.
  - The table gives DIT a tick up to month 36. Traded prices show the same tick beyond it.
  - The full form of DOD and WDD is unknown, so they are taken with or without a maturity, and at any sign.
  - Each last trading day is the latest that B3's expiry dates of 2026-03-09 allow.

futures:
  DI1: {tick: {1-3: 0.001, other: 0.005}}
  DIT: {tick: 0.001}
  OC1: {tick: {1-3: 0.001, 4-12: 0.005, other: 0.01}}
  DDI: {tick: 0.001}
  FRC: {tick: 0.01}
  SCC: {tick: 0.001}
  T10: {tick: 0.001}
  FRO: {tick: 0.01}
  SCS: {tick: 0.001}
  DCO: {tick: 0.001}
  TIE: {tick: 0.005, name: Mexican rate (TIIE), rate: true, last_day: third_wednesday}
  SFR: {tick: 0.005, name: US rate (SOFR), rate: true, last_day: third_wednesday}
  EUP: {tick: 0.05, name: Euro in US dollars}
  DOL: {tick: 0.5}
  WDO: {tick: 0.5}
  DOD: {tick: 0.01, name: Dollar coupon with DOL, signed: true, underlying: [DOL, DDI]}
  WDD: {tick: 0.01, name: Dollar coupon with WDO, signed: true, underlying: [WDO, DDI]}
  EUR: {tick: 0.1}
  WEU: {tick: 0.1}
  AUD: {tick: 0.1}
  CAD: {tick: 0.1}
  NZD: {tick: 0.1}
  CHF: {tick: 0.1}
  JPY: {tick: 0.1}
  CNY: {tick: 0.1}
  GBP: {tick: 0.1}
  TRY: {tick: 0.1}
  CLP: {tick: 0.1}
  MXN: {tick: 0.1}
  ZAR: {tick: 0.1}
  FRW: {tick: 0.1}
  DAP: {tick: 0.005}
  IAP: {tick: 0.001}
  BIT: {tick: 20}
  ETR: {tick: 0.10, name: Ether, last_day: last_friday}
  SOL: {tick: 0.01, name: Solana, last_day: last_friday}
  IND: {tick: 5}
  SML: {tick: 0.10}
  WIN: {tick: 5}
  BSE: {tick: 1}
  MIX: {tick: 1}
  HSI: {tick: 1}
  JSE: {tick: 1}
  ISP: {tick: 0.25}
  BRI: {tick: 1}
  XFI: {tick: 0.1}
  MBR: {tick: 0.05, name: Micro Ibovespa B3+, last_day: third_friday}
  GLD: {tick: 0.25, name: Gold, last_day: third_last_session}
  ICF: {tick: 0.05}
  CNL: {tick: 0.01}
  BGI: {tick: 0.05}
  ETH: {tick: 0.5}
  CCM: {tick: 0.01}
  SJC: {tick: 0.01}

options:
  D11: {tick: 0.01}
  D12: {tick: 0.01}
  D13: {tick: 0.01}
  D14: {tick: 0.01}
  IDI: {tick: 0.01}
  DOL: {tick: 0.001}
  ISP: {tick: 0.25}
  GLD: {tick: 0.05, name: Gold options}
  ICF: {tick: 0.01}
  CNL: {tick: 0.01}
  BGI: {tick: 0.01}
  ETH: {tick: 0.01}
  CCM: {tick: 0.01}
  SJC: {tick: 0.01}

spreads:
  DIF: {tick: {1-3: 0.001, other: 0.005}}
  DII: {tick: {1-3: 0.001, other: 0.005}}
  FRI: {tick: 0.01}
  FRF: {tick: 0.01}
  WD1: {tick: 0.01}
  DR1: {tick: 0.001}
  AF1: {tick: 1}
  AU1: {tick: 0.1}
  CA1: {tick: 0.1}
  CH1: {tick: 50}
  CN1: {tick: 0.5}
  EU1: {tick: 0.1}
  GB1: {tick: 0.1}
  JA1: {tick: 10}
  ME1: {tick: 1}
  NO1: {tick: 1}
  NZ1: {tick: 0.1}
  RU1: {tick: 10}
  SE1: {tick: 1}
  SW1: {tick: 0.1}
  TU1: {tick: 0.5}
  AR1: {tick: 0.1}
  DAF: {tick: 0.005}
  DAI: {tick: 0.005}
  B1T: {tick: 1}
  BT1: {tick: 1}
  ER1: {tick: 0.01, name: ETR roll, signed: true, underlying: ETR}
  SL1: {tick: 0.001, name: SOL roll, signed: true, underlying: SOL}
  SM1: {tick: 0.01}
  IR1: {tick: 1}
  WI1: {tick: 1}
  RSP: {tick: 0.05}
  XR1: {tick: 0.1}
  MB1: {tick: 0.01, name: MBR roll, signed: true, underlying: MBR}
  GL1: {tick: 0.25, name: GLD roll, signed: true, underlying: GLD}
  CR1: {tick: 0.01}
  CL1: {tick: 0.01}
  BR1: {tick: 0.01}
  ET1: {tick: 0.5}
  MR1: {tick: 0.01}
  SC1: {tick: 0.01}

undated:
  CSD2: {tick: 0.1}
  FRP0: {tick: 0.1}
  FRP1: {tick: 0.1}
  FRW: {tick: 0.1}
  DOD: {tick: 0.01, name: Dollar coupon with DOL, signed: true, underlying: [DOL, DDI]}
  WDD: {tick: 0.01, name: Dollar coupon with WDO, signed: true, underlying: [WDO, DDI]}
