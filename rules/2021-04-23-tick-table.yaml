version: 1
effective: 2021-04-23
source: B3, Variação Mínima de Apregoação (the tick table in Portuguese)
inferred:
  - The table bears no date. This one is the safest that real prices allow.
  - The table gives ticks only. The lots of FRC and FRO come from other B3 documents; IND's is second-hand.
  - Prices of zero or less are seen on DII, FRI, DIT, FRP, CSD2, DDI and DAP, and allowed on their like.
  - The table's B1T is BT1 in B3's notices, and FRW's full form is unknown. Both forms of each are taken.

futures:
  DI1: {tick: {1-3: 0.002, 4-36: 0.005, other: 0.01}}
  DIT:
    tick: {1-3: 0.002, 4-36: 0.005, other: 0.01}
    name: DI1 trade at settlement
    signed: true
    rate: true
    trades_in_maturity_month: false
  OC1:
    tick: {1-3: 0.001, 4-12: 0.005, other: 0.01}
    name: One-day repo rate
    rate: true
    trades_in_maturity_month: false
  DDI: {tick: 0.001, name: Dollar coupon, signed: true, rate: true, trades_in_maturity_month: false}
  FRC: {tick: 0.01, name: Dollar coupon FRA, lot: 10, signed: true, rate: true, trades_in_maturity_month: false}
  SCC: {tick: 0.001, name: Dollar swap, signed: true, rate: true}
  T10: {tick: 0.001, name: US Treasury note}
  FRO: {tick: 0.01, name: Repo dollar coupon FRA, lot: 10, signed: true, rate: true}
  SCS: {tick: 0.001, name: Repo dollar swap, signed: true, rate: true}
  DCO: {tick: 0.001, name: Repo dollar coupon, signed: true, rate: true}
  DOL: {tick: 0.5}
  WDO: {tick: 0.5}
  EUR: {tick: 0.1, name: Euro}
  WEU: {tick: 0.1, name: Mini euro}
  AUD: {tick: 0.1, name: Australian dollar}
  CAD: {tick: 0.1, name: Canadian dollar}
  NZD: {tick: 0.1, name: New Zealand dollar}
  CHF: {tick: 0.1, name: Swiss franc}
  JPY: {tick: 0.1, name: Yen}
  CNY: {tick: 0.1, name: Yuan}
  GBP: {tick: 0.1, name: Pound sterling}
  TRY: {tick: 0.1, name: Turkish lira}
  CLP: {tick: 0.1, name: Chilean peso}
  MXN: {tick: 0.1, name: Mexican peso}
  ZAR: {tick: 0.1, name: Rand}
  FRW: {tick: 0.1, name: Forward points with WDO, signed: true}
  DAP: {tick: 0.01, name: IPCA coupon, signed: true, rate: true}
  IAP: {tick: 0.001, name: IPCA index}
  BIT: {tick: 20, name: Bitcoin}
  IND: {tick: 5, name: Ibovespa, lot: 5}
  SML: {tick: 0.10, name: Small Cap index}
  WIN: {tick: 5, name: Mini Ibovespa}
  BSE: {tick: 1, name: SENSEX}
  MIX: {tick: 1, name: MICEX}
  HSI: {tick: 1, name: Hang Seng}
  JSE: {tick: 1, name: FTSE/JSE Top40}
  ISP: {tick: 0.25, name: S&P 500}
  BRI: {tick: 1, name: Brazil 50 index}
  XFI: {tick: 0.1, name: IFIX}
  ICF: {tick: 0.05, name: Arabica coffee}
  CNL: {tick: 0.01, name: Robusta coffee}
  BGI: {tick: 0.05, name: Live cattle}
  ETH: {tick: 0.5, name: Ethanol}
  CCM: {tick: 0.01, name: Corn}
  SJC: {tick: 0.01, name: CME soybean}

options:
  D11: {tick: 0.01, name: DI1 options}
  D12: {tick: 0.01, name: DI1 options}
  D13: {tick: 0.01, name: DI1 options}
  D14: {tick: 0.01, name: DI1 options}
  IDI: {tick: 0.01, name: DI index options}
  DOL: {tick: 0.001, name: US dollar options, trades_in_maturity_month: false}
  ISP: {tick: 0.25, name: S&P 500 options}
  ICF: {tick: 0.01, name: Arabica coffee options}
  CNL: {tick: 0.01, name: Robusta coffee options}
  BGI: {tick: 0.01, name: Live cattle options}
  ETH: {tick: 0.01, name: Ethanol options}
  CCM: {tick: 0.01, name: Corn options}
  SJC: {tick: 0.01, name: CME soybean options}

spreads:
  DIF: {tick: {1-60: 0.005, other: 0.010}, name: DI1 FRA, signed: true, trades_in_maturity_month: false}
  DII: {tick: {1-60: 0.005, other: 0.010}, name: DI1 slope, signed: true, trades_in_maturity_month: false}
  FRI: {tick: 0.01, name: FRC slope, signed: true}
  FRF: {tick: 0.01, name: FRC FRA, signed: true}
  WD1: {tick: 0.01, name: WDO roll, signed: true}
  DR1: {tick: 0.001}
  AF1: {tick: 1, name: Currency roll, signed: true}
  AU1: {tick: 0.1, name: Currency roll, signed: true}
  CA1: {tick: 0.1, name: Currency roll, signed: true}
  CH1: {tick: 50, name: Currency roll, signed: true}
  CN1: {tick: 0.5, name: Currency roll, signed: true}
  EU1: {tick: 0.1, name: Currency roll, signed: true}
  GB1: {tick: 0.1, name: Currency roll, signed: true}
  JA1: {tick: 10, name: Currency roll, signed: true}
  ME1: {tick: 1, name: Currency roll, signed: true}
  NO1: {tick: 1, name: Currency roll, signed: true}
  NZ1: {tick: 0.1, name: Currency roll, signed: true}
  RU1: {tick: 10, name: Currency roll, signed: true}
  SE1: {tick: 1, name: Currency roll, signed: true}
  SW1: {tick: 0.1, name: Currency roll, signed: true}
  TU1: {tick: 0.5, name: Currency roll, signed: true}
  AR1: {tick: 0.1, name: Currency roll, signed: true}
  DAF: {tick: 0.01, name: DAP FRA, signed: true}
  DAI: {tick: 0.01, name: DAP slope, signed: true}
  B1T: {tick: 1, name: BIT roll, signed: true}
  BT1: {tick: 1, name: BIT roll, signed: true}
  SM1: {tick: 0.01, name: SML roll, signed: true}
  IR1: {tick: 1, name: IND roll, signed: true}
  WI1: {tick: 1, name: WIN roll, signed: true}
  RSP: {tick: 0.05, name: ISP roll, signed: true}
  XR1: {tick: 0.1, name: XFI roll, signed: true}
  CR1: {tick: 0.01, name: ICF roll, signed: true}
  CL1: {tick: 0.01, name: CNL roll, signed: true}
  BR1: {tick: 0.01, name: BGI roll, signed: true}
  ET1: {tick: 0.5, name: ETH roll, signed: true}
  MR1: {tick: 0.01, name: CCM roll, signed: true}
  SC1: {tick: 0.01, name: SJC roll, signed: true}

undated:
  CSD2: {tick: 0.1, name: DOL against spot dollar, signed: true}
  FRP0: {tick: 0.1, name: Forward points with DOL, signed: true}
  FRP1: {tick: 0.1, name: Forward points with DOL, signed: true}
  FRW: {tick: 0.1, name: Forward points with WDO, signed: true}
