version: 1
effective: 2021-04-23
source: B3, Variação Mínima de Apregoação (the tick table in Portuguese)
inferred:
  - The table bears no date. This one is the safest that real prices allow.
  - The table gives ticks only. The lots of FRC and FRO come from other B3 documents; IND's is second-hand.
  - Prices of zero or less are seen on DII, FRI, DIT, FRP, CSD2, DDI and DAP, and allowed on their like.
  - The products that spreads, rolls and the like leave positions in (`underlying`) are told from their names.
  - The table's B1T is BT1 in B3's notices, and FRW's full form is unknown. Both forms of each are taken.

futures:
  DI1: {tick: {1-3: 0.002, 4-36: 0.005, other: 0.01}}
  DIT:
    underlying: DI1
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
  FRC: {tick: 0.01, name: Dollar coupon FRA, lot: 10, signed: true, rate: true, trades_in_maturity_month: false, underlying: DDI}
  SCC: {tick: 0.001, name: Dollar swap, signed: true, rate: true}
  T10: {tick: 0.001, name: US Treasury note}
  FRO: {tick: 0.01, name: Repo dollar coupon FRA, lot: 10, signed: true, rate: true, underlying: DCO}
  SCS: {tick: 0.001, name: Repo dollar swap, signed: true, rate: true}
  DCO: {tick: 0.001, name: Repo dollar coupon, signed: true, rate: true}
  DOL: {tick: 0.5}
  WDO: {tick: 0.5}
  EUR: {tick: 0.1, name: Euro}
  WEU: {tick: 0.1, name: Mini euro, mini_of: EUR}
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
  FRW: {tick: 0.1, name: Forward points with WDO, signed: true, underlying: WDO}
  DAP: {tick: 0.01, name: IPCA coupon, signed: true, rate: true}
  IAP: {tick: 0.001, name: IPCA index}
  BIT: {tick: 20, name: Bitcoin}
  IND: {tick: 5, name: Ibovespa, lot: 5}
  SML: {tick: 0.10, name: Small Cap index}
  WIN: {tick: 5, name: Mini Ibovespa, mini_of: IND}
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
  DIF: {tick: {1-60: 0.005, other: 0.010}, name: DI1 FRA, signed: true, trades_in_maturity_month: false, underlying: DI1}
  DII: {tick: {1-60: 0.005, other: 0.010}, name: DI1 slope, signed: true, trades_in_maturity_month: false, underlying: DI1}
  FRI: {tick: 0.01, name: FRC slope, signed: true, underlying: DDI}
  FRF: {tick: 0.01, name: FRC FRA, signed: true, underlying: DDI}
  WD1: {tick: 0.01, name: WDO roll, signed: true, underlying: WDO}
  DR1: {tick: 0.001}
  AF1: {tick: 1, name: Currency roll, signed: true, underlying: AFS}
  AU1: {tick: 0.1, name: Currency roll, signed: true, underlying: AUS}
  CA1: {tick: 0.1, name: Currency roll, signed: true, underlying: CAN}
  CH1: {tick: 50, name: Currency roll, signed: true, underlying: CHL}
  CN1: {tick: 0.5, name: Currency roll, signed: true, underlying: CNH}
  EU1: {tick: 0.1, name: Currency roll, signed: true, underlying: EUP}
  GB1: {tick: 0.1, name: Currency roll, signed: true, underlying: GBR}
  JA1: {tick: 10, name: Currency roll, signed: true, underlying: JAP}
  ME1: {tick: 1, name: Currency roll, signed: true, underlying: MEX}
  NO1: {tick: 1, name: Currency roll, signed: true, underlying: NOK}
  NZ1: {tick: 0.1, name: Currency roll, signed: true, underlying: NZL}
  RU1: {tick: 10, name: Currency roll, signed: true, underlying: RUB}
  SE1: {tick: 1, name: Currency roll, signed: true, underlying: SEK}
  SW1: {tick: 0.1, name: Currency roll, signed: true, underlying: SWI}
  TU1: {tick: 0.5, name: Currency roll, signed: true, underlying: TUQ}
  AR1: {tick: 0.1, name: Currency roll, signed: true, underlying: ARS}
  DAF: {tick: 0.01, name: DAP FRA, signed: true, underlying: DAP}
  DAI: {tick: 0.01, name: DAP slope, signed: true, underlying: DAP}
  B1T: {tick: 1, name: BIT roll, signed: true, underlying: BIT}
  BT1: {tick: 1, name: BIT roll, signed: true, underlying: BIT}
  SM1: {tick: 0.01, name: SML roll, signed: true, underlying: SML}
  IR1: {tick: 1, name: IND roll, signed: true, underlying: IND}
  WI1: {tick: 1, name: WIN roll, signed: true, underlying: WIN}
  RSP: {tick: 0.05, name: ISP roll, signed: true, underlying: ISP}
  XR1: {tick: 0.1, name: XFI roll, signed: true, underlying: XFI}
  CR1: {tick: 0.01, name: ICF roll, signed: true, underlying: ICF}
  CL1: {tick: 0.01, name: CNL roll, signed: true, underlying: CNL}
  BR1: {tick: 0.01, name: BGI roll, signed: true, underlying: BGI}
  ET1: {tick: 0.5, name: ETH roll, signed: true, underlying: ETH}
  MR1: {tick: 0.01, name: CCM roll, signed: true, underlying: CCM}
  SC1: {tick: 0.01, name: SJC roll, signed: true, underlying: SJC}

undated:
  CSD2: {tick: 0.1, name: DOL against spot dollar, signed: true, underlying: DOL}
  FRP0: {tick: 0.1, name: Forward points with DOL, signed: true, underlying: DOL}
  FRP1: {tick: 0.1, name: Forward points with DOL, signed: true, underlying: DOL}
  FRW: {tick: 0.1, name: Forward points with WDO, signed: true, underlying: WDO}
